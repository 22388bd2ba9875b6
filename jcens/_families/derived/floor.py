"""Discrete families that are the integer part of a continuous one."""

from functools import cache
from typing import ClassVar

import jax.numpy as jnp

from jcens._families.derived.nested import Nested, from_parts
from jcens._families.family import Family, parameter
from jcens._families.starts import Points
from jcens._numerics.arrays import Array, Operand
from jcens._numerics.ranges import Range


class Floor(Nested):
    """Y = ⌊T⌋, so that P(Y > y) = S(y + 1). A subclass names the `_base` family and repeats its parameters."""

    discrete = True
    _base: ClassVar[type[Family]]

    @property
    def _continuous(self) -> Family:
        return self._base._unchecked(self.params)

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

    @classmethod
    def _is_searched(cls) -> bool:
        return cls._base._is_searched()

    @classmethod
    def _start(cls, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        return cls._base._start(_unfloored(points), fixed)

    @classmethod
    def _has_several_starts(cls) -> bool:
        return any(part._has_several_starts() for part in cls._parts)

    @classmethod
    def _starts(cls, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        return cls._starts_of(0, _unfloored(points), fixed)

    def _seen_by(self, place: int, points: Points) -> Points:
        return _unfloored(points)

    @classmethod
    def _search_ranges(cls, points: Points) -> dict[str, Range]:
        return cls._ranges | {
            name: span for name, span in cls._base._search_ranges(_unfloored(points)).items() if name in cls._ranges
        }


def _unfloored(points: Points) -> Points:
    return points._replace(
        time=points.time + jnp.where(points.failed > 0, 0.5, 1),
        entry=None if points.entry is None else points.entry + 1,
        first_upper=points.first_upper + 1,
    )


@cache
def floor_of(family: type[Family]) -> type[Family]:
    """The family of ⌊T⌋, with the parameters of T."""
    if family.discrete:
        raise ValueError(f"{family.name} is discrete already")
    if any(end != round(end) for end in family.support if abs(end) < jnp.inf):
        raise ValueError(f"the support of {family.name} must have whole numbers as ends")
    namespace = {
        name: parameter(lower=float(span.lower), upper=float(span.upper)) for name, span in family._ranges.items()
    } | {
        "__annotations__": dict.fromkeys(family._ranges, float),
        "__doc__": f"The integer part of a {family.__name__} lifetime.",
        "__module__": __name__,
        "name": f"discretized-{family.name}",
        "support": (family.support[0], family.support[1] - 1),
        "_base": family,
        "_origin": family._origin,
        **from_parts([family]),
    }
    return type(f"Discretized{family.__name__}", (Floor,), namespace)
