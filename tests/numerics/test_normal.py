"""The normal tail functions against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jcens._numerics.special.normal import log_ndtr, log_normal_hazard, ndtri_exp

pytestmark = pytest.mark.optimised

Z = np.r_[-np.geomspace(1e12, 40, 25), np.random.default_rng(0).uniform(-37, 37, 60), np.linspace(-5, 5, 41)]


@pytest.fixture(autouse=True)
def _precision():
    with jax.enable_x64(True), mp.workdps(120):
        yield


def forward(function):
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def with_derivatives(function, derivative, x):
    return jax.jit(jax.vmap(lambda x: (function(x), derivative(function)(x), derivative(derivative(function))(x))))(x)


def exact(z):
    """log Φ(z) and its first two derivatives."""
    z = mp.mpf(z)
    ratio = mp.npdf(z) / mp.ncdf(z)
    return mp.log(mp.ncdf(z)) if z < 0 else mp.log1p(-mp.ncdf(-z)), ratio, -ratio * (z + ratio)


@pytest.mark.parametrize("derivative", [forward, jax.grad])
def test_log_ndtr(derivative):
    assert_allclose(with_derivatives(log_ndtr, derivative, Z), np.array([exact(z) for z in Z], float).T, rtol=3e-15)


@pytest.mark.parametrize("derivative", [forward, jax.grad])
def test_log_normal_hazard(derivative):
    expected = np.array([(mp.log(m), -curve / m, -1 - curve) for _, m, curve in map(exact, Z)], float)
    value, *slopes = with_derivatives(log_normal_hazard, derivative, -Z)
    assert_allclose(value, expected[:, 0], rtol=3e-15, atol=1e-15)  # it passes through 0
    assert_allclose(slopes, expected.T[1:], rtol=5e-15)


@pytest.mark.parametrize("derivative", [forward, jax.grad])
def test_ndtri_exp(derivative):
    z = Z[Z < 25]  # beyond, the second derivative overflows
    log_p, slope, curve = np.array([exact(v) for v in z], float).T
    value, *slopes = with_derivatives(ndtri_exp, derivative, log_p)
    assert_allclose(value, z, rtol=2e-15, atol=1e-15)
    assert_allclose(slopes, [1 / slope, -curve / slope / slope / slope], rtol=1e-12)


@pytest.mark.parametrize(("dtype", "decades"), [(np.float64, 300), (np.float32, 35)])
def test_round_trip_keeps_the_dtype(dtype, decades):
    log_p = -(10 ** np.random.default_rng(1).uniform(-decades, decades, 4000)).astype(dtype)
    z = ndtri_exp(log_p)
    back = log_ndtr(z)
    assert back.dtype == dtype
    assert np.all(np.abs(back / log_p - 1) < 10 * np.finfo(dtype).eps * (1 + np.maximum(z, 0) ** 2))
    assert np.isfinite(with_derivatives(log_ndtr, forward, z)).all()


def test_ends():
    ends = np.array([-np.inf, np.inf, np.nan])
    assert_array_equal(log_ndtr(ends), [-np.inf, 0, np.nan])
    assert_array_equal(log_normal_hazard(ends), ends)
    assert_array_equal(ndtri_exp(np.array([-np.inf, 0, 0.1, np.nan])), [-np.inf, np.inf, np.nan, np.nan])


def test_a_masked_infinity_leaves_the_gradient_alone():
    def masked(shift):
        return jnp.where(np.array([False, True, False]), log_ndtr(np.array([-np.inf, 0, np.inf]) + shift), 0).sum()

    assert_allclose(jax.jit(jax.grad(masked))(0.0), np.sqrt(2 / np.pi))
