"""A study's targets, plans that fix n, the measures of tails and medians, and a published study."""

import math
from pathlib import Path

import numpy as np
import pytest
from study.cases import SPECIFICATION, assert_same, small_study

import jcens
from jcens import censoring as c
from jcens._study.reporting.histogram import Histogram
from jcens.estimators import MLE

EXAMPLES = Path(__file__).parents[2] / "examples"
# Alkhuffash and Kuş: bias, MSE, and then coverage and width of Wald's, the percentile and the normal interval.
PUBLISHED = {
    "early": [-0.1468, 0.2660, 0.956, 1.802, 0.888, 1.989, 0.970, 2.038],
    "late": [-0.3071, 0.7353, 0.940, 2.866, 0.846, 3.379, 0.966, 3.498],
    "equal": [-0.2617, 0.5100, 0.958, 2.334, 0.872, 2.707, 0.972, 2.780],
}


@pytest.mark.optimised
@pytest.mark.thorough
def test_the_reliability_study_with_25_failures():
    rows = jcens.Study.from_toml(EXAMPLES / "reliability.toml", n=50, replicates=400).run().summary()
    for pattern, expected in PUBLISHED.items():
        own = rows[(rows["parameter"] == "index") & rows["censoring"].str.contains(pattern)]
        assert own["true_value"].iloc[0] == pytest.approx(-1.425595, abs=1e-6)
        found, mcse = (
            np.r_[own[[f"bias{end}", f"mse{end}"]].iloc[0], own[[f"coverage{end}", f"width{end}"]].to_numpy().ravel()]
            for end in ("", "_mcse")
        )
        assert (np.abs(found - expected) < 4 * mcse * np.sqrt(1 + 400 / np.repeat([2000, 500], [2, 6]))).all()


def test_true_values_come_from_the_truth_whatever_is_fitted(tmp_path):
    targets = {"R": "survival(1)", "twice": "2 * scale", "cv": lambda d: d.scale / d.shape, "m": lambda d: d.mean()}

    def study(**changes):
        estimators = {"own": MLE(), "other": MLE("exponential")}
        design = {"n": 30, "estimators": estimators, "replicates": 200, "targets": targets} | changes
        return jcens.Study(truth=jcens.Weibull(shape=2.0, scale=3.0), **design)

    result = study().run(tmp_path)
    truths = result.summary().set_index(["estimator", "parameter"])["true_value"].dropna().to_dict()
    shared = {"R": math.exp(-1 / 9), "m": 3 * math.gamma(1.5)}
    own = shared | {"shape": 2, "scale": 3, "twice": 6, "cv": 1.5}
    assert truths == pytest.approx(
        {("own", k): x for k, x in own.items()} | {("other", k): x for k, x in shared.items()}
    )
    row, mean = (
        result.replicates().query("estimator == 'other' and parameter == 'm'").iloc[0],
        result.sample(0, 0).lower.mean(),
    )
    assert (row["estimate"], row["se"]) == pytest.approx((mean, mean / 30**0.5))
    assert_same(jcens.load(tmp_path).summary(), result.summary())
    with pytest.raises(jcens.StudyError, match=r"target 'R' was \"survival\(1\)\" and is now \"survival\(2\)\""):
        study(targets=targets | {"R": "survival(2)"}).run(tmp_path)
    with pytest.raises(jcens.StudyError, match="has changed"):
        study(targets=targets | {"m": lambda d: 2 * d.mean()}).run(tmp_path)


def test_plans_that_fix_n_and_their_duration(tmp_path):
    plans = [c.ProgressiveTypeII([5, 0, 0, 0, 0]), c.ProgressiveTypeII([0, 0, 0, 5])]
    result = small_study(truth=jcens.Exponential(rate=1.0), n=None, censoring=plans, replicates=4000).run(tmp_path)
    rows = jcens.load(tmp_path).summary()
    assert rows[["n", "censoring"]].to_numpy().tolist() == [
        [9, "progressive-type-ii(0*3, 5)"],
        [10, "progressive-type-ii(5, 0*4)"],
    ]
    expected = [sum(1 / k for k in at_risk) for at_risk in ((9, 8, 7, 6), (10, 4, 3, 2, 1))]
    assert (np.abs(rows["duration"] - expected) < 4 * rows["duration_mcse"]).all()
    assert result.replicates(0)["duration"][3] == pytest.approx(result.sample(0, 3).lower.max())
    with pytest.raises(jcens.StudyError, match="need n = 9, not 10"):
        small_study(n=10, censoring=plans)


def test_tails_and_medians_are_those_of_the_replicates():
    result = small_study().run(chunk_size=170)
    for _, row in result.summary().iterrows():
        own = result.replicates(row["cell"])
        error = own["estimate"] - row["true_value"]
        expected = [
            np.mean(own["lower"] > row["rate"]),
            np.mean(own["upper"] < row["rate"]),
            error.median(),
            error.abs().median(),
        ]
        np.testing.assert_allclose(
            row[["above", "below", "median_bias", "median_absolute_error"]].astype(float), expected, rtol=0.004
        )


def test_the_error_of_a_median():
    values = np.random.default_rng(0).normal(3, 2, 40_000)
    pieces = [Histogram.from_text(Histogram.of(part).to_text()) for part in np.split(values, 2)]
    median, error = pieces[0].merge(pieces[1]).median()
    assert median == pytest.approx(np.median(values), rel=0.002)
    assert error == pytest.approx(2 * math.sqrt(math.pi / 2 / 40_000), rel=0.25)


def test_a_dominated_mean_gets_a_warning():
    study = small_study(estimators={"wild": lambda key, sample: {"rate": sample.lower[0] ** -2}}, n=9)
    with pytest.warns(jcens.FitWarning, match="A few replicates dominate the mean, bias and mse of rate by 'wild'"):
        study.run()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[targets]\nR = "survivl(1)"', r"\[targets\]: target 'R': .* did you mean 'survival'"),
        ('[targets]\nR = "quantile(2)"', "p must lie between 0 and 1"),
        ("[targets]\nR = 3", "a target is text"),
        ('[targets]\nR = { formula = "rate" }', "takes a function"),
        ('[targets]\nrate = "mean()"', "cannot be called rate"),
        ('family = "weibull"\n[targets]\nR = "1 / rate"', "no estimator can give the target 'R'"),
        ('[estimators.b]\nmethod = "mps"\nbca = true', r"\[estimators.b\]: .*bca"),
        ('[[censoring]]\nscheme = "progressive-type-ii"\nfraction = 0.5\npattern = "soon"', r"#2: pattern must be"),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "spec.toml").write_text(SPECIFICATION + text)
    with pytest.raises(jcens.StudyError, match=message.replace(" did", ".*did")):
        jcens.Study.from_toml(tmp_path / "spec.toml")
