"""Shrinkage of an estimate toward a guess or an interval of guesses (Thompson, 1968)."""

import jax.numpy as jnp

from jcens._numerics.arrays import Array


def shrink(estimate: Array, variance: Array, first: Array, last: Array, centre: Array) -> Array:
    """The mean over g in (first, last) of g + w·(estimate − g), where w = (centre − g)²/(variance + (centre − g)²).

    `centre` is the true value or, in practice, the estimate. Equal ends give the point formula.
    """
    low, high, width, se = first - centre, last - centre, last - first, jnp.sqrt(variance)
    near = variance + low**2
    growth = width * (low + high) / near
    logarithm = jnp.where(growth > -0.5, jnp.log1p(growth), jnp.log((variance + high**2) / near))
    angle = jnp.arctan2(width * se, variance + low * high)  # atan(high/se) − atan(low/se)
    averaged = (variance / 2 * logarithm + se * (centre - estimate) * angle) / width
    return estimate + jnp.where(variance == 0, 0, jnp.where(width == 0, variance * (first - estimate) / near, averaged))
