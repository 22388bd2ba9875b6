"""Discrete families that are the integer part of a continuous one."""

from functools import cache
from typing import ClassVar

import jax.numpy as jnp

from jcens._families.derived.nested import Nested, from_parts, made, starts_of_part
from jcens._families.family import Family
from jcens._families.quantile_table import solves_for_quantiles
from jcens._families.search import Guess, Search, search_of
from jcens._families.starts import Points
from jcens._families.traits import Traits, unchecked
from jcens._numerics import Array, Operand


class Floor(Nested):
    """Y = ⌊T⌋, so that P(Y > y) = S(y + 1). A subclass names the `_base` family and repeats its parameters."""

    discrete = True
    _base: ClassVar[type[Family]]

    @property
    def _continuous(self) -> Family:
        return unchecked(self._base, self.params)

    def log_sf(self, t: Operand) -> Array:
        return self._continuous._log_sf(t + 1)

    def log_cdf(self, t: Operand) -> Array:
        return self._continuous._log_cdf(t + 1)

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return self._continuous._log_between(lower + 1, upper + 1)

    def _time_at(self, log_sf: Array) -> Array:
        return jnp.maximum(jnp.ceil(self._continuous._time_at(log_sf)) - 1, self.support[0])

    def _smooth_time_at(self, log_sf: Array) -> Array:
        return self._continuous._time_at(log_sf) - 0.5


def _unfloored(points: Points) -> Points:
    return points._replace(
        time=points.time + jnp.where(points.failed > 0, 0.5, 1),
        entry=None if points.entry is None else points.entry + 1,
        first_upper=points.first_upper + 1,
    )


def floored(base: type[Family]) -> Guess:
    """The start of a continuous family, for the integer parts of its lifetimes."""
    return lambda points, fixed: search_of(base).first(_unfloored(points), fixed)


def _search(family: type[Floor]) -> Search:
    def starts(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        return starts_of_part(family, 0, _unfloored(points), fixed)

    base = search_of(family._base)
    return from_parts(family, lambda dist, place, points: _unfloored(points))._replace(
        start=floored(family._base),
        starts=starts if base.starts else None,
        ranges=lambda points: base.ranges(_unfloored(points)),
    )


@cache
def floor_of(family: type[Family]) -> type[Family]:
    """The family of ⌊T⌋, with the parameters of T."""
    if family.discrete:
        raise ValueError(f"{family.name} is discrete already")
    if any(end != round(end) for end in family.support if abs(end) < jnp.inf):
        raise ValueError(f"the support of {family.name} must have whole numbers as ends")
    return made(
        Floor,
        f"Discretized{family.__name__}",
        _search,
        [(family, "{}")],
        __doc__=f"The integer part of a {family.__name__} lifetime.",
        name=f"discretized-{family.name}",
        support=(family.support[0], family.support[1] - 1),
        _base=family,
        _traits=Traits(origin=family._traits.origin, solves=solves_for_quantiles(family)),
    )
