"""What is known of a family beyond its formulas. Each function takes a family or one of its distributions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

from jcens._numerics import Range

if TYPE_CHECKING:
    from jcens._families.family import Family

_Either: TypeAlias = "type[Family] | Family"
_Distribution = TypeVar("_Distribution", bound="Family")


class Traits(NamedTuple):
    """The defaults claim nothing."""

    origin: str | None = None  # a parameter below which there is no mass
    threshold: str | None = None  # the same, if the density jumps there
    causes: tuple[str, ...] = ()  # the causes that its failures have
    levels_off: bool = False  # whether survival may stay above 0 for ever
    solves: bool = False  # whether its own `_time_at` has to solve an equation, so that draws are quicker from a table
    # The parameters whose link is the log of a factor on every "time", the "hazard" or the "odds".
    multiplies: Mapping[str, str] = {}
    # The parameter that takes covariates when none is named, unless that is "scale", "mu" or "rate".
    usual: str | None = None
    about_covariates: str = ""  # advice for when there is no such parameter


def traits_of(family: _Either) -> Traits:
    return family._traits


def ranges_of(family: _Either) -> dict[str, Range]:
    """The range of each parameter, in the family's order."""
    return family._ranges


def edges_of(family: _Either) -> tuple[float, float]:
    """Times strictly between these have a survival probability strictly between 0 and 1."""
    return family.support[0] - family.discrete, family.support[1]


def usual_parameter(family: _Either) -> str | None:
    """The one that takes covariates when none is named."""
    usual = (family._traits.usual, "scale", "mu", "rate") if len(family._ranges) > 1 else family._ranges
    return next((name for name in usual if name in family._ranges), None)


def unchecked(family: type[_Distribution], params: Mapping[str, object]) -> _Distribution:
    """A distribution whose parameters may be NaN, on the edge of their range, or placeholders."""
    dist = object.__new__(family)
    vars(dist).update(params)
    return dist
