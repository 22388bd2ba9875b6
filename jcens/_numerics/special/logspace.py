"""Arithmetic on logarithms, with derivatives that stay finite in the tails."""

import math

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.special.polynomial import horner
from jcens._numerics.tracing.purpose import is_interpreted

# XLA's own expm1 and log1p each cost an exponential or a logarithm and as much again. Written out as below, a value
# and all its derivatives share one exponential and one logarithm.
_EXPREL_SERIES = tuple(1 / math.factorial(k + 1) for k in range(12))


@jax.custom_jvp
def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, differentiated without the square of `bottom`, which underflows first."""
    return top / bottom


@ratio.defjvp
def _ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (top, bottom), (dtop, dbottom) = primals, tangents
    value = ratio(top, bottom)
    return value, (dtop - value * dbottom) / bottom


@jax.custom_jvp
def _one_less_exp(x: Array) -> Array:
    """1 − eˣ for x ≤ 0."""
    if is_interpreted():
        return -lax.expm1(x)
    return jnp.where(x > -0.25, -x * horner(_EXPREL_SERIES, x), 1 - jnp.exp(x))


_one_less_exp.defjvps(lambda dx, _, x: -jnp.exp(x) * dx)


@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 − eˣ) for x ≤ 0. Where eˣ is small, what the subtraction rounded away is added back."""
    rest = _one_less_exp(x)
    return jnp.log(rest) + jnp.where(x < -1, (1 - rest) - jnp.exp(x), 0)


log1mexp.defjvps(lambda dx, _, x: ratio(-jnp.exp(x) * dx, _one_less_exp(x)))


def _bounded_exp(z: Array) -> Array:
    """In `log1mexpexp` the slope is exactly 1 below z = −40, and exactly 0 above z = 7."""
    return jnp.exp(jnp.minimum(jnp.maximum(z, -40.0), 7.0))


@jax.custom_jvp
def log1mexpexp(z: Array) -> Array:
    """log(1 − exp(−eᶻ)): the log distribution function, given the log cumulative hazard z."""
    return jnp.where(z < -40, z, log1mexp(-_bounded_exp(z)))


@jax.custom_jvp
def _log1mexpexp_slope(z: Array) -> Array:
    h = _bounded_exp(z)
    return h * jnp.exp(-h) / _one_less_exp(-h)


log1mexpexp.defjvps(lambda dz, _, z: _log1mexpexp_slope(z) * dz)
_log1mexpexp_slope.defjvps(lambda dz, slope, z: slope * (1 - _bounded_exp(z) - slope) * dz)


@jax.custom_jvp
def softplus(z: Array) -> Array:
    """log(1 + eᶻ)."""
    return jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-jnp.abs(z)))


@softplus.defjvp
def _softplus_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,), (dz,) = primals, tangents
    return softplus(z), dz * _logistic(z)


@jax.custom_jvp
def _logistic(z: Array) -> Array:
    small = jnp.exp(-jnp.abs(z))  # shared with softplus, so that value and derivatives cost one exponential
    return jnp.where(z > 0, 1, small) / (1 + small)


@_logistic.defjvp
def _logistic_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,), (dz,) = primals, tangents
    small = jnp.exp(-jnp.abs(z))
    return _logistic(z), dz * (small / (1 + small) ** 2)


def exprel(x: Array) -> Array:
    """(eˣ − 1)/x, smooth through 0."""
    near = jnp.abs(x) < 0.1
    close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
    return jnp.where(near, horner(_EXPREL_SERIES, close), jnp.expm1(far) / far)


def log1prel(x: Array) -> Array:
    """log(1 + x)/x, smooth through 0."""
    near = jnp.abs(x) < 1e-3
    close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
    series = horner([1 / k for k in range(1, 8)], -close)
    return jnp.where(near, series, jnp.log1p(far) / far)


def log_add(a: Array, b: Array) -> Array:
    """log(eᵃ + eᵇ). A term that is lost beside the other, as after an overflow, is lost from the derivatives too."""
    is_first = (a > b) | jnp.isnan(a)
    larger, gap = jnp.where(is_first, a, b), jnp.where(is_first, b - a, a - b)
    return jnp.where(gap > -700, larger + softplus(gap), larger)
