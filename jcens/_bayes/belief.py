"""The prior of a whole family: what a user's `prior` argument means, and its log density."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from jcens._families import Family
from jcens._families.user_code import any_of
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range
from jcens._numerics.tracing.revisions import Survey
from jcens.priors import PRIORS, Custom, Flat, Prior, Reciprocal


def as_prior(value: Any) -> Prior:
    """A prior as it is, or from the name of one without options, or from a log density."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, str) and value in (Flat.name, Reciprocal.name):
        return PRIORS[value]()
    if callable(value) and not isinstance(value, type):
        return Custom(value)
    raise ValueError(
        "a prior is an object such as jcens.priors.Gamma(shape=2, rate=1), 'flat', 'reciprocal', "
        f"or a function that gives a log density, not {value!r}"
    )


def default_prior(span: Range) -> Prior:
    """1/x for a positive parameter with no upper bound, and flat for any other."""
    return Reciprocal() if span.lower >= 0 and not span.has_upper else Flat()


@dataclasses.dataclass(frozen=True)
class Joint(Custom):
    """A log density whose argument is the whole distribution."""

    def _arguments(self, survey: Survey) -> list[Any]:
        return [any_of(family) for family in survey.families]


class Belief(NamedTuple):
    """A prior for each free parameter, times perhaps one function of them all."""

    each: dict[str, Prior]
    joint: Joint | None = None

    @classmethod
    def of(cls, family: type[Family], prior: Any, fixed: Collection[str] = (), truth: Any = None) -> "Belief":
        """From a mapping of parameters to priors, one prior for them all, or a log density of the distribution."""
        free = {name: span for name, span in family._ranges.items() if name not in fixed}
        if not free:
            raise ValueError("every parameter is fixed, so there is nothing to estimate")
        if callable(prior) and not isinstance(prior, type):
            belief = cls(dict.fromkeys(free, Flat()), Joint(prior))
        else:
            given = prior if isinstance(prior, Mapping) else {} if prior is None else dict.fromkeys(free, prior)
            for name in given:
                if name not in family._ranges:
                    raise ValueError(f"{family.name} has no parameter {name!r}; it has {', '.join(family._ranges)}")
                if name in fixed:
                    raise ValueError(f"{name} is fixed, so it cannot have a prior")
            belief = cls({name: as_prior(given[name]) if name in given else default_prior(free[name]) for name in free})
        belief = belief._given(truth)
        for name, span in free.items():
            belief.each[name]._check(name, span)
        return belief

    def _given(self, truth: Any) -> "Belief":
        for name, prior in [*self.each.items(), ("the distribution", self.joint)]:
            if prior is None or not prior._needs_truth:
                continue
            if truth is None:
                raise ValueError(f"the prior of {name} asks for the truth, which only a study has")
            if not isinstance(prior, Custom) and name not in truth.params:
                raise ValueError(f"the prior of {name} asks for its true value, and the truth has no such parameter")
        each = {name: prior._given(truth, name) for name, prior in self.each.items()}
        joint: Any = self.joint and self.joint._given(truth, "")
        return Belief(each, joint)

    def is_proper(self) -> bool:
        """Whether the prior is known to have a finite integral."""
        return self.joint is None and all(prior._proper for prior in self.each.values())

    def log_density(self, dist: Family) -> Real:
        """At parameters inside the priors' supports, on their own scales."""
        terms = [prior._log_density(dist.params[name], dist._ranges[name]) for name, prior in self.each.items()]
        return sum(terms[1:], terms[0]) + (0 if self.joint is None else self.joint._log_density(dist, Range()))
