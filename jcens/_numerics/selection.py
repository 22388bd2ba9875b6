"""Order statistics without a sort, which on a CPU costs as much as a hundred passes over the values."""

import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.ranges import Range


def order_statistic(values: Array, weights: Numeric, rank: Numeric) -> Array:
    """The least of some values, none negative, at which the total weight so far reaches `rank`; or else inf.

    Such floats are in the order of their bits, so the search halves a range of integers until one value is left in it.
    """
    kind = jnp.int64 if values.dtype == jnp.float64 else jnp.int32
    values = lax.stop_gradient(jnp.where((weights > 0) & (values < jnp.inf), jnp.abs(values), jnp.inf))
    bits, counted = lax.bitcast_convert_type(values, kind), jnp.where(values < jnp.inf, weights, 0.0)

    def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = low + (high - low) // 2
        below = bits <= middle
        is_reached = jnp.where(below, counted, 0).sum() >= rank
        # The end that moves goes on to the nearest value, so that both are always values.
        nearest = jnp.where(below == is_reached, jnp.where(is_reached, -bits, bits), jnp.iinfo(kind).max).min()
        return jnp.where(is_reached, low, nearest), jnp.where(is_reached, -nearest, high)

    is_enough = counted.sum() >= rank
    last = jnp.where(counted > 0, bits, 0).max()
    high = lax.while_loop(lambda ends: ends[0] < ends[1], halve, (jnp.where(is_enough, bits.min(), last), last))[1]
    return jnp.where(is_enough, lax.bitcast_convert_type(high, values.dtype), jnp.inf)


def quantiles(values: Array, counts: Array, shares: Array, scale: Range) -> Array:
    """Of values with counts, interpolated on the link of `scale` by the rule of R and NumPy. NaN with no value."""
    # Weights that are not counts, as a survey's, are taken in units of the least.
    unit = jnp.minimum(jnp.where(counts > 0, counts, jnp.inf).min(), 1)
    place = (counts.sum() / unit - 1) * shares
    whole = jnp.floor(place + 1e-9)
    ranks = jnp.minimum(jnp.stack([whole + 1, whole + 2]) * unit, counts.sum()) * (1 - 1e-12)
    below, above = jnp.vectorize(lambda rank: order_statistic(values, counts, rank))(ranks)
    between = scale.from_free(scale.to_free(below) + (place - whole) * (scale.to_free(above) - scale.to_free(below)))
    return jnp.where(counts.sum() > 0, jnp.where((place - whole < 1e-9) | (above == below), below, between), jnp.nan)
