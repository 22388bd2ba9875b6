"""A scheme as the other rooms use it."""

import math
from dataclasses import fields
from typing import NamedTuple

import numpy as np
from jax.tree_util import Partial

from jcens._data import Sample
from jcens._data.arguments import right_only_message
from jcens._families import Window
from jcens._numerics import Array
from jcens.censoring._fixed import Uncensored
from jcens.censoring._progressive import _Progressive
from jcens.censoring._scheme import Scheme, SchemeTraits, Table, is_identical
from jcens.censoring._truncated import Truncated


class Plan(NamedTuple):
    """A test plan: a scheme with every count stated, for so many units. `Scheme` explains each method."""

    scheme: Scheme
    units: int

    @classmethod
    def of(cls, scheme: Scheme, n: int, kinds: Table) -> "Plan":
        """`kinds` has the covariates of each kind of unit, which are dealt in turn. Raises ValueError."""
        units = n * scheme._traits.group_size
        return cls(scheme._for_units(n, {name: np.resize(each, units) for name, each in kinds.items()}), units)

    @property
    def n(self) -> int:
        return self.units // self.traits.group_size

    @property
    def traits(self) -> SchemeTraits:
        return self.scheme._traits

    @property
    def truncation(self) -> Truncated | None:
        return self.scheme if isinstance(self.scheme, Truncated) else None

    @property
    def is_right_truncated(self) -> bool:
        return self.truncation is not None and self.truncation.upper < math.inf

    @property
    def censoring(self) -> Scheme:
        """The scheme without its truncation."""
        return self.scheme if self.truncation is None else self.truncation.censoring

    def check(self, law: Window) -> None:
        self.scheme._check(law, self.units)

    def check_records(self, sample: Sample) -> None:
        self.scheme._check_records(sample)

    def require_right_censoring(self, caller: str, advice: str) -> None:
        if not self.traits.only_right:
            raise ValueError(right_only_message(caller, advice))

    def varies_with(self, law: Window) -> bool:
        return self.scheme._varies_with(law)

    def draw(self, law: Window, width: int) -> Partial:
        return self.scheme._draw(law, width)

    def cut(self, stages: int) -> Partial:
        """For a plan with `stages`: a draw of only those times with their counts, padded to so many."""
        assert isinstance(self.scheme, _Progressive)
        return self.scheme._cut(stages)

    def timed(self, law: Window, width: int) -> Partial | None:
        return self.scheme._timed(law, width) if self.traits.has_calendar else None

    def counted(self, law: Window, width: int, is_repeated: bool) -> Partial | None:
        return self.scheme._counted(law, width, is_repeated) if is_identical(law) else None


class Repeat(NamedTuple):
    """For a bootstrap of a plan: its `draw`, the places of its units, and its `counted` draw if it has one."""

    draw: Partial
    live: Array
    counted: Partial | None = None


def as_scheme(censoring: object) -> Scheme:
    if censoring is None:
        return Uncensored()
    if not isinstance(censoring, Scheme):
        raise TypeError(f"censoring must be a scheme such as jcens.censoring.TypeI(10.0), not {censoring!r}")
    if not censoring._traits.accepts_padding and vars(censoring).keys() - {field.name for field in fields(censoring)}:
        raise ValueError(
            f"make {type(censoring).__name__} a @dataclass(frozen=True), so that a study can record its fields"
        )
    return censoring


def scheme_traits(scheme: Scheme) -> SchemeTraits:
    return scheme._traits


def fixed_n(scheme: Scheme, kinds: Table) -> int | None:
    return scheme._fixed_n(kinds)
