"""A model inside another keeps its checks, and knots stay apart. bench/nesting.py compares every pair with SciPy."""

import numpy as np
import pytest

import jcens
from jcens import Sample, Status

SPLINE = jcens.spline([2, 5], boundary=[0.5, 12])


def test_a_falling_spline_inside_a_cure_model():
    time = [*np.linspace(0.5, 1.2, 40), *np.linspace(8, 12, 40), *[30] * 20]
    with pytest.warns(jcens.FitWarning, match="NEGATIVE_HAZARD"):
        fit = jcens.fit(jcens.cure(SPLINE), Sample.right_censored(time, [1] * 80 + [0] * 20))
    assert np.isnan(fit.loglik)


@pytest.mark.parametrize("outer", [jcens.cure, lambda part: jcens.discretized(jcens.cure(part))])
def test_a_falling_spline_is_no_part_of_a_distribution(outer):
    with pytest.raises(ValueError, match="hazard is negative"):
        outer(SPLINE)(gamma_0=0, gamma_1=1, gamma_2=3, gamma_3=0, cured=0.3)


@pytest.mark.thorough
@pytest.mark.optimised
def test_a_mixture_inside_a_cure_model_comes_in_order_or_collapses():
    rng = np.random.default_rng(0)
    life = np.exp(np.where(rng.random((4, 200)) < 0.7, rng.normal(1, 1, (4, 200)), rng.normal(1.5, 0.1, (4, 200))))
    life[-1, :100] = 3.0
    event = rng.random((4, 200)) > 0.3
    with pytest.warns(jcens.FitWarning, match="1 COLLAPSED"):
        fit = jcens.fit("cure(mixture(lognormal, lognormal))", Sample.right_censored(np.where(event, life, 500), event))
    assert list(fit.status) == [Status.CONVERGED] * 3 + [Status.COLLAPSED]
    np.testing.assert_allclose([fit.params["mu_1"][:3], fit.params["sigma_1"][:3]], 1, atol=0.3)
    np.testing.assert_allclose(fit.params["mu_2"][:3], 1.5, atol=0.1)


def test_knots_stay_apart_under_ties():
    time, event = [1, 2, 3, 4, 6, 9, 12, 12], [1] * 7 + [0]
    counts = [[40, 12, 8, 5, 4, 3, 2, 26], [2, 3, 4, 5, 6, 7, 60, 26]]
    fit = jcens.fit(jcens.spline(1), Sample.right_censored([time] * 2, [event] * 2, weight=counts))
    np.testing.assert_array_equal([fit.fixed[f"knot_{i}"] for i in range(3)], [[1, 1], [3, 6], [12, 12]])
    assert fit.loglik[0] == pytest.approx(-186.804136, abs=1e-6)


@pytest.mark.filterwarnings("ignore:with only 9 units")
def test_knots_follow_sampling_weights():
    sample = Sample.complete([1, 2, 3, 4, 6, 8, 11, 15, 20])
    assert jcens.fit(jcens.spline(1), sample, sampling_weights=[5, 6, 5, 3, 1, 1, 1, 1, 1]).fixed["knot_1"] == 3
