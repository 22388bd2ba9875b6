"""The comparators in studies: two published ones from their specifications, and the calibration of the rest."""

import re
from pathlib import Path

import numpy as np
import pytest

import jcens
from jcens.censoring import Inspection, Truncated, TypeI
from jcens.estimators import Cox, KaplanMeier, LogRank, RegressionMLE

EXAMPLES = Path(__file__).parents[2] / "examples"
ARMS = jcens.Regression(jcens.Exponential(rate=0.1), {"arm": [0, 1]}, {"rate": {"arm": -0.5}})


def agree(rows, measure, published):
    """Within four Monte Carlo errors of both sides, which have as many replicates."""
    assert (np.abs(rows[measure] - published) < 4 * 2**0.5 * rows[f"{measure}_mcse"]).all(), measure


def test_a_misspecified_model():
    """Morris, White and Crowther (2019), from the estimates in github.com/tpmorris/simtutorial."""
    summary = jcens.Study.from_toml(EXAMPLES / "misspecified.toml").run().summary()
    rows = summary[summary["parameter"] == "log HR"].set_index("estimator").loc[["exponential", "weibull", "cox"]]
    np.testing.assert_allclose(rows["true_value"], -0.5)
    agree(rows, "bias", [0.0494, 0.0048, 0.0062])
    agree(rows, "empirical_se", [0.1381, 0.1516, 0.1511])
    agree(rows, "model_se", [0.1539, 0.1541, 0.1542])
    agree(rows, "coverage", [0.960, 0.956, 0.958])


def test_a_trial_with_a_delayed_effect(tmp_path):
    """The data set combination_tests_delayed of the R package SimNPH. Each delay compiles, so three are run."""
    published = (EXAMPLES / "delayed-effect.toml").read_text("utf-8").partition("[estimators.late]")[0]
    (tmp_path / "trial.toml").write_text(re.sub(r'"piecewise\([268]\)", ', "", published), "utf-8")
    summary = jcens.Study.from_toml(tmp_path / "trial.toml").run().summary()
    agree(summary, "rejection", [0.757, 0.482, 0.219])


def test_kaplan_meier_covers_the_true_values():
    targets = {
        "gain": "restricted_mean(24, arm=1) - restricted_mean(24, arm=0)",
        "later": "quantile(0.5, arm=1) - quantile(0.5, arm=0)",
        "median": "quantile(0.5, arm=0)",
        "failed": "cdf(12, arm=1)",
    }
    study = jcens.Study(
        truth=ARMS, n=120, censoring=TypeI(40), estimators={"km": KaplanMeier()}, replicates=1000, targets=targets
    )
    rows = study.run().summary().set_index("parameter").loc[list(targets)]
    rate = 0.1 * np.exp([0, -0.5])
    means, medians = -np.expm1(-24 * rate) / rate, np.log(2) / rate
    wanted = [means[1] - means[0], medians[1] - medians[0], medians[0], -np.expm1(-12 * rate[1])]
    np.testing.assert_allclose(rows["true_value"], wanted, rtol=1e-6)
    assert (np.abs(rows["coverage"] - 0.95) < 4 * rows["coverage_mcse"]).all()
    np.testing.assert_allclose(rows["model_se"], rows["empirical_se"], rtol=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"censoring": Inspection([1, 2])}, "LogRank takes exact and right-censored"),
        ({"censoring": Truncated(upper=9), "estimators": {"a": KaplanMeier()}}, "right truncation"),
        ({"truth": ARMS.baseline}, "needs the covariate 'arm'"),
        ({"truth": ARMS.baseline, "estimators": {"a": Cox()}}, "needs a truth with covariates"),
        ({"truth": jcens.Regression(ARMS.baseline, {"arm": ARMS.baseline}, ARMS.slopes)}, "list the values of arm"),
        ({"targets": {"m": "mean(arm=1)"}}, "no estimator can give"),
        (
            {"estimators": {"a": KaplanMeier(), "b": RegressionMLE()}, "targets": {"m": "mean(arm=1)"}},
            "KaplanMeier can give none of the targets",
        ),
    ],
)
def test_a_design_that_cannot_work_is_refused(changes, message):
    design = {"truth": ARMS, "n": 20, "censoring": TypeI(9), "estimators": {"a": LogRank()}, "replicates": 10}
    with pytest.raises(ValueError, match=message):
        jcens.Study(**design | changes)
