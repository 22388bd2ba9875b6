"""The incomplete gamma functions against mpmath."""

import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from jcens._numerics.special.gamma import gamma_log_quantile, log_gamma_kernel, log_gamma_tails

pytestmark = pytest.mark.optimised

SIZE = 4096  # every call is padded to this, so that each function compiles once


@pytest.fixture(autouse=True)
def _precision():
    with jax.enable_x64(True), mp.workdps(70):
        yield


def along(function, i):
    """The partial derivative in argument i, by forward mode."""
    return lambda *at: jax.jvp(lambda v: function(*at[:i], v, *at[i + 1 :]), (at[i],), (jnp.ones_like(at[i]),))[1]


def jet(function):
    """The value and the partials in a, y, aa, ay and yy, on the first axis."""
    d_a, d_y = along(function, 0), along(function, 1)
    parts = function, d_a, d_y, along(d_a, 0), along(d_a, 1), along(d_y, 1)
    return jax.jit(lambda a, y: jnp.stack([jnp.asarray(part(a, y)) for part in parts]))


def padded(function):
    def call(*arguments):
        a, b = np.broadcast_arrays(*arguments)
        return np.asarray(function(np.resize(a, SIZE), np.resize(b, SIZE)))[..., : a.size]

    return call


tails = padded(jet(log_gamma_tails))
quantile = padded(gamma_log_quantile)


def exact_tails(a, y):
    """log P and log Q, from Kummer's series on the left and Legendre's continued fraction on the right."""
    x = mp.exp(y)
    kernel = a * y - x - mp.loggamma(a)
    if x < 2 * a + 30:
        lower = kernel + mp.log(mp.hyp1f1(1, a + 1, x) / a)
        return (lower, mp.log1p(-mp.exp(lower))), kernel
    fraction = 0
    for k in range(60, 0, -1):
        fraction = k * (a - k) / (x + 2 * k + 1 - a + fraction)
    upper = kernel - mp.log(x + 1 - a + fraction)
    return (mp.log1p(-mp.exp(upper)), upper), kernel


def exact_jet(a, y):
    a, y, h = mp.mpf(a), mp.mpf(y), mp.mpf(a) * 1e-15
    points = [exact_tails(a + k * h, y) for k in (-1, 0, 1)]
    rows = []
    for side, sign in enumerate((1, -1)):
        left, value, right = (both[side] for both, _ in points)
        slopes = [sign * mp.exp(kernel - both[side]) for both, kernel in points]
        d_a, d_aa, d_y = (right - left) / (2 * h), (right - 2 * value + left) / h**2, slopes[1]
        rows.append([value, d_a, d_y, d_aa, (slopes[2] - slopes[0]) / (2 * h), d_y * (a - mp.exp(y) - d_y)])
    return np.array(rows, float).T


@pytest.mark.parametrize("a", [1e-4, 0.01, 0.19, 0.21, 0.5, 1.0, 2.5, 7.0, 30.0, 100.0])
def test_tails_and_their_partials(a):
    centre = np.log(a) + np.linspace(-5, 5, 9) / np.sqrt(max(a, 1))
    y = np.r_[-50 / a, -1 / a, -0.5 / a, -30, -10, centre, np.log([0.3, 1, 3.5, 8, 20, 45, 70, 200, 3e3, 1e5, 1e17])]
    expected = np.stack([exact_jet(a, v) for v in y], axis=-1)
    found = tails(a, y)
    assert_allclose(found[:3], expected[:3], rtol=1e-12, atol=1e-300)
    # Rounding is relative to the squared gradient where that is far larger: log P is nearly linear as x → 0.
    d_a, d_y = expected[1:3, 0]
    floor = np.zeros_like(expected[3:]) + 1e-300
    floor[0, 0] += 1e-13 * d_a**2
    floor[2, 0] += 1e-13 * d_y * (y < -4)
    floor[1] += 1e-12 / a * np.abs(expected[4])  # the mixed partial is a difference of terms of size 1/a
    assert np.all(np.abs(found[3:] - expected[3:]) <= 1e-9 * np.abs(expected[3:]) + floor)


@functools.cache
def legendre_rule():
    return mp.gauss_quadrature(60, "legendre")


@pytest.mark.parametrize("a", [1e4, 1e7, 1e10])
@pytest.mark.parametrize("z", [-300, -6, -0.5, 0.01, 2, 40])
def test_large_shapes_against_quadrature(a, z):
    y, side, sign = np.log(a) + z / np.sqrt(a), int(z > 0), int(np.sign(z))
    with mp.workdps(40):
        x, unit = mp.exp(y), sign / mp.sqrt(a) / (1 + abs(z))
        kernel = a * mp.mpf(y) - x - mp.loggamma(a)
        # Moments of log X − y over the tail.
        nodes, weights = legendre_rule()
        reach = unit * min(140, 12 * (1 + abs(z)))
        s = [reach * (node + 1) / 2 for node in nodes]
        terms = [abs(reach) / 2 * w * mp.exp(a * v - x * mp.expm1(v)) for v, w in zip(s, weights, strict=True)]
        total, first, second = (mp.fdot(terms, [v**k for v in s]) for k in range(3))
        mean, d_y = first / total, -sign / total
        d_a, d_aa = y - mp.digamma(a) + mean, second / total - mean**2 - mp.psi(1, a)
        expected = np.array([kernel + mp.log(total), d_a, d_y, d_aa, -d_y * mean, d_y * (a - x - d_y)], float)
    # One rounding of log x moves the standardised variable by 1e-15·√a.
    assert_allclose(tails(a, y)[:, side, 0], expected, rtol=1e-14 * np.sqrt(a) + 1e-12)


