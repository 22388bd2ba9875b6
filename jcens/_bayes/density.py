"""One sample's log posterior density as a function of unconstrained coordinates."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._bayes.belief import Belief
from jcens._bayes.coefficients import Scales
from jcens._bayes.tally import Tally
from jcens._models.likelihood import Likelihood, Point
from jcens._models.model import Model
from jcens._models.ordered import Ordered
from jcens._models.terms import log_terms
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.derivatives import partials, scalar_derivatives
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.newton import maximise
from jcens._numerics.ranges import Range
from jcens._numerics.tracing.hoisting import hoist
from jcens._numerics.tracing.rewriting import in_logs

# With more points than this, a loop over the records beats a sum over them for each point.
_FEW_POINTS = 16


class Laplace(NamedTuple):
    """A first, normal guess at a posterior."""

    centre: Array
    cov: Array
    drifting: Array | bool  # the density has no mode, but keeps rising on the way to infinity
    height: Numeric = -np.inf  # the log density at the mode, if one was found


class PosteriorModel(Likelihood):
    """A model with a prior. Each coordinate covers just the values that the prior and the records allow.

    So a mode on a boundary is, in these coordinates, an ordinary mode with an exponential tail.
    """

    def __init__(self, model: Model, belief: Belief) -> None:
        super().__init__(model)
        self.belief = belief
        ranges = {label: _overlap(span, belief.each[label]._support()) for label, span in self.ranges.items()}
        if (name := model.threshold) is not None:
            ranges[name] = _overlap(ranges[name], Range(upper=self.points.first_upper))
        self.ranges, self.axes, self._sound = Scales.of(self.model, ranges)
        self.spans = list(self.ranges.values())
        is_counted = self.form.alike and Tally.suits(self.family, self.sample)
        self._tally = Tally.of(self.family, self.sample) if is_counted else None
        # Under a plan, many units leave at the time of a failure or at the end. Two axes repay the sort.
        has_ties = self.sample._kinds.exact and self.sample._kinds.right and len(self.spans) > 1 and not is_counted
        is_merged = has_ties and self.form.alike and not self.family._causes and Ordered.suits(self.sample)
        self._times = Ordered.of(self.sample).merged() if is_merged else None

    @property
    def units(self) -> list[float]:
        return [jnp.nan if span.is_line else 1.0 for span in self.spans]

    def is_valid(self, point: Array) -> Array:
        """Whether the records are possible, under the family and the prior."""
        valid = super().is_valid(point) & self._sound
        for span in self.spans:
            valid &= span.lower < span.upper
        return valid

    def log_prior(self, point: Point) -> Array:
        """The prior's log density in the coordinates, each of which may be an array."""
        slopes = sum(span.log_slope(point[i]) for i, span in enumerate(self.spans))
        value = slopes + self.belief.log_density(self.form, self.params(point))
        if not self.family._mirrors:
            return value
        # Of two halves that mirror each other only one is kept, so that the components do not change places.
        return jnp.where(
            self.distribution(point)._is_reversed({*self.fixed, *self.form.slopes.values()}), -jnp.inf, value
        )

    def log_posterior(self, point: Sequence[Array]) -> Array:
        """Up to a constant, at many points: each coordinate is a vector, and all have one length."""
        point = tuple(point)
        exact = self._by_point if point[0].size <= _FEW_POINTS else self._by_record
        if self._tally is None:
            likelihood = exact(point)
        else:
            quick = self._tally.log_likelihood(self.form.distribution(self.params(point)))
            unknown = jnp.isnan(quick)
            likelihood = lax.cond(
                largest_of_batch(unknown), lambda: jnp.where(unknown, exact(point), quick), lambda: quick
            )
        return likelihood + in_logs(self.log_prior)(point)

    def _by_point(self, point: tuple[Array, ...]) -> Array:
        return jax.vmap(self.value)(jnp.stack(point, -1))

    def _by_record(self, point: tuple[Array, ...]) -> Array:
        unheld = dataclasses.replace(self.model, fixed={})  # so that all work on the parameters leaves the loop
        records, weight = (unheld, self.sample.weight) if self._times is None else (self._times, sum(self._times[1:]))

        def record(i: Array | int) -> Any:
            return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, i, 1, allow_negative_indices=False), records)

        def terms(at: tuple[Array, ...], one: Model | Ordered) -> Array:
            if isinstance(one, Ordered):
                return one.log_terms(self.form.distribution(self.params(at)), self.sample)
            return log_terms(one.of_records(self.params(at)), one.sample, True)

        term = hoist(lambda one: in_logs(lambda both: terms(*both))((point, one)), record(0))
        numbers = jnp.arange(1, self.sample.shape[-1] + 1, dtype=jnp.int32)
        count = largest_of_batch(jnp.where(weight != 0, numbers, 0))
        return lax.fori_loop(0, count, lambda i, total: total + term(record(i)), jnp.zeros_like(point[0]))

    def guess(self) -> tuple[Array, Array]:
        """The family's starting point, moved inside the ranges, and a rough standard deviation of each coordinate."""
        start = self.start()
        start = jnp.where(jnp.isfinite(start), start, 0)
        units = [1 + jnp.abs(start[i]) if span.is_line else 0.6 for i, span in enumerate(self.spans)]
        return start, jnp.array(units) / jnp.sqrt(1 + self.points.events)

    @cached_property
    def laplace(self) -> Laplace:
        """The mode and the inverse curvature there, or as near as Newton's method gets."""

        def derivatives(point: Array) -> tuple[Array, Array, Array]:
            if not self.form.alike:
                return scalar_derivatives(lambda at: self.value(jnp.asarray(at)) + self.log_prior(at), point)
            value, first, second = partials(self.log_prior, list(point))
            return jax.tree.map(jnp.add, self.derivatives(point), (value, jnp.array(first), jnp.array(second)))

        start, sd = self.guess()
        outcome = maximise(derivatives, start, jnp.array(self.units), self.size + 1)
        # Short of a smooth mode the curvature may be anything, and a step that is too small is the easier to mend.
        modest = (jnp.diag(outcome.inverse) < 100 * sd**2).all() & jnp.isfinite(outcome.value)
        cov = jnp.where(outcome.converged | modest, outcome.inverse, jnp.diag(sd**2))
        return Laplace(outcome.point, cov, outcome.drifting, jnp.where(outcome.converged, outcome.value, -jnp.inf))

    def levels_off(self, guess: Laplace) -> Array:
        """Whether the density fails to die away along some axis through the mode."""
        size, sd = len(self.spans), jnp.sqrt(jnp.diag(guess.cov))
        far = [far_points(span, c - 8 * s, c + 8 * s) for span, c, s in zip(self.spans, guess.centre, sd, strict=True)]
        moves = [jnp.outer(self.axes[i], far[i] - guess.centre[i]) for i in range(size)]
        point = list(guess.centre[:, None] + jnp.concatenate(moves, 1))
        values = (self._by_point(tuple(point)) + self.log_prior(point)).reshape(size, 4)
        return jnp.stack([is_level(span, row) for span, row in zip(self.spans, values, strict=True)]).any()


def far_points(span: Range, lower: Array, upper: Array) -> Array:
    """Two points well below the bulk of a coordinate and two well above, at which to ask `is_level`."""
    steps = (upper - lower) * np.array([1e3, 1e4]) if span.is_line else np.array([10.0, 16.0])
    return jnp.concatenate([lower - steps, upper + steps])


def is_level(span: Range, values: Array) -> Array:
    """Whether a log density at `far_points` has a tail of infinite mass, however far below the mode that lies."""
    fall = values[::2] - values[1::2] - (math.log(10) if span.is_line else 0)
    return ((fall < 1e-3) & jnp.isfinite(fall)).any()


def _overlap(first: Range, second: Range) -> Range:
    lower: Numeric | None = jnp.maximum(first.lower, second.lower) if first.has_lower and second.has_lower else None
    upper = jnp.minimum(first.upper, second.upper) if first.has_upper and second.has_upper else None
    if isinstance(first.lower, float) and isinstance(second.lower, float):
        lower = max(first.lower, second.lower)
    return Range(
        (first if first.has_lower else second).lower if lower is None else lower,
        (first if first.has_upper else second).upper if upper is None else upper,
    )
