"""Who is at risk, and who fails, at each distinct time of a right-censored sample."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import Sample, arrays_of
from jcens._nonparametric.product_limit import in_order
from jcens._numerics import Array

_INDEX_BITS = 12


class RiskSets(NamedTuple):
    """A unit is at risk at t if entry < t ≤ time. The sums take values whose first axis runs over the records.

    Attributes:
        time: The distinct times in order, and then inf.
        order: The records in order of time.
        place: That of each record's time.
        first: The place of the first time after each record's entry, if entry is late.
        failed: The weight of a failure, and 0 for any other record.
    """

    time: Array
    order: Array
    place: Array
    first: Array | None
    weight: Array
    failed: Array

    def at_risk(self, values: Array) -> Array:
        """For each time, the sum over the units at risk."""
        staying = lax.cumsum(_by_place(self.place, self.weight, values), reverse=True)
        if self.first is None:
            return staying
        unseen = _by_place(self.first - 1, jnp.where(self.first > 0, self.weight, 0), values)
        left = staying - lax.cumsum(unseen, reverse=True)
        return jnp.where(jnp.abs(left) > 64 * jnp.finfo(left.dtype).eps * jnp.abs(staying), left, 0)

    def failing(self, values: Array) -> Array:
        """For each time, the sum over the units that fail at it."""
        return _by_place(self.place, self.failed, values)

    def at_own_time(self, values: Array) -> Array:
        """For each record, the sum over the records that have its time."""
        return jnp.zeros_like(values).at[self.place].add(values)[self.place]

    def exposure(self, values: Array) -> Array:
        """For each record, the sum over the records at whose times it is at risk."""
        so_far = jnp.cumsum(jnp.zeros_like(values).at[self.place].add(values))
        return so_far[self.place] - (0 if self.first is None else jnp.append(0, so_far)[self.first])


def _by_place(place: Array, weight: Array, values: Array) -> Array:
    terms = values * jnp.expand_dims(weight, range(1, values.ndim))
    return jnp.zeros_like(terms).at[place].add(terms)


def risk_sets(sample: Sample) -> RiskSets:
    weight, entry = sample.weight, arrays_of(sample).truncate_lower
    live = weight > 0
    own = jnp.where(live, sample.lower if entry is None else jnp.maximum(sample.lower, entry), jnp.inf)
    order, keys = _sorted(own, quick=entry is None and own.dtype == jnp.float64)
    rank = jnp.cumsum(jnp.append(False, keys[1:] != keys[:-1]), dtype=jnp.int32)
    time = jnp.full_like(own, jnp.inf).at[rank].min(own[order])
    first = None if entry is None else jnp.searchsorted(time, jnp.where(live, entry, -jnp.inf), "right")
    place = jnp.zeros_like(rank).at[order].set(rank)
    return RiskSets(time, order, place, first, weight, jnp.where(sample.event, weight, 0))


def _sorted(time: Array, quick: bool) -> tuple[Array, Array]:
    """The order, and keys that are equal for ties.

    XLA sorts one array of integers much faster than two arrays, so with `quick` a record's number takes the place of
    its time's last bits. Times that agree to twelve digits may then be tied.
    """
    index, time = jnp.arange(time.size, dtype=jnp.int32), jnp.where(time == 0, 0, time)
    if not quick or time.size > 2**_INDEX_BITS:
        keys, order = lax.sort((time, index), num_keys=1, is_stable=False)
        return order, keys
    # Rounded and not cut off, so that a whole number is not parted from one that falls just short of it.
    bits = (in_order(lax.bitcast_convert_type(time, jnp.int64)) + 2 ** (_INDEX_BITS - 1)) & -(2**_INDEX_BITS)
    keys = lax.sort(bits | index.astype(jnp.int64), is_stable=False)
    return (keys & (2**_INDEX_BITS - 1)).astype(jnp.int32), keys >> _INDEX_BITS
