"""Quantities for which a fit gives an estimate and an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp

from jcens._families import Family, moments
from jcens._families.user_code import any_of
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range
from jcens._numerics.tracing.revisions import Survey


@dataclass(frozen=True)
class Target:
    """A number computed from a distribution and one argument `at`, with a link that frees it from its range."""

    at_is_time = False

    def value(self, dist: Family, at: Real) -> Real:
        """Smooth in the parameters."""
        raise NotImplementedError

    def span(self, family: type[Family], at: Real) -> Range:
        return Range(*family.support)

    def linked(self, dist: Family, at: Real) -> Real:
        return self.span(type(dist), at).to_free(self.value(dist, at))

    def unlinked(self, family: type[Family], at: Real, linked: Real) -> Real:
        return self.span(family, at).from_free(linked)

    def reported(self, family: type[Family], value: Real) -> Real:
        """What the user sees of a `value`."""
        return value


@dataclass(frozen=True)
class Parameter(Target):
    """`at` is the parameter's place in the family's order."""

    def value(self, dist: Family, at: Real) -> Real:
        return _choose(at, list(dist.params.values()))

    def linked(self, dist: Family, at: Real) -> Real:
        return _choose(at, [span.to_free(dist.params[name]) for name, span in dist._ranges.items()])

    def unlinked(self, family: type[Family], at: Real, linked: Real) -> Real:
        return _choose(at, [span.from_free(linked) for span in family._ranges.values()])


def _choose(index: Real, options: list[Real]) -> Real:
    chosen = options[0]
    for i, option in enumerate(options[1:], start=1):
        chosen = jnp.where(index == i, option, chosen)
    return chosen


@dataclass(frozen=True)
class Quantile(Target):
    """A discrete quantile is a step function of the parameters, so it is smoothed first and rounded last."""

    def value(self, dist: Family, at: Real) -> Real:
        return dist._smooth_time_at(jnp.log1p(-at))

    def span(self, family: type[Family], at: Real) -> Range:
        first, last = family.support
        return Range(first - family.discrete / 2, last + family.discrete / 2)

    def reported(self, family: type[Family], value: Real) -> Real:
        return jnp.maximum(jnp.ceil(value - 0.5), family.support[0]) if family.discrete else value


@dataclass(frozen=True)
class Survival(Target):
    at_is_time = True

    def value(self, dist: Family, at: Real) -> Real:
        return dist.sf(at)

    def span(self, family: type[Family], at: Real) -> Range:
        return Range(0.0, 1.0)

    def linked(self, dist: Family, at: Real) -> Real:
        return dist.log_sf(at) - dist.log_cdf(at)


@dataclass(frozen=True)
class Hazard(Target):
    at_is_time = True

    def value(self, dist: Family, at: Real) -> Real:
        return dist.hazard(at)

    def span(self, family: type[Family], at: Real) -> Range:
        return Range(0.0, 1.0 if family.discrete else math.inf)


@dataclass(frozen=True)
class Mean(Target):
    def value(self, dist: Family, at: Real) -> Real:
        return dist._mean()


@dataclass(frozen=True)
class RestrictedMean(Target):
    """E min(T, at)."""

    at_is_time = True

    def value(self, dist: Family, at: Real) -> Real:
        if not dist.discrete:
            return moments.mean(dist, at)
        return moments.mean(dist, jnp.floor(at)) + (at - jnp.floor(at)) * dist.sf(at)

    def span(self, family: type[Family], at: Real) -> Range:
        return Range(family.support[0], at)


@dataclass(frozen=True)
class Function(Target):
    """A user's function of a distribution, known to lie in `limits`."""

    function: Callable[[Family], Real]
    limits: Range

    def _declare(self, survey: Survey) -> None:
        survey.note(self.limits)
        survey.trace(self.function, *((partial(self.value, at=0.0), (any_of(family),)) for family in survey.families))

    def value(self, dist: Family, at: Real) -> Real:
        value = jnp.asarray(self.function(dist), float)
        if value.shape:
            raise ValueError(f"the function must return one number, not an array of shape {value.shape}")
        return value

    def span(self, family: type[Family], at: Real) -> Range:
        return self.limits
