"""eˣ − 1 − x and its inverse against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jcens._numerics.special.lambert import expm1_minus_x, inverse_expm1_minus_x

pytestmark = pytest.mark.optimised


@pytest.fixture(autouse=True)
def _precision():
    with jax.enable_x64(True), mp.workdps(400):
        yield


def forward(function):
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def with_derivatives(function, derivative, x):
    return jax.jit(jax.vmap(lambda x: (function(x), derivative(function)(x), derivative(derivative(function))(x))))(x)


@pytest.mark.parametrize("derivative", [forward, jax.grad])
def test_expm1_minus_x(derivative):
    size = np.r_[1e-150, np.geomspace(1e-12, 700, 60), 0.699, 0.701]
    x = np.r_[-size, 0, size]
    expected = np.array([(mp.expm1(v) - v, mp.expm1(v), mp.exp(v)) for v in x], float)
    assert_allclose(with_derivatives(expm1_minus_x, derivative, x), expected.T, rtol=2e-15)


@pytest.mark.parametrize("derivative", [forward, jax.grad])
def test_inverse_is_the_lower_branch_of_lambert_w(derivative):
    h = np.r_[1e-100, np.geomspace(1e-35, 1e35, 15), np.geomspace(0.01, 300, 25), 1e100]
    roots = [mp.log(-mp.lambertw(-mp.exp(-1 - mp.mpf(v)), -1).real) for v in h]
    expected = np.array([(x, 1 / mp.expm1(x), -mp.exp(x) / mp.expm1(x) ** 3) for x in roots], float)
    assert_allclose(with_derivatives(inverse_expm1_minus_x, derivative, h), expected.T, rtol=3e-15)


def test_ends():
    h = np.array([0, 1e-300, 1e300, 1.7e308, np.inf, -1, np.nan])
    expected = [0, np.sqrt(2e-300), np.log(1e300), np.log(1.7e308), np.inf, np.nan, np.nan]
    assert_allclose(inverse_expm1_minus_x(h), expected, rtol=1e-15)
    assert_array_equal(expm1_minus_x(np.array([-np.inf, 1e3, np.inf, np.nan])), [np.inf, np.inf, np.inf, np.nan])


@pytest.mark.parametrize(("dtype", "decades"), [(np.float64, 140), (np.float32, 17)])
def test_round_trip_keeps_the_dtype(dtype, decades):
    x = (10 ** np.r_[np.random.default_rng(0).uniform(-3, 1.9, 2000), -decades]).astype(dtype)
    back = inverse_expm1_minus_x(expm1_minus_x(x))
    assert back.dtype == dtype
    assert_allclose(back, x, rtol=10 * np.finfo(dtype).eps)
