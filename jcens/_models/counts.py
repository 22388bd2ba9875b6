"""The log-likelihood of a right-censored discrete sample from its counts, at many distributions at once."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import arrays_of, is_truncated
from jcens._families import Family, bare, edges_of
from jcens._models.model import Model
from jcens._numerics import Array
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.tracing.hoisting import hoist

_SHORTEST_TABLE = 128
# A mass is the difference of two survival probabilities, which loses about as many digits as the time has.
_LARGEST_TIME = 1e5


class Counts(NamedTuple):
    """The failures and the survivors at each of the times `first`, `first` + 1, …"""

    first: Array
    failed: Array
    censored: Array
    rows: tuple[Array, Array]  # where a visit must start, and where it may stop
    complete: Array  # whether the table holds every record

    @classmethod
    def of(cls, model: Model) -> "Counts | None":
        """None for a model that has no such table."""
        family, sample = model.family, model.sample
        if not family.discrete or model.columns or arrays_of(sample).upper is not None or is_truncated(sample):
            return None
        rows, weight, time = max(sample.shape[-1], _SHORTEST_TABLE), sample.weight, sample.lower
        live = (weight > 0) & (time > -jnp.inf)
        least, last = jnp.where(live, jnp.stack([-time, time]), -jnp.inf).max(1)
        first = -least - 1  # an empty row, for the survival probability before the first time
        complete = (last - first < rows) & (jnp.maximum(least, last) < _LARGEST_TIME) & (last > first)
        row = jnp.where(live & complete, time - first + rows * sample.event, 0).astype(jnp.int32)
        censored, failed = jnp.split(jnp.zeros(2 * rows).at[row].add(jnp.where(live, weight, 0), mode="clip"), 2)
        start = 1 - largest_of_batch((first > edges_of(family)[0]).astype(jnp.int32))
        stop = largest_of_batch(jnp.where(complete, last - first + 1, 0).astype(jnp.int32))
        return cls(first, failed, censored, (start, stop), complete)

    def log_likelihood(self, dist: Family) -> Array:
        """For each of a batch of distributions. NaN means that it takes the records themselves to tell."""
        edge, top = edges_of(dist)
        formula = hoist(partial(bare.log_sf, dist), self.first)

        def add(row: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            total, before = state
            time = self.first + row
            failed, censored = (
                lax.dynamic_index_in_dim(x, row, 0, False, allow_negative_indices=False) for x in self[1:3]
            )
            beyond = jnp.where(time <= edge, 0, formula(time))
            beyond = beyond if top == jnp.inf else jnp.where(time >= top, -jnp.inf, beyond)
            mass = jnp.where(before == -jnp.inf, before, before + _log_hazard(before - beyond))
            return total + jnp.where(failed > 0, failed * mass, 0) + jnp.where(
                censored > 0, censored * beyond, 0
            ), beyond

        zero = jnp.zeros(dist.batch_shape)
        return lax.fori_loop(self.rows[0], self.rows[1], add, (zero + jnp.where(self.complete, 0, jnp.nan), zero))[0]


def _log_hazard(rise: Array) -> Array:
    """log(1 − exp(−rise)) to 1e-13, at a third of the cost of `log1mexp`. NaN where the rise has underflowed."""
    series = rise * (1 - rise * (1 / 2 - rise * (1 / 6 - rise * (1 / 24 - rise * (1 / 120)))))
    hazard = jnp.where(rise < 5e-3, series, 1 - jnp.exp(-rise))
    return jnp.log(jnp.where(rise > 1e10 * jnp.finfo(rise.dtype).tiny, hazard, jnp.nan))
