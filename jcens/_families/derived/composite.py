"""What the families that are built to order have in common: cure models, mixtures, pieces, splines and causes."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax

from jcens._families.derived.nested import Nested
from jcens._families.family import Family
from jcens._families.search import Guess
from jcens._families.starts import Points
from jcens._numerics import Array, Numeric


class Composite(Nested):
    """Unlike a discretized or a shifted family, it is named as it was ordered: "cure(weibull)"."""

    def _landmarks(self) -> list[Numeric]:
        own = [each for part in self._each for each in part._landmarks()]
        return own if self._traits.causes else [*own, *self._medians()]  # a narrow part would not show in a sum

    def _medians(self) -> list[Array]:
        return [lax.stop_gradient(part)._time_at(jnp.asarray(math.log(0.5))) for part in self._each]

    @classmethod
    def _contains(cls, small: type[Family]) -> bool:
        """For one with no parts: whether another family is a special case of it."""
        raise NotImplementedError


def first_of(starts: Guess) -> Guess:
    return lambda points, fixed: {name: values[0] for name, values in starts(points, fixed).items()}


def check_part(family: type[Family], whole: str) -> None:
    """Raise ValueError unless it can be a part of a family of that kind."""
    if family.discrete or family._traits.origin is not None:
        wrapper = "discretized" if family.discrete else "shifted"
        advice = f"; put that outside, as in {wrapper}(cure(…))" * (whole == "cure")
        raise ValueError(f"{whole} takes continuous families with no threshold, unlike {family.name}{advice}")
    if family._traits.causes:
        raise ValueError(f"{whole} cannot take {family.name}, whose causes would be lost; put competing(…) outside")
    if family._search.placed:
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
