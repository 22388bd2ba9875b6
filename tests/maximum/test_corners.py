"""Maxima on the ends of several ranges, and distributions that lie there."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jcens
from jcens import Sample, Status

pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")
STEPS = jcens.Family.from_formula(
    "steps",
    cumulative_hazard="min(t,1)/m + min(max(t-1,0),1)/(m*a) + max(t-2,0)/(m*a*b)",
    parameters={"m": "positive", "a": [0, 1], "b": [0, 1]},
)


def test_a_step_stress_test_is_an_isotonic_regression():
    time = np.random.default_rng(0).exponential(2, (200, 6))
    time[0] = [0.2, 0.4, 0.6, 0.8, 1.5, 6]
    events = np.stack([time <= 1, (time > 1) & (time <= 2), time > 2], 1).sum(2)
    exposure = np.clip(time[:, None] - [[0], [1], [2]], 0, [[1], [1], [np.inf]]).sum(2)
    fit, is_seen = jcens.fit(STEPS, Sample.complete(time)), (events[:, 0] > 0) & (events[:, 2] > 0)
    assert (fit.status[0], fit.loglik[0]) == (Status.BOUNDARY, pytest.approx(-8.757194, abs=1e-6))
    for i in np.flatnonzero(is_seen):
        rates = optimize.isotonic_regression(events[i] / exposure[i], weights=exposure[i]).x
        assert [each[i] for each in fit.params.values()] == pytest.approx([1 / rates[0], *rates[:2] / rates[1:]])
    assert STEPS(**fit[0].params).sf(3.0) == pytest.approx(np.exp(-3 * 6 / 9.5))


def test_an_estimate_on_an_end_is_its_own_limit_there():
    """The lower limits are from SciPy's SLSQP."""
    found = jcens.fit(STEPS, Sample.complete([0.2, 0.4, 0.6, 0.8, 1.5, 6])).interval(method="profile")
    np.testing.assert_allclose([found["a"], found["b"]], [[0.399585, 1], [0.414340, 1]], rtol=1e-5)


def test_a_median_that_a_last_rate_of_zero_may_never_reach():
    time = np.array([2.5, 3, 3.5, 4, 7, 7.5, 12, 12, 12])
    fit = jcens.fit(jcens.piecewise([2, 5, 6, 8]), Sample.right_censored(time, time < 12))
    found = fit.quantile(0.5, method="profile")
    assert (found.lower, found.upper) == (pytest.approx(3.491875, rel=1e-5), np.inf)  # from SciPy's SLSQP


def test_two_pieces_without_a_failure():
    sample = Sample.right_censored([7, 9, 20, 40, 50], [1, 1, 1, 0, 0])
    fit = jcens.fit(jcens.piecewise([6, 30]), sample)
    assert (fit.status, *fit.params.values()) == (Status.BOUNDARY, 0, pytest.approx(3 / 66), 0)
    limits = fit.interval(method="profile")
    # The log-likelihood falls by the rate times the exposure, which is 30 in both.
    np.testing.assert_allclose([limits["rate_1"], limits["rate_3"]], [[0, stats.chi2(1).ppf(0.95) / 60]] * 2, 1e-6)


def test_a_corner_at_which_only_a_ratio_matters_is_no_estimate():
    # As both go to 0 this nears an exponential law, which fits these times best.
    tied = jcens.Family.from_formula("tied", sf="(1+b*t)^(-1/a)", parameters={"a": "positive", "b": "positive"})
    sample = Sample.complete([0.8, 0.9, 1, 1.1, 1.2, 1.4])
    assert jcens.fit(tied, sample).status == Status.NO_MAXIMUM


def test_a_rate_of_zero_makes_a_distribution():
    family = jcens.piecewise([6, 30])
    truth = family(rate_1=0.001, rate_2=0.05, rate_3=0)
    assert (truth.sf(40.0), truth.var()) == (pytest.approx(np.exp(-1.206)), np.inf)
    drawn = jcens.simulate(truth, 4000, censoring=jcens.censoring.TypeI(50), seed=0)
    assert drawn.lower[drawn.event].max() <= 30
    assert drawn.event.mean() == pytest.approx(-np.expm1(-1.206), abs=0.025)

    def moment(k):
        def area(t):
            return k * t ** (k - 1) * np.exp(-0.1 * min(t, 6) - 0.2 * max(t - 30, 0))

        return integrate.quad(area, 0, 300, points=[6, 30])[0]

    assert family(rate_1=0.1, rate_2=0, rate_3=0.2).var() == pytest.approx(moment(2) - moment(1) ** 2)


def test_a_share_of_zero_leaves_the_rest():
    assert jcens.cure("exponential")(rate=2, cured=0).mean() == 0.5
    alone = jcens.mixture("lomax", "exponential")(shape_1=0.5, scale_1=1, rate_2=2, weight=0)
    assert (alone.mean(), alone.log_sf(500.0)) == pytest.approx((0.5, -1000))


@pytest.mark.parametrize(
    ("family", "params"),
    [
        (jcens.piecewise([6, 30]), {"rate_1": 0, "rate_2": 0, "rate_3": 0}),
        (jcens.cure("exponential"), {"rate": 2, "cured": 1}),
        (jcens.Weibull, {"shape": 0, "scale": 1}),
        (jcens.Weibull, {"shape": [1, 2], "scale": [1, 0]}),
        (STEPS, {"m": 1, "a": 1, "b": 0}),
    ],
)
def test_an_end_that_makes_no_distribution_is_refused(family, params):
    with pytest.raises(ValueError, match="must lie in"):
        family(**params)
