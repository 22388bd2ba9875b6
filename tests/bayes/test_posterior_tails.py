"""Expectations that do not exist, although no node or draw shows it."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import jcens
from jcens import Sample, Status, priors

TIMES = np.sort(np.random.default_rng(0).lognormal(2, 0.6, 40))
STOPPED = Sample.right_censored(np.minimum(TIMES, TIMES[29]), np.arange(40) < 30)


def mean_life(d):
    return d.mean()


def test_the_mean_life_of_a_lognormal():
    # σ has a power tail, which no number of failures makes lighter than exp(σ²/2) is heavy.
    weights = np.array([[1], [50]])
    batch = Sample.right_censored(np.tile(STOPPED.lower, (2, 1)), STOPPED.event, weight=weights)
    with pytest.warns(jcens.FitWarning, match="no posterior mean for 2 of 2 samples"):
        life = jcens.posterior("lognormal", batch).function(mean_life)
    assert np.isnan(life.mean).all()
    assert (np.abs(life.median - TIMES.mean()) < 1).all()


@pytest.mark.parametrize(("method", "tolerance"), [("quadrature", 1e-6), ("metropolis", 0.01)])
def test_losses_for_the_mean_life_of_an_exponential(method, tolerance):
    life = jcens.posterior("exponential", Sample.complete(TIMES[:15]), method=method).function(mean_life)
    law = stats.invgamma(15, scale=TIMES[:15].sum())
    for a in (-1e-6, -0.01, -5):
        with pytest.warns(jcens.FitWarning, match="no posterior LINEX estimate"):
            assert np.isnan(life.linex(a))
    with pytest.warns(jcens.FitWarning, match="no posterior entropy estimate"):
        assert np.isnan(life.entropy(-15.5))
    linex = -np.log(integrate.quad(lambda x: np.exp(-0.1 * x) * law.pdf(x), 0, 100)[0]) / 0.1
    with warnings.catch_warnings(action="error"):
        found = life.mean, life.linex(0.1), life.entropy(-3)
    assert found == pytest.approx((law.mean(), linex, law.moment(3) ** (1 / 3)), rel=tolerance)


def test_an_estimator_fails_where_its_estimate_does_not_exist():
    estimator = jcens.estimators.Bayes("rayleigh", loss="linex", asymmetry=-0.01)
    with pytest.warns(jcens.FitWarning) as caught:
        assert jcens.estimate(estimator, STOPPED).status == Status.NOT_CONVERGED
    assert "does not exist" in str(caught[-1].message)


def test_a_function_with_a_jump_is_beyond_the_grid():
    with pytest.warns(jcens.FitWarning, match="a jump"):
        assert np.isnan(jcens.posterior("exponential", STOPPED).function(lambda d: 1.0 * (d.rate > 0.1)).mean)


def test_terms_that_overflow_under_a_lighter_tail_keep_their_expectation():
    # E 1/S(5), in which exp(μ²/2σ²) meets thirty such factors of the likelihood.
    alive = jcens.posterior("lognormal", STOPPED).survival(5.0)
    assert alive.entropy(1) == pytest.approx(alive.mean - alive.sd**2 / alive.mean, rel=1e-3)


def test_a_corner_that_is_left_out_is_reported():
    # Given a shape below 1/30, the scale has no mean. A gamma prior gives it every moment.
    with pytest.warns(jcens.FitWarning, match="mean of scale leaves out a corner"):
        vague = jcens.posterior("weibull", STOPPED)
    assert "leaves out a corner" in repr(vague)
    with warnings.catch_warnings(action="error"):
        proper = jcens.posterior("weibull", STOPPED, prior={"scale": priors.Gamma(shape=1e-9, rate=1e-6)})
    assert vague.mean == pytest.approx(proper.mean, rel=1e-6)
