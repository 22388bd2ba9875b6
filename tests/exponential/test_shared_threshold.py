"""The two-parameter exponential with a shared threshold, and shrinkage."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jcens
from jcens import Sample, Status
from jcens.estimators import MLE, SharedThreshold, Shrinkage

# The shrinkage paper's data set B, in months. Its marks are lost, and only their number enters the estimates.
TYRES = np.array([45, 48, 60, 34, 48, 38, 28, 36, 29, 37, 48, 40, 39, 45, 54, 39, 34, 53, 62, 48, 48, 48, 57, 62])
TYRES = np.append(TYRES, [48, 53, 36, 78, 38, 48]).astype(float)
FAILED = np.arange(30) < 26
SAMPLE = Sample.right_censored(TYRES, FAILED)

STUDY = """
replicates = 40000
seed = 1
n = [10, 40]

[[truth]]
family = "shifted-exponential"
loc = 2
scale = [1, 3]

[[censoring]]
scheme = "random"
distribution = { family = "shifted-exponential", loc = 2, scale = 2 }

[estimators.mle]
method = "shared-threshold"

[estimators.moments]
method = "shared-threshold"
using = "moments"

[estimators.near]
method = "shrinkage"
estimator = "shared-threshold"
toward = { scale = [0.8, 1.2], censoring_scale = 1 }
relative = true
oracle = true
"""


def joint_loglik(loc, scale, censoring_scale):
    life, stop = stats.expon(loc, scale), stats.expon(loc, censoring_scale)
    return np.where(FAILED, life.logpdf(TYRES) + stop.logsf(TYRES), stop.logpdf(TYRES) + life.logsf(TYRES)).sum()


def test_data_set_b():
    found = jcens.estimate(SharedThreshold(), SAMPLE)
    assert found.params == pytest.approx({"loc": 28, "scale": 20.81, "censoring_scale": 135.25}, abs=0.005)
    loglik = joint_loglik(**found.params)
    assert_allclose(
        [found.loglik, found.aic, found.bic], np.array([0, 6, 3 * np.log(30)]) + [1, -2, -2] * np.array(loglik)
    )
    assert_allclose(found.interval["loc"], [28 - 541 / (30 * 29) * stats.f.ppf(0.95, 2, 58), 28])
    assert_allclose(found.se["censoring_scale"], 135.25 / 2)


def test_a_threshold_beyond_the_first_time_has_no_likelihood():
    with pytest.warns(jcens.FitWarning, match="loc exceeds the smallest time"):
        found = jcens.estimate(SharedThreshold("moments"), SAMPLE)
    s = TYRES.std()
    assert found.params == pytest.approx({"loc": TYRES.mean() - s, "scale": s * 30 / 26, "censoring_scale": s * 30 / 4})
    assert (found.loglik, found.aic) == (-np.inf, np.inf)


def test_a_scale_without_its_kind_of_record_does_not_exist():
    batch = Sample.right_censored([[1, 2, 4]] * 3, [[1, 1, 1], [0, 0, 0], [0, 1, 1]], weight=[[1, 1, 2]] * 3)
    with pytest.warns(jcens.FitWarning, match="2 NO_MAXIMUM"):
        found = jcens.estimate(SharedThreshold(), batch)
    assert found.status.tolist() == [Status.NO_MAXIMUM, Status.NO_MAXIMUM, Status.CONVERGED]
    assert_allclose(found.params["loc"], 1)
    assert_allclose(
        [found.params["scale"], found.params["censoring_scale"]], [[7 / 4, np.nan, 7 / 3], [np.nan, 7 / 4, 7]]
    )


@pytest.mark.optimised
def test_the_study_matches_a_separate_simulation(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    with pytest.warns(jcens.FitWarning, match="NO_MAXIMUM"):
        summary = jcens.Study.from_toml(tmp_path / "study.toml").run(tmp_path / "out").summary()
    assert_allclose(jcens.load(tmp_path / "out").summary()["mse"], summary["mse"], rtol=1e-12)
    cells = pd.read_csv(Path(__file__).with_name("shared-threshold-cells.csv"), comment="#", dtype={"scale": float})
    both = cells.merge(summary, on=["scale", "n", "estimator", "parameter"], suffixes=("_wanted", ""))
    assert len(both) == 24
    for measure in ("bias", "mse", "mae"):
        error = np.hypot(both[f"{measure}_mcse"], both[f"{measure}_mcse_wanted"])
        assert (abs(both[measure] - both[f"{measure}_wanted"]) < 4 * error).all()
    p = 2 / (2 + both["scale"])
    assert_allclose(both["failed"] / 40_000, p ** both["n"] + (1 - p) ** both["n"], atol=0.002)

    large = summary[summary["n"] == 40].set_index(["estimator", "parameter"]).sort_index()
    assert_allclose(large.loc[("mle", "loc"), "coverage"], 0.95, atol=0.004)
    assert_allclose(large.loc[["mle", "moments"], "model_se"], large.loc[["mle", "moments"], "empirical_se"], rtol=0.12)
    assert (large.loc[("near", "scale"), "mse"].to_numpy() < large.loc[("mle", "scale"), "mse"].to_numpy() / 2).all()
    assert_allclose(large.loc[("near", "censoring_scale"), "mean"], 2)  # a true guess gets all the weight


def stated(key, sample):
    names = ("interval", "point", "narrow", "far", "untouched")
    return jcens.Estimates(dict.fromkeys(names, 1.3), dict.fromkeys(names, 0.3), true_value=dict.fromkeys(names, 1.0))


@pytest.mark.parametrize(("oracle", "centre", "printed"), [(False, 1.3, 1.238194996397), (True, 1.0, 1.153727648308)])
def test_shrinkage_is_the_mean_of_the_point_formula(oracle, centre, printed):
    def point(g):
        return g + (1.3 - g) * (centre - g) ** 2 / (0.09 + (centre - g) ** 2)

    toward = {"interval": (0.8, 1.5), "point": 0.8, "narrow": (0.8, 0.8 + 1e-12), "far": (-50, 2)}
    found = jcens.estimate(Shrinkage(stated, toward, oracle=oracle), SAMPLE)
    far = integrate.quad(point, -50, 2, epsabs=1e-12, limit=200)[0] / 52
    wanted = {"interval": printed, "point": point(0.8), "narrow": point(0.8), "far": far, "untouched": 1.3}
    assert found.params == pytest.approx(wanted, rel=1e-11)
    assert list(found.se) == ["untouched"]


def test_the_likelihood_is_taken_at_the_shrunken_values():
    found = jcens.estimate(Shrinkage(SharedThreshold(), {"scale": (10, 15)}), SAMPLE)
    assert found.params["scale"] < 20
    assert_allclose(found.loglik, joint_loglik(**found.params))
    found = jcens.estimate(Shrinkage(MLE("exponential"), {"rate": 0.01}), SAMPLE)
    assert_allclose(found.aic, 2 - 2 * (26 * np.log(found.params["rate"]) - found.params["rate"] * TYRES.sum()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SharedThreshold("moment"), "did you mean 'moments'"),
        (lambda: jcens.estimate(SharedThreshold(), Sample([1, 2], [1, 3])), "row 1.*interval-censored"),
        (lambda: jcens.estimate(SharedThreshold(), Sample.complete([1, 2], truncate_lower=0.5)), "truncation"),
        (lambda: Shrinkage(SharedThreshold(), {"scale": (2, 1)}), "guess for scale"),
        (lambda: jcens.estimate(Shrinkage(SharedThreshold(), {"rate": 1}), SAMPLE), "estimate of 'rate'"),
        (lambda: jcens.estimate(Shrinkage(SharedThreshold(), {"scale": 1}, oracle=True), SAMPLE), "only a study"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
