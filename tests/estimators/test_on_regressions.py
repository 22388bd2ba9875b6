"""Estimators on a truth with covariates, where theory gives their calibration."""

import math

import pytest

import jcens
from jcens.estimators import MLE, Bayes, GoodnessOfFit, RegressionMLE

ARMS = jcens.Regression(jcens.Exponential(rate=0.1), {"arm": [0, 1]}, {"rate": [1.5]})


def summary(truth, estimators, replicates, n=40, **options):
    study = jcens.Study(truth=truth, n=n, estimators=estimators, replicates=replicates, **options)
    return study.run().summary().set_index(["estimator", "parameter"])


@pytest.mark.optimised
@pytest.mark.thorough
def test_flat_priors_and_the_bootstrap_cover_the_slope():
    """The first is exact here, and so is the second, since the estimate less the slope is a symmetric pivot."""
    estimators = {"bayes": Bayes(interval="equal-tailed"), "boot": RegressionMLE(interval="bootstrap", resamples=199)}
    table = summary(ARMS, estimators, 600)
    for name in estimators:
        assert table.loc[(name, "rate:arm"), "coverage"] == pytest.approx(0.95, abs=0.03)
        assert table.loc[(name, "rate:arm"), "bias"] == pytest.approx(0, abs=0.045)


@pytest.mark.optimised
def test_a_test_of_fit_has_its_size_and_sees_a_missing_covariate():
    estimators = {
        "whole": GoodnessOfFit("cvm", resamples=59, alpha=0.1),
        "pooled": GoodnessOfFit("cvm", "exponential", resamples=59, alpha=0.1),
    }
    rates = summary(ARMS, estimators, 600, censoring=jcens.censoring.TypeI(time=15))["rejection"]
    assert rates["whole", "pvalue"] == pytest.approx(0.1, abs=0.04)
    assert rates["pooled", "pvalue"] > 0.25


@pytest.mark.parametrize(
    ("truth", "estimator", "message"),
    [
        (jcens.Exponential(rate=1), Bayes(covariates={"rate": "arm"}), "from a jcens.Regression truth"),
        (ARMS, Bayes(covariates={"rate": "dose"}), "no covariate 'dose'"),
        (ARMS, RegressionMLE(interval="exact"), "one free parameter"),
        (ARMS, GoodnessOfFit(distribution="truth"), "not one distribution"),
        (ARMS, GoodnessOfFit(family="geometric", covariates={"p": "arm"}), "is discrete"),
    ],
)
def test_refusals(truth, estimator, message):
    with pytest.raises(ValueError, match=message):
        jcens.Study(truth=truth, n=20, estimators={"one": estimator}, replicates=10)


def test_mle_takes_covariates():
    """With two arms of exponential lifetimes, the slope is the logarithm of the ratio of their mean times."""
    estimators = {"default": MLE(), "named": MLE("exponential", covariates={"rate": ["arm"]}), "old": RegressionMLE()}
    study = jcens.Study(truth=ARMS, n=20, estimators=estimators, replicates=3)
    rows = study.run().replicates().query("parameter == 'rate:arm'").set_index(["estimator", "replicate"])
    for i in range(3):
        times = study.sample(0, i).lower
        for name in estimators:
            assert rows.loc[(name, i), "estimate"] == pytest.approx(math.log(times[::2].mean() / times[1::2].mean()))
