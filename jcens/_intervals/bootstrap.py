"""Percentile and BCa limits from bootstrap estimates (Efron and Tibshirani, 1993, chapters 13 and 14)."""

import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri

from jcens._numerics.arrays import Array, Numeric

# Beyond this share of resamples without an estimate, those that are left say too little about the tails.
MOST_FAILED = 0.1


def bootstrap_limits(draws: Array, estimate: Array, z: Numeric, influence: Array | None, weight: Array) -> Array:
    """Both limits, from the estimates of the resamples, with NaN for those that failed.

    Given each record's `influence` on the estimate, the limits are bias-corrected and accelerated.
    """
    kept = (~jnp.isnan(draws)).sum()
    ends = jnp.array([-1, 1]) * z
    if influence is not None:
        bias = ndtri(((draws < estimate).sum() + (draws == estimate).sum() / 2) / kept)
        squares = (weight * influence**2).sum()
        acceleration = jnp.where(squares > 0, (weight * influence**3).sum() / (6 * squares**1.5), 0)
        stretch = 1 - acceleration * (bias + ends)
        ends = jnp.where(stretch > 0, bias + (bias + ends) / stretch, jnp.nan)
    # The (B + 1)·p-th order statistic, interpolated.
    place = jnp.clip((kept + 1) * ndtr(ends) - 1, 0, kept - 1)
    ordered = jnp.sort(draws)
    below, above = ordered[jnp.floor(place).astype(int)], ordered[jnp.ceil(place).astype(int)]
    limits = jnp.where(jnp.isinf(below), below, below + jnp.where(above > below, (place % 1) * (above - below), 0))
    return jnp.where((kept >= (1 - MOST_FAILED) * draws.size) & ~jnp.isnan(estimate + ends), limits, jnp.nan)
