"""Fits of cure models, mixtures, pieces and splines. bench/models.py has the long comparison with SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jcens
from jcens import Sample, Status

WOMEN = pd.read_csv(Path(__file__).parents[2] / "examples" / "breast-cancer.csv", comment="#")
YEARS, EVENT = WOMEN["days"].to_numpy() / 365, WOMEN["event"].to_numpy() == 1
CANCER = Sample.right_censored(YEARS, EVENT)


@pytest.mark.parametrize(
    ("knots", "scale", "covariates", "loglik"),
    [(0, "hazard", None, -873.20705), (1, "odds", "group", -788.98190), (1, "hazard", "group", -792.86380)],
)
def test_the_splines_of_flexsurvs_tests(knots, scale, covariates, loglik):
    fit = jcens.fit(jcens.spline(knots, scale), CANCER, covariates=covariates, data=covariates and WOMEN)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert fit.aic == pytest.approx(2 * (2 + 3 * knots) - 2 * loglik, abs=1e-4)


def test_each_sample_has_its_own_knots_and_its_own_verdict():
    rng = np.random.default_rng(0)
    counts, time = rng.integers(1, 4, 60), rng.weibull(1.5, 60)
    # No failure in a long gap makes the best cubic overshoot.
    gap = np.append(rng.uniform(1, 1.2, 30), rng.uniform(50, 60, 30))
    batch = Sample.complete([time, gap, np.round(time) + 1], weight=[counts, counts * 0 + 1, counts])
    with pytest.warns(jcens.FitWarning, match="negative hazard"):
        fit = jcens.fit(jcens.spline(3), batch)
    assert list(fit.status) == [Status.CONVERGED, Status.NEGATIVE_HAZARD, Status.SINGULAR]
    expected = np.exp(np.quantile(np.log(np.repeat(time, counts)), np.linspace(0, 1, 5)))
    np.testing.assert_allclose([fit.fixed[f"knot_{i}"][0] for i in range(5)], expected, rtol=1e-12)


def test_the_cure_model_of_the_same_women():
    fit = jcens.fit(jcens.cure("weibull"), CANCER)
    assert [*fit.params.values(), fit.loglik] == pytest.approx([1.565435, 3.300590, 0.383875, -864.16579], abs=1e-5)
    with pytest.raises(ValueError, match="on the edge"):
        jcens.likelihood_ratio_test(jcens.fit("weibull", CANCER), fit)


def test_covariates_on_the_cured_share():
    good = (WOMEN["group"] == "Good").to_numpy() * 1.0

    def loss(u):
        cured, time = stats.logistic.cdf(u[1] + u[2] * good), stats.weibull_min(np.exp(u[3]), scale=np.exp(u[0]))
        return -np.log(np.where(EVENT, (1 - cured) * time.pdf(YEARS), cured + (1 - cured) * time.sf(YEARS))).sum()

    fit = jcens.fit(jcens.cure("weibull"), CANCER, covariates={"cured": good})
    best = optimize.minimize(loss, [1, -1, 1, 0.5])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)


def test_no_cured_share_is_a_boundary_with_a_one_sided_bound():
    time = np.random.default_rng(1).exponential(size=40)
    with pytest.warns(jcens.FitWarning, match="BOUNDARY"):
        fit = jcens.fit(jcens.cure("exponential"), Sample.complete(time))
    assert (fit.params["cured"], fit.params["rate"]) == pytest.approx((0, 1 / time.mean()))
    # With no survivor the profile is n·log(1 − cured).
    assert fit.interval(method="profile")["cured"] == pytest.approx(
        (0, -np.expm1(-stats.chi2.ppf(0.95, 1) / 80)), abs=1e-6
    )


def test_a_mixtures_components_come_in_order_and_a_collapse_is_reported():
    rng = np.random.default_rng(2)
    time = np.where(rng.random((12, 100)) < 0.7, rng.normal(6, 1.5, (12, 100)), rng.normal(0, 1, (12, 100)))
    time[-1] = np.where(np.arange(100) < 60, 3.0, time[-1])
    with pytest.warns(jcens.FitWarning, match="1 COLLAPSED"):
        fit = jcens.fit(jcens.mixture("normal", "normal"), Sample.complete(time))
    assert list(fit.status) == [Status.CONVERGED] * 11 + [Status.COLLAPSED]

    def loss(u):
        return -np.log(u[4] * stats.norm.pdf(time[0], *u[:2]) + (1 - u[4]) * stats.norm.pdf(time[0], *u[2:4])).sum()

    bounds = [(-9, 9), (0.1, 9)] * 2 + [(0.01, 0.99)]
    best = optimize.minimize(loss, [0, 1, 6, 1.5, 0.3], bounds=bounds, tol=1e-13)
    np.testing.assert_allclose([each[0] for each in fit.params.values()], best.x, atol=1e-4)
    assert np.all(fit.params["mu_1"][:-1] < fit.params["mu_2"][:-1])
    # The components hardly overlap, so the error of the weight is about a binomial's.
    np.testing.assert_allclose(fit.se["weight"][:-1], np.sqrt(0.21 / 100), rtol=0.2)


def test_piecewise_rates_are_failures_over_exposure():
    fit = jcens.fit(jcens.piecewise([1, 2]), CANCER)  # some fail at each break
    pieces = [(0, 1), (1, 2), (2, np.inf)]
    events = np.array([np.sum(EVENT & (a < YEARS) & (b >= YEARS)) for a, b in pieces])
    rates = events / [np.clip(YEARS - a, 0, b - a).sum() for a, b in pieces]
    np.testing.assert_allclose([[*fit.params.values()], [*fit.se.values()]], [rates, rates / events**0.5], rtol=1e-6)
    area = -np.expm1(-rates[0]) / rates[0] - np.exp(-rates[0]) * np.expm1(-rates[1] / 2) / rates[1]
    assert fit.restricted_mean(1.5).estimate == pytest.approx(area)
    with pytest.raises(ValueError, match="relative=True"):
        jcens.fit(jcens.piecewise([1, 2]), CANCER, covariates="group", data=WOMEN)
