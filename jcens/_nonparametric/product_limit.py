"""The Kaplan–Meier estimate, with late entry."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import Sample, arrays_of
from jcens._numerics import Array


class ProductLimit(NamedTuple):
    """The records in order of time, failures first among ties, and padding last with time inf.

    Tied records are taken one after another. Their factors telescope, so the last of them has the time's estimate.
    """

    time: Array
    weight: Array
    failed: Array  # the weight of a failure, and 0 for any other record
    at_risk: Array  # just before this record leaves
    remaining: Array  # at risk, less `failed`

    @property
    def survival(self) -> Array:
        return jnp.cumprod(jnp.where(self.failed > 0, self.remaining / self.at_risk, 1))

    @property
    def greenwood(self) -> Array:
        """The variance of log `survival`."""
        return jnp.cumsum(jnp.where(self.failed > 0, self.failed / self.at_risk / self.remaining, 0))


def product_limit(sample: Sample, *, quick: bool = False) -> ProductLimit:
    """For exact and right-censored records. A unit is at risk at t if entry < t ≤ time.

    With `quick`, the times may lose their last bit.
    """
    weight, entry = sample.weight, arrays_of(sample).truncate_lower
    live = weight > 0
    time = jnp.where(live, sample.lower if entry is None else jnp.maximum(sample.lower, entry), jnp.inf)
    if arrays_of(sample).weight is None:
        pairs = time, ~(sample.event & live)
        time, survived = _sort_packed(*pairs) if quick and entry is None else lax.sort(pairs, num_keys=2)
        at_risk = jnp.maximum(live.sum() - jnp.arange(live.size), 0).astype(time.dtype)
        ordered = jnp.minimum(at_risk, 1)
    else:
        time, survived, ordered = lax.sort((time, ~sample.event, weight), num_keys=2, is_stable=False)
        at_risk = lax.cumsum(ordered, reverse=True)
    failed = jnp.where(survived, 0, ordered)
    slack = 64 * jnp.finfo(time.dtype).eps * at_risk  # fractional weights leave a residue where none are at risk
    if entry is not None:
        entry, entering = lax.sort((jnp.where(live, entry, -jnp.inf), weight), num_keys=1)
        at_risk -= jnp.append(lax.cumsum(entering, reverse=True), 0)[jnp.searchsorted(entry, time)]
    return ProductLimit(time, ordered, failed, at_risk, jnp.where(at_risk - failed > slack, at_risk - failed, 0))


def _sort_packed(time: Array, flag: Array) -> tuple[Array, Array]:
    """Sort with the flag in place of each time's last bit. On a CPU, XLA sorts one array of integers much faster."""
    whole = jnp.dtype(f"int{8 * time.dtype.itemsize}")
    bits = lax.bitcast_convert_type(jnp.where(time == 0, 0, time), whole)
    keys = lax.sort(in_order(bits) & -2 | flag.astype(whole), is_stable=False)
    return lax.bitcast_convert_type(in_order(keys) & -2, time.dtype), keys & 1 == 1


def in_order(bits: Array) -> Array:
    """The bits of floats as integers in the same order, and back again. Those of a negative float run backwards."""
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)
