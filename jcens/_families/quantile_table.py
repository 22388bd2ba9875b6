"""Draws from a table, for a family whose quantile takes a search (after Derflinger, Hörmann and Leydold, 2010).

The table gives the time, on the unconstrained scale of the support, against the log odds of failure. On those scales
light and heavy tails alike are smooth. Each interval has the polynomial through the eight nearest nodes, and is used
only if that agrees with the search at its middle.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._families import defaults
from jcens._families.family import Family
from jcens._families.traits import edges_of
from jcens._numerics import Array, Range
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.special.logspace import log1mexp, softplus

# A draw falls outside these log odds less than once in 10¹⁷.
_FIRST, _STEP, _INTERVALS, _NODES = -56.0, 0.1, 1016, 8
_TOLERANCE = 1e-10
# From the values at the nodes to the coefficients, in the distance from the interval's middle.
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_NODES) - (_NODES - 1) / 2, increasing=True))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class QuantileTable:
    """Stands for one distribution where it is only drawn from.

    Attributes:
        rows: Each interval's coefficients, or NaN where the search must serve.
        is_whole: Whether it is known that there is no NaN, so that no search need be compiled for plain draws.
    """

    dist: Family
    rows: Any
    is_whole: bool = dataclasses.field(default=False, metadata={"static": True})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "dist":
            raise AttributeError(name)
        return getattr(self.dist, name)

    def _lifetimes(self, log_sf: Array) -> Array:
        if not self.is_whole:
            return self._time_at(log_sf)
        return self._rounded(log_sf, self._looked_up(log_sf)[0])

    def _time_at(self, log_sf: Array) -> Array:
        time, is_inside = self._looked_up(log_sf)
        unknown = jnp.isnan(time) | ~is_inside

        def searched() -> Array:
            return jnp.where(unknown, defaults.crossing(self.dist, log_sf), time)

        return self._rounded(log_sf, lax.cond(largest_of_batch(unknown), searched, lambda: time))

    def _rounded(self, log_sf: Array, time: Array) -> Array:
        return defaults.whole_time(self.dist, log_sf, time) if self.dist.discrete else time

    def _looked_up(self, log_sf: Array) -> tuple[Array, Array]:
        place = (log1mexp(log_sf) - log_sf - _FIRST) * (1 / _STEP)
        clipped = jnp.clip(place, 0, _INTERVALS * (1 - 1e-15))
        index = clipped.astype(jnp.int32)
        offset, flat = clipped - index - 0.5, self.rows.ravel()

        def coefficient(power: int) -> Array:
            return flat.at[_NODES * index + power].get(mode="clip", wrap_negative_indices=False)

        x = coefficient(_NODES - 1)
        for power in reversed(range(_NODES - 1)):
            x = x * offset + coefficient(power)
        return Range(*edges_of(self.dist)).from_free(x), place == clipped


def solves_for_quantiles(family: type[Family]) -> bool:
    """Whether a quantile takes the solution of an equation, so that draws are quicker from a table."""
    is_solved = family._traits.solves or family._time_at is Family._time_at
    return is_solved and family._quantile is defaults.quantile


def is_worth_a_table(dist: Family) -> bool:
    return solves_for_quantiles(type(dist)) and not dist.batch_shape


def rows_of(dist: Family) -> Array:
    """The table of one distribution, from about two thousand searches."""
    count, half = _INTERVALS + _NODES - 1, _NODES // 2
    odds = _FIRST + _STEP * np.concatenate([np.arange(count) - (half - 1), np.arange(_INTERVALS) + 0.5])
    span, times = Range(*edges_of(dist)), defaults.crossing(dist, -softplus(jnp.asarray(odds)))
    nodes, wanted = span.to_free(times[:count]), times[count:]
    near = jnp.stack([nodes[i : i + _INTERVALS] for i in range(_NODES)], 1)
    # Measured from one of them, so that a large logarithm costs the higher powers no digits.
    rows = ((near - near[:, half, None])[:, None, :] * _TO_POWERS).sum(-1).at[:, 0].add(near[:, half])
    # At an end of the support, or beyond the floats, all the nodes may be one value.
    is_level = (near == near[:, :1]).all(1)
    rows = jnp.where(is_level[:, None], jnp.where(np.arange(_NODES) == 0, near, 0), rows)
    found = span.from_free(rows[:, 0])
    size = jnp.abs(wanted) + (jnp.abs(near[:, -1] - near[:, 0]) if span.is_line else 0)
    # A kink can lie so that the middle happens to agree. The highest power shows it.
    is_smooth = jnp.abs(rows[:, -1]) * (1 if span.is_line else size) < 10 * _TOLERANCE * size
    is_close = (found == wanted) | (jnp.abs(found - wanted) <= _TOLERANCE * size)
    return jnp.where((is_close & (is_smooth | is_level | (size == 0)))[:, None], rows, jnp.nan)


def tabled(dist: Family) -> Any:
    """For a kernel that will draw thousands from one distribution."""
    return QuantileTable(dist, rows_of(dist)) if is_worth_a_table(dist) else dist
