"""A regression on an intercept alone is the plain fit, by every method."""

import numpy as np
import pytest
from fitting.trial import RAT_DAYS, RATS

import jcens

ALONE = {"covariates": np.zeros((19, 0))}
TYPE_II = jcens.Sample.right_censored(np.minimum(RAT_DAYS, 227), RAT_DAYS <= 227)


def both(function, family, sample=RATS, **options):
    return function(family, sample, **options), function(family, sample, **options, **ALONE)


def parts(quantity):
    return np.array([quantity.estimate, quantity.se, quantity.lower, quantity.upper])


@pytest.mark.parametrize(
    ("family", "sample", "options"),
    [
        ("weibull", RATS, {"method": "wald"}),
        ("weibull", RATS, {"method": "log-wald"}),
        ("weibull", RATS, {"method": "profile"}),
        ("weibull", RATS, {"method": "bootstrap", "resamples": 64, "bca": True}),
        ("exponential", RATS, {"method": "bootstrap", "resamples": 64, "resampling": "case"}),
        ("exponential", TYPE_II, {"method": "exact"}),
        ("exponential", TYPE_II, {"method": "pivot"}),
    ],
)
def test_intervals(family, sample, options):
    plain, alone = both(jcens.fit, family, sample)
    assert parts(alone.quantile(0.1, **options)) == pytest.approx(parts(plain.quantile(0.1, **options)), rel=1e-6)


def test_the_bound_that_no_failure_gives():
    with pytest.warns(jcens.FitWarning):
        _, alone = both(jcens.fit, "exponential", jcens.Sample.right_censored(RAT_DAYS, np.zeros(19)))
    assert alone.mean(0.9).lower == pytest.approx(RAT_DAYS.sum() / -np.log(0.05), rel=1e-8)


@pytest.mark.filterwarnings("ignore:with only 19 units")
def test_influence_and_robust_errors():
    plain, alone = both(jcens.fit, "weibull", robust=True)
    scale = plain.params["scale"]
    assert alone.influence()["scale"][:, 0] == pytest.approx(plain.influence()["scale"] / scale, rel=1e-5)
    assert alone.se["scale"] == pytest.approx([plain.se["scale"] / scale], rel=1e-5)


def test_tests_of_fit_and_comparisons():
    plain, alone = (jcens.goodness_of_fit(fit, resamples=64) for fit in both(jcens.fit, "weibull"))
    assert (alone.statistic, alone.pvalue) == pytest.approx((plain.statistic, plain.pvalue), rel=1e-6)
    plain, alone = (jcens.compare(RATS, ["weibull", "exponential"], **each).summary() for each in ({}, ALONE))
    assert alone[["parameters", "aic"]].to_numpy() == pytest.approx(plain[["parameters", "aic"]].to_numpy())


@pytest.mark.parametrize(
    ("family", "options"), [("weibull", {}), ("exponential", {"draws": 2000}), ("geometric", {"method": "quadrature"})]
)
@pytest.mark.optimised
def test_posteriors(family, options):
    plain, alone = (each.survival(200) for each in both(jcens.posterior, family, **options))
    assert (alone.mean, alone.sd, *alone.hpd()) == pytest.approx((plain.mean, plain.sd, *plain.hpd()), rel=1e-6)


def test_plots():
    plain, alone = (jcens.plots.survival(fit).lines for fit in both(jcens.fit, "weibull"))
    assert len(plain) == len(alone) == 3
    for first, second in zip(plain, alone, strict=True):
        np.testing.assert_allclose(second.get_xydata(), first.get_xydata(), rtol=1e-6)
