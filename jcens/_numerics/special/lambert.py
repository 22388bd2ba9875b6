"""The function eˣ − 1 − x and its inverse, a form of Lambert's W that keeps its digits at the branch point."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jcens._numerics.special.polynomial import horner

# Below this size the Taylor series is exact to rounding; above it the subtraction loses under one digit.
_SERIES_LIMIT = 0.7
_SERIES = tuple(1 / math.factorial(k) for k in range(2, 17))


def expm1_minus_x(x: ArrayLike) -> Array:
    """Return eˣ − 1 − x, with full relative accuracy near 0 in the value and in every derivative."""
    return _exp_remainders(jnp.asarray(x, jnp.result_type(x, float)))[0]


def inverse_expm1_minus_x(h: ArrayLike) -> Array:
    """Return the x ≥ 0 with eˣ − 1 − x = h, which is log(−W₋₁(−exp(−1 − h))). A negative h gives NaN."""
    return _inverse(jnp.asarray(h, jnp.result_type(h, float)))


@jax.custom_jvp
@jax.jit
def _exp_remainders(x: Array) -> tuple[Array, Array, Array]:
    """Return eˣ − 1 − x, eˣ − 1 and eˣ: each is the derivative of the one before, so one `exp` serves all orders."""
    small = jnp.abs(x) < _SERIES_LIMIT
    series = x * x * horner(_SERIES, x)
    exp = jnp.exp(x)
    direct = exp - 1 - jnp.minimum(x, jnp.finfo(x.dtype).max)  # not inf − inf
    return jnp.where(small, series, direct), jnp.where(small, x + series, exp - 1), exp


@_exp_remainders.defjvp
def _exp_remainders_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    (dx,) = tangents
    _, expm1, exp = values = _exp_remainders(*primals)
    return values, (expm1 * dx, exp * dx, exp * dx)


@jax.custom_jvp
@jax.jit
def _inverse(h: Array) -> Array:
    # x = log1p(h + x), and x ≈ √(2h) wherever it matters beside h. This start is within 0.08 of the root.
    start = x = jnp.log1p(h + math.sqrt(2) * jnp.sqrt(h))
    for _ in range(2):
        # Householder's step of order four.
        value, slope, curvature = _exp_remainders(x)
        newton = (h - value) / slope
        bend = newton * (curvature / slope)
        x = x + newton * (1 + bend / 2) / (1 + bend * (1 + newton / 6))
    # At both ends the start is exact to rounding, and a step would divide 0 by 0 or overflow.
    tiny = float(jnp.finfo(h.dtype).eps) ** 2
    return jnp.where((h > tiny) & (h < 1 / tiny), x, start)


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (h,), (dh,) = primals, tangents
    x = _inverse(h)
    return x, dh / (h + x)
