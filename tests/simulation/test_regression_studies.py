"""Regression truths in `simulate` and in `Study`."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens.estimators import RegressionMLE

BASELINE = jcens.Exponential(rate=0.5)
SPECIFICATION = """
replicates = 2000
n = 100

[[truth]]
family = "exponential"
rate = 0.5
covariates.arm = [0, 1]
slopes.rate.arm = [0, 0.5]

[estimators.mle]
method = "regression-mle"
"""


def two_arms(slope):
    return jcens.Regression(BASELINE, {"arm": [0, 1]}, {"rate": {"arm": slope}})


def test_each_unit_follows_its_own_distribution():
    table = {"dose": [0, 1, 2.5], "site": ["a", "a", "b"]}
    slopes = {"scale": [0.4, -1], "shape": {"site[T.b]": 0.7}}
    truth = jcens.Regression(jcens.Weibull(shape=1.5, scale=10), table, slopes)
    time = jcens.simulate(truth, 7, replicates=2000, seed=0).lower
    np.testing.assert_array_equal(truth.table(7)["dose"], [0, 1, 2.5, 0, 1, 2.5, 0])
    for unit, (shape, scale) in {6: (1.5, 10), 4: (1.5, 10 * np.exp(0.4)), 2: (1.5 * np.exp(0.7), 10)}.items():
        assert stats.kstest(time[:, unit], stats.weibull_min(shape, scale=scale).cdf).pvalue > 0.01


def test_power_of_a_two_arm_trial(tmp_path):
    study = jcens.Study(truth=[two_arms(0), two_arms(0.5)], n=100, replicates=2000)
    summary = study.run(tmp_path / "run").summary().set_index(["parameter", "rate:arm"])
    # With 50 failures in each arm the standard error is 0.2, and the ratio of the mean times has an F distribution.
    limit, ratio = np.exp(stats.norm.isf(0.025) * 0.2), np.exp([0, 0.5])
    power = stats.f.sf(limit / ratio, 100, 100) + stats.f.cdf(1 / limit / ratio, 100, 100)
    slope = summary.loc["rate:arm"]
    assert (np.abs(slope["rejection"] - power) < 3.5 * slope["rejection_mcse"]).all()
    np.testing.assert_allclose(slope["model_se"], 0.2, rtol=1e-6)
    np.testing.assert_allclose(summary["true_value"].sort_index(), [np.log(0.5), np.log(0.5), 0, 0.5])

    (path := tmp_path / "power.toml").write_text(SPECIFICATION)
    assert jcens.Study.from_toml(path).cells().equals(study.cells())
    result = jcens.load(tmp_path / "run")
    time, rows = result.sample(1, 3).lower, result.replicates()
    row = rows[(rows["rate:arm"] == 0.5) & (rows["replicate"] == 3) & (rows["parameter"] == "rate:arm")]
    assert row["estimate"].item() == pytest.approx(np.log(time[::2].sum() / time[1::2].sum()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((jcens.Exponential, {"arm": [0, 1]}, {"rate": [1]}), "baseline must be one distribution"),
        ((BASELINE, {"arm": [0, np.nan]}, {"rate": [1]}), "finite values"),
        ((BASELINE, {"arm": [0, 1]}, {"scale": [1]}), "no parameter 'scale'"),
        ((BASELINE, {"arm": [0, 1]}, {"rate": {"age": 1}}), "no covariate 'age'"),
        ((BASELINE, {"arm": [0, 1]}, {"rate": [2, 1]}), "the intercept is the baseline"),
        ((BASELINE, {"arm": [0, 1]}, {"rate": [np.inf]}), "must be a finite number"),
    ],
)
def test_bad_truths(arguments, message):
    with pytest.raises(ValueError, match=message):
        jcens.Regression(*arguments)


@pytest.mark.parametrize(
    ("truth", "estimator", "message"),
    [
        (BASELINE, RegressionMLE(), "Regression truth"),
        (two_arms(1), RegressionMLE(covariates={"rate": ["age"]}), "no covariate 'age'"),
        (two_arms(1), RegressionMLE("weibull"), "no parameter 'rate'"),
        (two_arms(1000), RegressionMLE(), "rate of exponential must lie in"),
    ],
)
def test_bad_cells(truth, estimator, message):
    with pytest.raises(jcens.StudyError, match=message):
        jcens.Study(truth=truth, n=100, estimators={"one": estimator}, replicates=10)
