"""A family that is made from others keeps what a fit must know of them: their starts, their order and their flaws."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import jax.numpy as jnp

from jcens._families.family import Family
from jcens._families.starts import Points
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status


class Nested(Family):
    """A subclass says which records each part sees, and takes its class attributes `from_parts`.

    Attributes:
        _parts: The families that it is made from, if any.
        _aliases: For each of them, our name for each of its parameters.
    """

    _parts: ClassVar[tuple[type[Family], ...]] = ()
    _aliases: ClassVar[tuple[dict[str, str], ...]] = ()

    @property
    def _each(self) -> list[Family]:
        """The distribution of each part."""
        return [part._unchecked(self._own(i, self.params)) for i, part in enumerate(self._parts)]

    @classmethod
    def _own(cls, place: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of some values that belong to one part, under its own names."""
        return {name: values[alias] for name, alias in cls._aliases[place].items() if alias in values}

    @classmethod
    def _starts_of(cls, place: int, points: Points, fixed: dict[str, Array], scans: bool = True) -> dict[str, Array]:
        """Vectors of one part's starting values, under our names. The first is the best.

        A part with many peaks gives only that one unless it `scans` for the others, which is slow.
        """
        part, held = cls._parts[place], cls._own(place, fixed)
        several = part._has_several_starts() and (scans or not part._is_multimodal)
        found = part._starts(points, held) if several else part._start(points, held)
        return {alias: jnp.atleast_1d(found[name]) for name, alias in cls._aliases[place].items()}

    def _seen_by(self, place: int, points: Points) -> Points:
        """The records as one part accounts for them."""
        return points

    def _flaw(self, points: Points) -> tuple[Array, Array]:
        flaw, outranks = jnp.asarray(Status.CONVERGED), jnp.array(False)
        for place, part in enumerate(self._each):
            if part._has_flaws():
                own, is_grave = part._flaw(self._seen_by(place, points))
                flaw, outranks = jnp.where(is_grave | (flaw == Status.CONVERGED), own, flaw), outranks | is_grave
        return flaw, outranks

    @classmethod
    def _has_flaws(cls) -> bool:
        return cls._flaw is not Nested._flaw or any(part._has_flaws() for part in cls._parts)

    @classmethod
    def _may_level_off(cls) -> bool:
        return cls._levels_off or any(part._may_level_off() for part in cls._parts)

    def _reversals(self) -> list[Array]:
        return [each for part in self._each for each in part._reversals()]

    def _check_together(self) -> None:
        for part in self._each:
            part._check_together()


def from_parts(parts: Sequence[type[Family]], aliases: Sequence[dict[str, str]] = ()) -> dict[str, Any]:
    """The class attributes that follow from them. Without `aliases` their parameters keep their names."""
    aliases = aliases or [{name: name for name in part._ranges} for part in parts]
    named = list(zip(parts, aliases, strict=True))
    return {
        "_parts": tuple(parts),
        "_aliases": tuple(aliases),
        "_largest_se": {ours[name]: se for part, ours in named for name, se in part._largest_se.items()},
        "_concentrates": any(part._concentrates for part in parts),
        "_is_multimodal": any(part._is_multimodal for part in parts),
        "_mirrors": tuple(
            {ours[a]: ours[b] for a, b in twins.items()} for part, ours in named for twins in part._mirrors
        ),
    }
