"""Moments of the density proportional to exp(−t·x) on (0, 1). The closed forms cancel as t → 0; the series do not."""

import math

import jax.numpy as jnp

from jcens._numerics.arrays import Array
from jcens._numerics.special.polynomial import horner

# B₂, B₄, …, B₂₄. Each term of a series is (t/2π)² times the last, so these reach float64 precision at t = 1.
_BERNOULLI = (
    *(1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510),
    *(43867 / 798, -174611 / 330, 854513 / 138, -236364091 / 2730),
)
_MEAN = [b / math.factorial(2 * k) for k, b in enumerate(_BERNOULLI, start=1)]
_VARIANCE = [(2 * k - 1) * c for k, c in enumerate(_MEAN, start=1)]


def unit_mean(t: Array) -> Array:
    """1/t − 1/(eᵗ − 1), for t ≥ 0."""
    near, far = jnp.where(t < 1, t, 0), jnp.where(t < 1, 1, t)
    return jnp.where(t < 1, 0.5 - near * horner(_MEAN, near**2), 1 / far + jnp.exp(-far) / jnp.expm1(-far))


def unit_variance(t: Array) -> Array:
    """1/t² − e⁻ᵗ/(1 − e⁻ᵗ)², for t ≥ 0."""
    near, far = jnp.where(t < 1, t, 0), jnp.where(t < 1, 1, t)
    return jnp.where(t < 1, horner(_VARIANCE, near**2), (1 / far) ** 2 - jnp.exp(-far) / jnp.expm1(-far) ** 2)
