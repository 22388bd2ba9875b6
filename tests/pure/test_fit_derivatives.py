"""Derivatives through `pure.fit`, against finite differences and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fitting.trial import BOUNDS, RAT_DAYS, RATS

import jcens

WEIGHT = 1.0 + np.arange(19) % 3


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def assert_matches_differences(function, point, rtol):
    """In reverse mode, along three directions. One compiled program gives both the values and the derivatives."""
    both = jax.jit(jax.jacrev(lambda x: (function(x),) * 2, has_aux=True))
    jacobian, _ = both(point)
    for direction in np.random.default_rng(0).normal(size=(3, *point.shape)) * point:
        above, below = (both(point + step * direction)[1] for step in (1e-4, -1e-4))
        np.testing.assert_allclose(np.tensordot(jacobian, direction, point.ndim), (above - below) / 2e-4, rtol=rtol)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_every_result_in_times_and_weights(family):
    def results(data):
        fit = jcens.pure.fit(family, jcens.Sample.right_censored(data[0], RATS.event, weight=data[1]))
        return jnp.array([*fit.params.values(), *fit.se.values(), fit.cov[0, 1], fit.loglik, fit.n, fit.events])

    assert_matches_differences(results, np.stack([RAT_DAYS, WEIGHT]), rtol=1e-4)


def test_open_ends_and_a_fixed_value():
    bounds = np.array(BOUNDS["interval"])

    def results(data):
        ends = jnp.where(np.isfinite(bounds), np.nan_to_num(bounds, posinf=0, neginf=0) * data[1:], bounds)
        fit = jcens.pure.fit("weibull", jcens.Sample(*ends), fixed={"shape": data[0]})
        return jnp.array([*fit.params.values(), fit.loglik])

    assert_matches_differences(results, np.r_[1.4, np.ones(60)], rtol=1e-5)


def test_a_threshold_follows_the_first_failure():
    def results(time):
        fit = jcens.pure.fit("shifted-exponential", jcens.Sample.right_censored(time, RATS.event))
        return jnp.array([*fit.params.values(), fit.se["loc"], fit.loglik])

    def closed_form(time):
        scale = (time - time[0]).sum() / 17
        return jnp.array([time[0], scale, scale / 19, -17 * jnp.log(scale) - 17])

    found, expected = (jax.jit(jax.jacfwd(function))(RAT_DAYS) for function in (results, closed_form))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_second_derivatives_under_vmap_and_nan_without_a_maximum():
    def rate(time, event):
        return jcens.pure.fit("exponential", jcens.Sample.right_censored(time, event)).params["rate"]

    found = jax.jit(jax.vmap(jax.hessian(rate), (None, 0)))(RAT_DAYS, np.stack([RATS.event, np.zeros(19, bool)]))
    np.testing.assert_allclose(found[0], 2 * 17 / RAT_DAYS.sum() ** 3, rtol=1e-8)
    assert np.isnan(found[1]).all()


def test_influence_counts_units_and_ignores_padding():
    weight = np.where(np.arange(19) == 3, 0, WEIGHT)
    fit = jcens.fit("exponential", jcens.Sample.right_censored(RAT_DAYS, RATS.event, weight=weight))
    expected = (RATS.event - fit.params["rate"] * RAT_DAYS) / (weight @ RAT_DAYS) * (weight > 0)
    np.testing.assert_allclose(fit.influence()["rate"], expected, rtol=1e-8)
    assert fit.sandwich_se()["rate"] == pytest.approx(np.sqrt(weight @ expected**2))
