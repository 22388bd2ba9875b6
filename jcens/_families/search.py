"""How to search for the maximum of a family's likelihood."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax.numpy as jnp

from jcens._families import start_table
from jcens._families.starts import Points, around, from_grid
from jcens._numerics import Array, Range

if TYPE_CHECKING:
    from jcens._families.family import Family

# From a sample's points and the parameters that are fixed to values of parameters.
Guess: TypeAlias = Callable[[Points, dict[str, Array]], dict[str, Array]]


class Mirror(NamedTuple):
    """A swap of parameters with their `twins` that keeps the law. One that is its own twin has its link negated."""

    twins: dict[str, str]
    is_reversed: Callable[["Family"], Array]  # whether the mirror image is the one to report


class Search(NamedTuple):
    """A family that states no `start` gets several, from a table of its own distributions."""

    # Values with a finite likelihood. Where the maximum has a closed form, that.
    start: Guess | None = None
    starts: Guess | None = None  # where one is not enough, a vector of each parameter with the starts to try in turn
    # Any narrower ranges, outside which the likelihood of these records is 0.
    ranges: Callable[[Points], dict[str, Range]] = lambda points: {}
    # The parameters that a fit does not estimate, but holds where `place` puts them, as a spline's knots.
    placed: tuple[str, ...] = ()
    place: Guess = lambda points, fixed: {}  # their values, or NaN if the records allow none
    # The status of a search's end that must not pass for an estimate, or 0; and whether it outranks a maximum.
    flaw: Callable[["Family", Points], tuple[Array, Array]] | None = None
    mirrors: tuple[Mirror, ...] = ()  # these fix a canonical order of the parameters, the innermost first
    concentrates: bool = False  # whether the family can put nearly all its mass next to any chosen time
    multimodal: bool = False  # whether the likelihood usually has several peaks, so that every start must be tried
    wanders: bool = False  # whether some samples may take far more steps than the rest
    # Standard errors, of parameters with no unit, beyond which a maximum lies on a plateau.
    largest_se: Mapping[str, float] = {}
    advice: str = ""  # what to tell a user whose fit has no maximum

    def first(self, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """The `start`, which `search_of` has filled in."""
        assert self.start is not None
        return self.start(points, fixed)

    def is_reversed(self, dist: "Family", apart: Collection[str] = ()) -> Array:
        """Whether any mirror is, of those that leave alone the parameters that something else tells `apart`."""
        found = jnp.array(False)
        for twins, is_reversed in self.mirrors:
            found |= is_reversed(dist) & twins.keys().isdisjoint(apart)
        return found


def search_of(family: type["Family"]) -> Search:
    own = family._search
    if own.start is not None:
        return own
    return own._replace(start=partial(from_grid, family), starts=partial(_from_table, family), wanders=True)


def _from_table(family: type["Family"], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    table = start_table.start_table_of(family)
    if table is not None and not fixed:
        return table.starts(family, points)
    first = from_grid(family, points, fixed)
    others = around(family, first) if table is None else table.starts(family, points)
    return {name: jnp.append(first[name], others[name]) for name in family._ranges}
