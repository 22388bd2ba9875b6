"""Families that are made from others. Each gets its search from those of its parts, so that no check is lost."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, TypeVar

import jax.numpy as jnp

from jcens._families.family import Family, parameter
from jcens._families.search import Mirror, Search, search_of
from jcens._families.starts import Points
from jcens._families.traits import unchecked
from jcens._numerics import Array, Range, Status


class Nested(Family):
    """A subclass is `made`. `_aliases` has, for each of its parts, our name for each of that part's parameters."""

    _aliases: ClassVar[tuple[dict[str, str], ...]] = ()

    @property
    def _each(self) -> list[Family]:
        """The distribution of each part."""
        return [unchecked(part, _own(type(self), i, self.params)) for i, part in enumerate(self._parts)]

    def _check_together(self) -> None:
        for part in self._each:
            part._check_together()


_Made = TypeVar("_Made", bound=Nested)


def made(
    base: type[_Made],
    title: str,
    search: Callable[[type[_Made]], Search],
    parts: Sequence[tuple[type[Family], str]] = (),
    own: Mapping[str, Range] | None = None,
    **attributes: Any,
) -> type[Family]:
    """Its parameters are those of the `parts`, each renamed by a pattern such as "{}_1", and then its `own`.

    `title` names the class. The family's name, by default the same, is the text from which `family_named` makes it.
    """
    aliases = tuple({each: pattern.format(each) for each in part._ranges} for part, pattern in parts)
    ranges = [(pattern.format(each), span) for part, pattern in parts for each, span in part._ranges.items()]
    ranges += (own or {}).items()
    names = [alias for alias, _ in ranges]
    if clash := [alias for alias in names if names.count(alias) > 1]:
        raise ValueError(f"{title} would have two parameters called {clash[0]}")
    namespace: dict[str, Any] = {alias: parameter(lower=float(span[0]), upper=float(span[1])) for alias, span in ranges}
    namespace |= {
        "__annotations__": dict.fromkeys(names, float),
        "__doc__": base.__doc__,
        "__module__": base.__module__,
        "name": title,
        "_parts": tuple(part for part, _ in parts),
        "_aliases": aliases,
    }
    family: Any = type(title, (base,), namespace | attributes)
    family._search = search(family)
    return family  # type: ignore[no-any-return]


def from_parts(family: type[Nested], seen_by: Callable[[Any, int, Points], Points]) -> Search:
    """All that follows from the parts' searches. The family adds its starts.

    `seen_by` takes one of its distributions, a part's place and the points, and gives those that the part accounts for.
    """
    each = [(search_of(part), ours) for part, ours in zip(family._parts, family._aliases, strict=True)]

    def flaw(dist: Any, points: Points) -> tuple[Array, Array]:
        status, outranks = jnp.asarray(Status.CONVERGED), jnp.array(False)
        for place, (search, _) in enumerate(each):
            if search.flaw is not None:
                own, is_grave = search.flaw(dist._each[place], seen_by(dist, place, points))
                status = jnp.where(is_grave | (status == Status.CONVERGED), own, status)
                outranks |= is_grave
        return status, outranks

    def is_reversed(mirror: Mirror, place: int, dist: Any) -> Array:
        return mirror.is_reversed(dist._each[place])

    largest_se = {ours[name]: se for search, ours in each for name, se in search.largest_se.items()}
    return Search(
        flaw=flaw if any(search.flaw for search, _ in each) else None,
        mirrors=tuple(
            Mirror({ours[a]: ours[b] for a, b in mirror.twins.items()}, partial(is_reversed, mirror, place))
            for place, (search, ours) in enumerate(each)
            for mirror in search.mirrors
        ),
        concentrates=any(search.concentrates for search, _ in each),
        multimodal=any(search.multimodal for search, _ in each),
        wanders=bool(largest_se),
        largest_se=largest_se,
    )


def starts_of_part(
    family: type[Nested], place: int, points: Points, fixed: dict[str, Array], scans: bool = True
) -> dict[str, Array]:
    """Vectors of one part's starting values, under our names. The first is the best.

    A part with many peaks gives only that one unless it `scans` for the others, which is slow.
    """
    search = search_of(family._parts[place])
    guess = search.starts if search.starts and (scans or not search.multimodal) else search.first
    found = guess(points, _own(family, place, fixed))
    return {alias: jnp.atleast_1d(found[name]) for name, alias in family._aliases[place].items()}


def _own(family: type[Nested], place: int, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of some values that belong to one part, under its own names."""
    return {name: values[alias] for name, alias in family._aliases[place].items() if alias in values}