def test_random_points_agree_with_scipy():
    rng = np.random.default_rng(0)
    a = 10 ** rng.uniform(-1.3, 4, SIZE)
    x = special.gammainccinv(a, special.expit(rng.uniform(-20, 20, SIZE)))
    assert_allclose(np.exp(tails(a, np.log(x))[0]), [special.gammainc(a, x), special.gammaincc(a, x)], rtol=5e-11)


def test_ends_and_bad_input():
    ends = tails(2.0, np.array([-np.inf, np.inf, 800]))
    assert_array_equal(ends[0], [[-np.inf, 0, 0], [0, -np.inf, -np.inf]])
    assert_array_equal(ends[1:], 0)
    assert np.isnan(tails(np.array([0, -1, np.nan, np.inf, 1, -1]), np.array([0, 0, 0, 0, np.nan, np.inf]))[0]).all()
    assert_array_equal(quantile(2.0, np.array([0, -np.inf, 0.1, np.nan])), [-np.inf, np.inf, np.nan, np.nan])
    assert np.isnan(quantile(np.array([0, -1, np.nan, np.inf]), -1.0)).all()


def test_extreme_points_are_finite():
    a, y = np.meshgrid(
        np.geomspace(1e-8, 1e14, 45), np.r_[-np.geomspace(1e12, 1e-3, 45), np.geomspace(1e-3, 709.7, 45)]
    )
    found = tails(a.ravel(), y.ravel())
    assert np.isfinite(found).all()
    assert (found[0] <= 0).all()


def test_reverse_mode_and_broadcasting():
    y = np.array([-3.0, 0.5, 4.0])
    hessian = jax.jit(jax.hessian(lambda at: log_gamma_tails(at[0], y + at[1])[1].sum()))(np.array([2.5, 0.0]))
    *_, d_aa, d_ay, d_yy = sum(exact_jet(2.5, v)[:, 1] for v in y)
    assert_allclose(hessian, [[d_aa, d_ay], [d_ay, d_yy]], rtol=1e-11)


def test_third_partials_are_right_or_refused():
    def upper(a, y):
        return log_gamma_tails(a, y)[1]

    d_y = along(upper, 1)
    found = jax.jit(lambda *at: [along(along(d_y, i), j)(*at) for i, j in ((0, 0), (0, 1), (1, 1))])(2.5, 1.2)
    with mp.workdps(20):
        expected = [mp.diff(lambda *at: exact_tails(*at)[0][1], (2.5, 1.2), n) for n in ((2, 1), (1, 2), (0, 3))]
    assert_allclose(found, np.array(expected, float), rtol=1e-11)
    with pytest.raises(NotImplementedError, match="second order in its shape"):
        jax.eval_shape(along(along(along(upper, 0), 0), 0), 2.5, 1.2)


def test_kernel():
    a = np.repeat([1e-4, 0.3, 1, 11.9, 12, 500, 1e6, 1e10], 4)
    y = np.log(a) + np.tile([-30, -1, 0.3, 12], 8) / np.sqrt(np.maximum(a, 1))
    expected = [
        (s * v - mp.exp(v) - mp.loggamma(s), v - mp.digamma(s), s - mp.exp(v), -mp.psi(1, s), 1, -mp.exp(v))
        for s, v in zip(map(mp.mpf, a), map(mp.mpf, y), strict=True)
    ]
    error = np.abs(jet(log_gamma_kernel)(a, y) / np.array(expected, float).T - 1)
    assert np.all(error < 1e-13 * np.sqrt(np.maximum(a, 1)))


def test_quantile_inverts_both_tails():
    rng = np.random.default_rng(1)
    for low, high in (-300, -10), (-10, 2), (-1, 1), (2, 13), (13, 300):
        a, log_q = 10 ** rng.uniform(-4, 10, SIZE), -(10 ** rng.uniform(low, high, SIZE))
        y = quantile(a, log_q)
        value, _, slope = tails(a, y)[:3, 1]
        assert np.all(np.abs(value - log_q) <= -1e-12 * log_q - 2e-15 * slope * (1 + np.abs(y)))


def test_quantile_derivatives():
    a, y = mp.mpf(2.5), mp.mpf(1.2)
    log_q, q_a, q_y, q_aa, q_ay, q_yy = exact_jet(a, y)[:, 1]
    y_a = -q_a / q_y  # implicit differentiation of log Q(a, y) = log_q
    y_aq = -(q_ay + q_yy * y_a) / q_y**2
    expected = [1.2, y_a, 1 / q_y, -(q_aa + 2 * q_ay * y_a + q_yy * y_a**2) / q_y, y_aq, -q_yy / q_y**3]

    def both_orders(at):
        value, gradient = jax.value_and_grad(lambda at: gamma_log_quantile(*at))(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jit(jax.jacfwd(both_orders, has_aux=True))(np.array([2.5, log_q]))
    assert_allclose([value, *gradient, *hessian[0], hessian[1, 1]], expected, rtol=1e-11)


def test_single_precision():
    a, log_q = (
        v.astype(np.float32).ravel() for v in np.meshgrid(np.geomspace(1e-3, 1e4, 64), -np.geomspace(1e-20, 1e20, 64))
    )
    y = quantile(a, log_q)
    assert y.dtype == np.float32
    assert_allclose(y, quantile(a.astype(float), log_q.astype(float)), rtol=1e-4, atol=1e-4)
    found = tails(a, y)
    assert found.dtype == np.float32
    assert np.isfinite(found).all()
    assert_allclose(found[0], tails(a.astype(float), y.astype(float))[0], rtol=5e-3, atol=1e-37)
