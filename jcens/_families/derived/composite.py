"""What the families that are built to order have in common: cure models, mixtures, pieces, splines and causes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax

from jcens._families.derived.nested import Nested, from_parts
from jcens._families.family import Family, parameter
from jcens._families.starts import Points
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.ranges import Range


class Composite(Nested):
    """A subclass is `made`. Its `name` is the text from which `family_named` makes it again."""

    def _landmarks(self) -> list[Numeric]:
        return [each for part in self._each for each in part._landmarks()]

    def _medians(self) -> list[Array]:
        """Of the parts, as landmarks: a narrow part would not show in a sum."""
        return [lax.stop_gradient(part)._time_at(jnp.asarray(math.log(0.5))) for part in self._each]

    @classmethod
    def _start(cls, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        return {name: values[0] for name, values in cls._starts(points, fixed).items()}

    @classmethod
    def _contains(cls, small: type[Family]) -> bool:
        """For one with no parts: whether another family is a special case of it."""
        raise NotImplementedError

    @classmethod
    def _has_several_starts(cls) -> bool:
        return bool(cls._parts)

    @classmethod
    def _may_wander(cls) -> bool:
        return bool(cls._parts)


def made(
    base: type[Composite],
    name: str,
    parts: Sequence[tuple[type[Family], str]] = (),
    own: Mapping[str, Range] | None = None,
    **attributes: Any,
) -> type[Family]:
    """Its parameters are those of the `parts`, each renamed by a pattern such as "{}_1", and then its `own`."""
    aliases = tuple({each: pattern.format(each) for each in part._ranges} for part, pattern in parts)
    ranges = [(pattern.format(each), span) for part, pattern in parts for each, span in part._ranges.items()]
    ranges += (own or {}).items()
    names = [alias for alias, _ in ranges]
    if clash := [alias for alias in names if names.count(alias) > 1]:
        raise ValueError(f"{name} would have two parameters called {clash[0]}")
    namespace: dict[str, Any] = {alias: parameter(lower=float(span[0]), upper=float(span[1])) for alias, span in ranges}
    namespace |= {
        "__annotations__": dict.fromkeys(names, float),
        "__doc__": base.__doc__,
        "__module__": base.__module__,
        "name": name,
        **from_parts([part for part, _ in parts], aliases),
    }
    namespace["_mirrors"] += attributes.pop("_mirrors", ())
    return type(name, (base,), namespace | attributes)


def check_part(family: type[Family], whole: str) -> None:
    """Raise ValueError unless it can be a part of a family of that kind."""
    if family.discrete or family._origin is not None:
        wrapper = "discretized" if family.discrete else "shifted"
        advice = f"; put that outside, as in {wrapper}(cure(…))" * (whole == "cure")
        raise ValueError(f"{whole} takes continuous families with no threshold, unlike {family.name}{advice}")
    if family._causes:
        raise ValueError(f"{whole} cannot take {family.name}, whose causes would be lost; put competing(…) outside")
    if family._placed:
        raise ValueError(f"{whole} cannot place the knots of {family.name}; give its knots and its boundary as times")


def common_support(families: Sequence[type[Family]], whole: str) -> tuple[float, float]:
    for family in families:
        check_part(family, whole)
        if family.support != families[0].support:
            raise ValueError(
                f"the families of {whole} need one support, and {families[0].name} has {families[0].support} "
                f"while {family.name} has {family.support}"
            )
    return families[0].support


def reweighted(points: Points, failed: Array, survived: Array | float) -> Points:
    """With only these shares of each failure and of each survivor."""
    kept = points.failed * failed
    return points._replace(failed=kept, weight=kept + (points.weight - points.failed) * survived, events=kept.sum())


def increasing_times(values: Any, what: str, most: int) -> tuple[float, ...]:
    """Raises ValueError unless they are a list of positive times in order."""
    try:
        times = tuple(float(each) for each in values if not isinstance(each, bool | str))
        is_sound = len(times) == len(values) and all(
            a < b for a, b in zip((0.0, *times), (*times, jnp.inf), strict=True)
        )
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise ValueError(f"{what} must be a list of positive times in increasing order, not {values!r}")
    if len(times) > most:
        raise ValueError(f"{what} may have {most} times, not {len(times):,}")
    return times


def listing(times: Sequence[float]) -> str:
    """With every digit, since a name must give the same family again."""
    return ", ".join(repr(time).removesuffix(".0") for time in times)
