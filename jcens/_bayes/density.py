"""One sample's log posterior density as a function of unconstrained coordinates."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._bayes.belief import Belief
from jcens._bayes.tally import Tally
from jcens._families import Family
from jcens._models.existence import has_impossible_failure
from jcens._models.model import Model
from jcens._models.terms import log_terms
from jcens._models.validity import is_valid
from jcens._numerics.derivatives import partials
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.newton import maximise
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs
from jcens._sample import Sample

# With more points than this, a loop over the records beats a sum over them for each point.
_FEW_POINTS = 16


class Laplace(NamedTuple):
    """A first, normal guess at a posterior."""

    centre: Real
    cov: Real
    drifting: Real  # the density has no mode, but keeps rising on the way to infinity


class PosteriorModel(Model):
    """A model with a prior. Each coordinate covers just the values that the prior and the records allow.

    So a mode on a boundary is, in these coordinates, an ordinary mode with an exponential tail.
    """

    def __init__(self, family: type[Family], sample: Sample, fixed: dict[str, Real], belief: Belief) -> None:
        super().__init__(family, sample, fixed)
        self.belief = belief
        self.ranges = {name: _overlap(span, belief.each[name]._support()) for name, span in self.ranges.items()}
        if (name := family._threshold) in self.ranges:
            self.ranges[name] = _overlap(self.ranges[name], Range(upper=self.points.first_upper))
        self.spans = list(self.ranges.values())
        self._tally = Tally.of(family, self.sample) if Tally.suits(family, self.sample) else None

    def is_valid(self, point: Real) -> Real:
        """Whether the records are possible, under the family and the prior."""
        valid = is_valid(self.family, self.sample) & ~has_impossible_failure(self, point)
        for span in self.spans:
            valid &= span.lower < span.upper
        return valid

    def log_prior(self, point: Sequence[Real]) -> Real:
        """The prior's log density in the coordinates, each of which may be an array."""
        slopes = sum(span.log_slope(u) for span, u in zip(self.spans, point, strict=True))
        return slopes + self.belief.log_density(self.distribution(point))

    def log_posterior(self, point: Sequence[Real]) -> Real:
        """Up to a constant, at many points: each coordinate is a vector, and all have one length."""
        point = tuple(point)
        exact = self._by_point if point[0].size <= _FEW_POINTS else self._by_record
        if self._tally is None:
            likelihood = exact(point)
        else:
            quick = self._tally.log_likelihood(self.distribution(point))
            unknown = jnp.isnan(quick)
            likelihood = lax.cond(
                largest_of_batch(unknown), lambda: jnp.where(unknown, exact(point), quick), lambda: quick
            )
        return likelihood + in_logs(self.log_prior)(point)

    def _by_point(self, point: tuple[Real, ...]) -> Real:
        return jax.vmap(self.log_likelihood)(jnp.stack(point, -1))

    def _by_record(self, point: tuple[Real, ...]) -> Real:
        def record(i: Real) -> Sample:
            return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, i, 1, allow_negative_indices=False), self.sample)

        terms = in_logs(lambda both: log_terms(self.distribution(both[0]), both[1]))
        term = hoist(lambda one: terms((point, one)), record(0))
        numbers = jnp.arange(1, self.sample.shape[-1] + 1, dtype=jnp.int32)
        count = largest_of_batch(jnp.where(self.sample.weight != 0, numbers, 0))
        return lax.fori_loop(0, count, lambda i, total: total + term(record(i)), jnp.zeros_like(point[0]))

    def guess(self) -> tuple[Real, Real]:
        """The family's starting point, moved inside the ranges, and a rough standard deviation of each coordinate."""
        start = self.start()
        start = jnp.where(jnp.isfinite(start), start, 0)
        units = [1 + jnp.abs(start[i]) if span.is_line else 0.6 for i, span in enumerate(self.spans)]
        return start, jnp.array(units) / jnp.sqrt(1 + self.points.events)

    @cached_property
    def laplace(self) -> Laplace:
        """The mode and the inverse curvature there, or as near as Newton's method gets."""

        def derivatives(point: Real) -> tuple[Real, Real, Real]:
            value, first, second = partials(self.log_prior, list(point))
            return jax.tree.map(jnp.add, self.derivatives(point), (value, jnp.array(first), jnp.array(second)))

        start, sd = self.guess()
        outcome = maximise(derivatives, start, jnp.array(self.units), self.size + 1)
        # Short of a smooth mode the curvature may be anything, and a step that is too small is the easier to mend.
        modest = (jnp.diag(outcome.inverse) < 100 * sd**2).all() & jnp.isfinite(outcome.value)
        cov = jnp.where(outcome.converged | modest, outcome.inverse, jnp.diag(sd**2))
        return Laplace(outcome.point, cov, outcome.drifting)

    def levels_off(self, guess: Laplace) -> Real:
        """Whether the density fails to die away along some axis through the mode."""
        size, sd = len(self.spans), jnp.sqrt(jnp.diag(guess.cov))
        far = [far_points(span, c - 8 * s, c + 8 * s) for span, c, s in zip(self.spans, guess.centre, sd, strict=True)]
        point = [
            jnp.concatenate([far[i] if i == j else jnp.full(4, guess.centre[i]) for j in range(size)])
            for i in range(size)
        ]
        values = (self._by_point(tuple(point)) + self.log_prior(point)).reshape(size, 4)
        return jnp.stack([is_level(span, row) for span, row in zip(self.spans, values, strict=True)]).any()


def far_points(span: Range, lower: Real, upper: Real) -> Real:
    """Two points well below the bulk of a coordinate and two well above, at which to ask `is_level`."""
    steps = (upper - lower) * np.array([1e3, 1e4]) if span.is_line else np.array([10.0, 16.0])
    return jnp.concatenate([lower - steps, upper + steps])


def is_level(span: Range, values: Real) -> Real:
    """Whether a log density at `far_points` has a tail of infinite mass, however far below the mode that lies."""
    fall = values[::2] - values[1::2] - (math.log(10) if span.is_line else 0)
    return ((fall < 1e-3) & jnp.isfinite(fall)).any()


def _overlap(first: Range, second: Range) -> Range:
    lower: Real = jnp.maximum(first.lower, second.lower) if first.has_lower and second.has_lower else None
    upper = jnp.minimum(first.upper, second.upper) if first.has_upper and second.has_upper else None
    if isinstance(first.lower, float) and isinstance(second.lower, float):
        lower = max(first.lower, second.lower)
    return Range(
        (first if first.has_lower else second).lower if lower is None else lower,
        (first if first.has_upper else second).upper if upper is None else upper,
    )
