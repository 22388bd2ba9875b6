"""Deemer and Votaw (1955): estimates, variances and intervals, and expected information for other families."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jcens
from jcens import Sample
from jcens.censoring import Inspection, Limits, Random, Truncated, TypeI, TypeII

Z = stats.norm.ppf(0.975)
TIMES = np.array([0.05, 0.1, 0.12, 0.2, 0.25, 0.3, 0.33, 0.45, 0.6, 0.9])
# Every fourth entry or so of Table 1 (t: mean/limit), and all of Table 2 (t: R).
TABLE_1 = {0.1: 0.4916, 0.5: 0.4584, 1: 0.418, 1.5: 0.3794, 2.2: 0.33, 3.7: 0.245, 5: 0.1932, 8.9: 0.1122}
TABLE_2 = {0.01: 1194, 0.02: 594, 0.04: 294, 0.06: 194, 0.08: 144, 0.1: 114.25, 0.2: 54.6, 0.3: 34.8, 0.4: 24.9}
TABLE_2 |= {0.5: 19.1, 0.6: 15.3, 0.7: 12.6, 0.8: 10.7, 0.9: 9.15, 1: 7.97, 1.1: 7.02, 1.2: 6.25, 1.3: 5.61, 1.4: 5.07}
TABLE_2 |= {1.5: 4.62, 1.6: 4.23, 1.7: 3.9, 1.8: 3.61, 1.9: 3.36, 2: 3.13, 3: 1.89, 4: 1.41, 5: 1.2, 10: 1}


def truncated_information(t):
    with mp.workdps(80):
        t = mp.mpf(t)
        return float(1 / t**2 - mp.exp(-t) / mp.expm1(-t) ** 2)


def pivot(estimate, n, information):
    def limit(z, *bracket):
        return optimize.brentq(lambda c: (estimate - c) * np.sqrt(n * information(c)) - z, *bracket, xtol=1e-14)

    some = estimate * np.sqrt(n * information(1e-9)) > Z
    return limit(Z, 1e-9, estimate) if some else 0, limit(-Z, estimate + 1e-9, 1e3)


def test_variances_and_their_ratio():
    t = np.array([*TABLE_2, 1e-6, 1e-12])
    complete, censored, truncated = (
        jcens.expected_information(jcens.Exponential(rate=t), plan).cov[:, 0, 0]
        for plan in (None, TypeI(1.0), Truncated(upper=1.0))
    )
    assert_allclose(complete, t**2, rtol=1e-13)
    assert_allclose(censored, t**2 / -np.expm1(-t), rtol=1e-13)
    assert_allclose(1 / truncated, [truncated_information(x) for x in t], rtol=1e-13)
    assert_allclose((truncated / censored)[:-2], list(TABLE_2.values()), rtol=0.005)
    means = jcens.censored(jcens.Exponential(rate=list(TABLE_1)), upper=1).continuous.mean()
    assert_allclose(means, list(TABLE_1.values()), atol=1.5e-4)


def test_information_of_a_weibull_under_limits_and_truncation():
    truth, shift = jcens.Weibull(shape=1.5, scale=10.0), 1 - np.euler_gamma
    complete = [[(np.pi**2 / 6 + shift**2) / 1.5**2, -shift / 10], [-shift / 10, 1.5**2 / 100]]
    found = jcens.expected_information(truth, n=20)
    assert_allclose(found.matrix, 20 * np.array(complete), rtol=1e-10)
    assert_allclose(found.se["scale"], np.sqrt(np.linalg.inv(complete)[1, 1] / 20), rtol=1e-10)

    def square(probability):
        def seen(shape, scale):
            law = stats.weibull_min(shape, scale=scale)
            return probability(law) / (law.cdf(30) - law.cdf(1))

        slope = np.array([seen(1.5 + a, 10 + b) - seen(1.5 - a, 10 - b) for a, b in 1e-5 * np.eye(2)]) / 2e-5
        return np.outer(slope, slope) / seen(1.5, 10)

    wanted = square(lambda law: law.cdf(3) - law.cdf(1)) + square(lambda law: law.cdf(30) - law.cdf(12))
    wanted += integrate.quad_vec(lambda t: square(lambda law: law.pdf(t)), 3, 12, epsabs=1e-9)[0]
    assert_allclose(jcens.expected_information(truth, Truncated(1, 30, Limits(3, 12))).matrix, wanted, rtol=1e-6)


def test_information_of_inspections_and_of_a_discrete_family():
    truth, survival = jcens.Weibull(shape=1.0, scale=2.0), np.exp(-1.5)
    with pytest.warns(jcens.FitWarning, match="singular"):
        assert np.isnan(jcens.expected_information(truth, Inspection([3.0])).se["shape"])
    known = jcens.expected_information(truth, Inspection([3.0]), fixed=["shape"])
    assert_allclose(known.matrix, [[0, 0], [0, (0.75 * survival) ** 2 / survival / (1 - survival)]], rtol=1e-12)
    for p, last in ((0.2, 4), (1e-4, 30_000)):
        trials = (1 - (1 - p) ** (last + 1)) / p  # each step watched is a Bernoulli trial
        found = jcens.expected_information(jcens.Geometric(p=p), TypeI(last))
        assert_allclose(found.matrix, [[trials / p / (1 - p)]], rtol=1e-8)


def test_pivot_intervals_of_censored_truncated_and_complete_samples():
    late = 1 - TIMES
    samples = [
        Sample.right_censored(np.minimum(TIMES, 0.3), TIMES <= 0.3),
        Sample.complete(TIMES),
        Sample.complete(np.tile(TIMES, 5), truncate_upper=1.0),
        Sample.complete(TIMES, truncate_upper=1.0),
        Sample.complete(late, truncate_upper=1.0),
        Sample.right_censored(np.ones(10), np.zeros(10)),
        Sample.complete(TIMES[:3]),
    ]
    with pytest.warns(jcens.FitWarning, match="2 BOUNDARY"):
        fit = jcens.fit("exponential", Sample.stack(samples))
    root = optimize.brentq(lambda t: 1 / t - 1 / np.expm1(t) - TIMES.mean(), 0.1, 50, xtol=1e-14)
    rates = [6 / np.minimum(TIMES, 0.3).sum(), 1 / TIMES.mean(), root, root, 0, 0, 1 / TIMES[:3].mean()]
    assert_allclose(fit.params["rate"], rates, rtol=1e-9)
    wanted = [
        pivot(rates[0], 10, lambda c: -np.expm1(-0.3 * c) / c**2),
        rates[1] / (1 + np.array([Z, -Z]) / np.sqrt(10)),
        pivot(root, 50, truncated_information),
        pivot(root, 10, truncated_information),
        pivot(0, 10, truncated_information),
        (0, -np.log1p(-(Z**2) / 10)),
        (rates[6] / (1 + Z / np.sqrt(3)), np.inf),
    ]
    assert_allclose(np.transpose(fit.interval(method="pivot")["rate"]), wanted, rtol=1e-9)


def test_radial_errors_are_an_exponential_sample():
    radii = np.sqrt(2 * TIMES)
    fit = jcens.fit("rayleigh", Sample.complete(radii, truncate_upper=np.sqrt(2)))
    root = optimize.brentq(lambda t: 1 / t - 1 / np.expm1(t) - TIMES.mean(), 0.1, 50, xtol=1e-14)
    lower, upper = fit.interval(method="pivot")["sigma"]
    assert_allclose(fit.params["sigma"] ** -2, root, rtol=1e-9)
    assert_allclose([upper**-2, lower**-2], pivot(root, 10, truncated_information), rtol=1e-9)


def test_the_exact_interval_and_its_coverage():
    time = 1e4 * np.minimum(TIMES, 0.3)
    fit = jcens.fit("weibull", Sample.right_censored(time, TIMES <= 0.3), fixed={"shape": 2.0})
    rates = stats.chi2.ppf([0.95, 0.05], 12) / (2 * (time**2).sum())
    limits = fit.interval(0.9, "exact")
    assert_allclose([limits["scale"], limits["shape"]], [rates**-0.5, [2, 2]], rtol=1e-10)

    study = jcens.Study(
        truth=jcens.Exponential(rate=3.0),
        n=8,
        censoring=TypeII(2),
        estimators={"exact": jcens.estimators.MLE(interval="exact")},
        replicates=10_000,
        seed=1,
    )
    assert study.run().summary()["coverage"].item() == pytest.approx(0.95, abs=0.007)


@pytest.mark.parametrize(
    ("method", "family", "sample", "message"),
    [
        ("exact", "exponential", Sample.right_censored([1, 2, 3], [1, 1, 0]), "row 2.*when no unit failed"),
        ("exact", "exponential", Sample.complete([1, 2], truncate_upper=9), "right-truncated"),
        ("exact", "weibull", Sample.complete([1, 2]), "shape and scale free"),
        ("exact", "geometric", Sample.complete([1, 2]), "continuous family"),
        ("pivot", "teissier", Sample.complete([1, 2]), "multiplies the hazard"),
        ("pivot", "exponential", Sample.right_censored([1, 2, 3], [1, 0, 1]), "row 1.*before the last time"),
        ("pivot", "exponential", Sample.complete([1, 2], truncate_upper=[5, 9]), "other truncation limits"),
        ("pivot", "exponential", Sample([1, 2], [1, 3]), "interval-censored"),
    ],
)
def test_an_interval_refuses_records_for_which_it_does_not_hold(method, family, sample, message):
    with pytest.raises(ValueError, match=message):
        jcens.estimate(jcens.estimators.MLE(family, interval=method), sample)


@pytest.mark.parametrize(
    ("method", "scheme"), [("exact", TypeI(1.0)), ("exact", Truncated(upper=1.0)), ("pivot", Random(fraction=0.2))]
)
def test_a_study_refuses_a_scheme_for_which_it_does_not_hold(method, scheme):
    estimators = {"mle": jcens.estimators.MLE(interval=method)}
    with pytest.raises(ValueError, match=f"the {method} interval is for"):
        jcens.Study(truth=jcens.Exponential(rate=1.0), n=9, censoring=scheme, estimators=estimators, replicates=9)


def test_information_refuses_what_has_none():
    with pytest.raises(ValueError, match="set in advance"):
        jcens.expected_information(jcens.Exponential(rate=1.0), TypeII(3))
    with pytest.raises(ValueError, match="jumps at loc"):
        jcens.expected_information(jcens.ShiftedExponential(loc=1.0, scale=1.0))
