"""A scheme applied to each group of units apart."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Sample
from jcens._families import Window
from jcens._numerics import Array, split
from jcens.censoring._checks import sequence
from jcens.censoring._scheme import Scheme, SchemeTraits, Table
from jcens.censoring._truncated import Truncated


@dataclass(frozen=True)
class WithinGroups(Scheme):
    """A test of its own for each group of a regression: all under one `censoring`, or `each` under its own.

    Groups are the values of the covariate `by`, or by default of all covariates, in the order in which they first
    appear. n counts the units of all groups together.
    """

    censoring: Scheme | None = None
    _: dataclasses.KW_ONLY
    each: tuple[Scheme, ...] | None = None
    by: str | None = None

    name = "within-groups"

    def __post_init__(self) -> None:
        if (self.censoring is None) == (self.each is None):
            raise ValueError("within-groups needs either censoring, one scheme for all groups, or each, a list of them")
        if self.each is not None:
            self._keep(each=tuple(sequence(self.each, "each")))
        for scheme in self._schemes:
            if not isinstance(scheme, Scheme) or isinstance(scheme, Truncated | WithinGroups):
                raise ValueError(f"a group needs a scheme other than Truncated, which goes outside, not {scheme!r}")
            if scheme._traits.has_calendar:
                raise ValueError(f"a {scheme.name} has one calendar for all groups, so it stands alone")
        if len({scheme._traits.group_size for scheme in self._schemes}) > 1:
            raise ValueError("the schemes of all groups must have one group_size")
        if not isinstance(self.by, str | None):
            raise ValueError(f"by is the name of a covariate, not {self.by!r}")

    @property
    def _schemes(self) -> tuple[Scheme, ...]:
        return self.each or (self.censoring,)  # type: ignore[return-value]

    def _groups(self, table: Table) -> list[tuple[Scheme, np.ndarray]]:
        """Each group's scheme, and its rows of the table."""
        table = {name: column for name, column in table.items() if not np.isnan(column).any()}
        if not table:
            raise ValueError("within-groups needs covariates that are not drawn, to say which group each unit is in")
        if self.by is not None and self.by not in table:
            raise ValueError(f"there is no covariate {self.by!r} to group by; those not drawn are {', '.join(table)}")
        rows = np.column_stack([table[name] for name in (table if self.by is None else [self.by])])
        _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        if self.each is not None and len(self.each) != len(first):
            raise ValueError(f"each lists {len(self.each)} schemes, and there are {len(first)} groups")
        members = [np.flatnonzero(group.ravel() == i) for i in np.argsort(first)]
        return list(zip(self.each or self._schemes * len(first), members, strict=True))

    def _fixed_n(self, kinds: Table) -> int | None:
        sizes = [scheme._fixed_n({}) for scheme, _ in self._groups(kinds)]
        return None if None in sizes else sum(filter(None, sizes))

    @property
    def _traits(self) -> SchemeTraits:
        return _traits_of_all(self._schemes)

    def _for_units(self, n: int, table: Table) -> Scheme:
        parts = []
        for number, (scheme, members) in enumerate(self._groups(table), 1):
            varying = {name: column[members] for name, column in table.items() if np.ptp(column[members])}
            size, rest = divmod(len(members), self._traits.group_size)
            try:
                if rest:
                    raise ValueError(f"they do not make groups of {self._traits.group_size}")
                parts.append(_Part(scheme._for_units(size, varying), tuple(members.tolist()), not varying))
            except ValueError as error:
                raise ValueError(
                    f"group {number} has {len(members)} units, as the rows of covariates are dealt in turn: {error}"
                ) from None
        return _Grouped(tuple(parts), str(self))


@dataclass(frozen=True)
class _Part:
    scheme: Scheme
    members: tuple[int, ...]
    is_alike: bool

    @property
    def chosen(self) -> np.ndarray:
        return np.array(self.members[0] if self.is_alike else self.members)


@dataclass(frozen=True)
class _Grouped(Scheme):
    """`WithinGroups` for known units."""

    parts: tuple[_Part, ...]
    label: str

    name = WithinGroups.name

    @property
    def _traits(self) -> SchemeTraits:
        return _traits_of_all([part.scheme for part in self.parts])

    def _check(self, law: Window, n: int) -> None:
        for part in self.parts:
            part.scheme._check(_of(law, part.chosen), len(part.members))

    def _check_records(self, sample: Sample) -> None:
        for part in self.parts:
            part.scheme._check_records(sample[..., list(part.members)])

    def _varies_with(self, law: Window) -> bool:
        return any(part.scheme._varies_with(law) for part in self.parts)

    def _draw(self, law: Window, width: int) -> Partial:
        members = [np.array(part.members) for part in self.parts]
        draws = [part.scheme._draw(_of(law, part.chosen), len(part.members)) for part in self.parts]
        place, longest = np.zeros(width, int), max(map(len, members))
        for i, each in enumerate(members):
            place[each] = i * longest + np.arange(len(each))
        return Partial(_apart, draws, members, [part.chosen for part in self.parts], place)

    def __str__(self) -> str:
        return self.label


def _traits_of_all(schemes: Sequence[Scheme]) -> SchemeTraits:
    only_right = all(scheme._traits.only_right for scheme in schemes)
    return SchemeTraits(only_right, accepts_padding=False, group_size=schemes[0]._traits.group_size)


def _of(law: Window, chosen: Array | np.ndarray) -> Window:
    """The law of some units, or of one that stands for them all."""

    def some(tree: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf[chosen] if np.ndim(leaf) else leaf, tree)

    return Window(some(law.dist) if law.dist.batch_shape else law.dist, some(law.lower), law.upper)


def _apart(
    draws: list[Partial], members: list[Array], chosen: list[Array], place: Array, key: Array, law: Window, live: Array
) -> Sample:
    groups = zip(draws, members, chosen, split(key, len(draws)), strict=True)
    drawn = Sample.stack([draw(own, _of(law, some), jnp.ones(len(units), bool)) for draw, units, some, own in groups])
    return jax.tree.map(lambda column: jnp.ravel(column)[place], drawn)
