"""One sample's log posterior density as a function of unconstrained coordinates."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens._bayes.coefficients import Scales
from jcens._families.starts import Points
from jcens._fit.maximum.starts import start_of
from jcens._fit.maximum.status import is_valid
from jcens._models import Likelihood, Model, Params, Point
from jcens._numerics import Array, Numeric, Range, maximise
from jcens._numerics.chain_rule import Derivatives
from jcens._numerics.derivatives import Scalars, partials, scalar_derivatives
from jcens._numerics.tracing.rewriting import in_logs
from jcens.priors._model import ModelPrior


class Laplace(NamedTuple):
    """A first, normal guess at a posterior."""

    centre: Array
    cov: Array
    drifting: Array | bool  # the density has no mode, but keeps rising on the way to infinity
    height: Numeric = -np.inf  # the log density at the mode, if one was found


class LogPosterior:
    """A model with a prior. Each coordinate covers just the values that the prior and the records allow.

    So a mode on a boundary is, in these coordinates, an ordinary mode with an exponential tail.
    """

    def __init__(self, model: Model, model_prior: ModelPrior) -> None:
        supports = model_prior.supports

        def limits(points: Points) -> dict[str, Range]:
            own = {name: span for name, span in supports.items() if name in model.form.links}
            name = model.threshold
            return own if name is None else own | {name: own[name].overlap(Range(upper=points.first_upper))}

        self._likelihood = likelihood = Likelihood(model, limits, whitens=False)
        self.model, self.form, self.family, self.model_prior = likelihood.model, model.form, model.family, model_prior
        ranges = {label: likelihood.links.get(label, supports[label]) for label in likelihood.ranges}
        self.ranges, self.axes, self._sound = Scales.of(self.model, ranges)
        self.spans = list(self.ranges.values())
        self._at_many_points = likelihood.at_many_points()

    def params(self, point: Point) -> Params:
        """Every parameter on its own scale. Each coordinate may be an array."""
        free = {label: span.from_free(point[i]) for i, (label, span) in enumerate(self.ranges.items())}
        return self.form.gathered(free | self.model.fixed)

    def _inner(self, point: Point) -> Scalars:
        """The likelihood's coordinates, which for coefficients are their own values."""
        each = enumerate(self.ranges.items())
        return tuple(point[i] if label in self.form.links else span.from_free(point[i]) for i, (label, span) in each)

    def _log_likelihood(self, point: Array) -> Array:
        return self._likelihood.value(jnp.stack(self._inner(point)) if self.model.columns else point)

    def is_valid(self, point: Array) -> Array:
        """Whether the records are possible, under the family and the prior."""
        valid = is_valid(self._likelihood, jnp.stack(self._inner(point))) & self._sound
        for span in self.spans:
            valid &= span.lower < span.upper
        return valid

    def log_prior(self, point: Point) -> Array:
        """The prior's log density in the coordinates, each of which may be an array."""
        slopes = sum(span.log_slope(point[i]) for i, span in enumerate(self.spans))
        value, model = slopes + self.model_prior.log_density(self.form, params := self.params(point)), self.model
        if not model.search.mirrors:
            return value
        # Of two halves that mirror each other only one is kept, so that the components do not change places.
        is_reversed = model.search.is_reversed(model.of_typical(params), {*model.fixed, *self.form.slopes.values()})
        return jnp.where(is_reversed, -jnp.inf, value)

    def log_posterior(self, point: Sequence[Array]) -> Array:
        """Up to a constant, at many points: each coordinate is a vector, and all have one length."""
        return self._at_many_points(self._inner(point)) + in_logs(self.log_prior)(tuple(point))

    def value(self, point: Array) -> Array:
        """The same at one point."""
        return self._log_likelihood(point) + self.log_prior(list(point))

    def derivatives(self, point: Array) -> Derivatives:
        """The value, the gradient and the Hessian."""
        if not self.model.columns:
            value, first, second = partials(self.log_prior, list(point))
            of_prior = value, jnp.array(first), jnp.array(second)
            return jax.tree.map(jnp.add, self._likelihood.derivatives(point), of_prior)  # type: ignore[no-any-return]

        def with_slopes(at: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda u: jnp.stack(self._inner(u)), (at,), (jnp.ones_like(at),))

        (inner, slope), (_, bend) = jax.jvp(with_slopes, (point,), (jnp.ones_like(point),))
        value, score, hessian = self._likelihood.derivatives(inner)
        own = value, score * slope, slope[:, None] * hessian * slope + jnp.diag(score * bend)
        return jax.tree.map(jnp.add, own, scalar_derivatives(self.log_prior, point))  # type: ignore[no-any-return]

    def with_gradient(self, point: Array) -> tuple[Array, Array]:
        """In forward mode, which an unused NaN cannot spoil."""
        if self.model.columns:  # a Hessian that goes unused costs nothing
            return self.derivatives(point)[:2]
        return jax.vmap(lambda way: jax.jvp(self.value, (point,), (way,)), out_axes=(None, 0))(jnp.eye(len(point)))

    def guess(self) -> tuple[Array, Array]:
        """The family's starting point, moved inside the ranges, and a rough standard deviation of each coordinate."""
        start = start_of(self._likelihood)
        if self.model.columns:
            each = zip(start, self.ranges.items(), strict=True)
            start = jnp.stack([x if label in self.form.links else span.to_free(x) for x, (label, span) in each])
        start = jnp.where(jnp.isfinite(start), start, 0)
        spreads = [1 + jnp.abs(start[i]) if span.is_line else 0.6 for i, span in enumerate(self.spans)]
        return start, jnp.array(spreads) / jnp.sqrt(1 + self._likelihood.points.events)

    @cached_property
    def laplace(self) -> Laplace:
        """The mode and the inverse curvature there, or as near as Newton's method gets."""
        (start, sd), large_steps = self.guess(), jnp.array([jnp.nan if span.is_line else 1.0 for span in self.spans])
        outcome = maximise(self.derivatives, start, large_steps, self._likelihood.size + 1)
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
        values = (jax.vmap(self._log_likelihood)(jnp.stack(point, -1)) + self.log_prior(point)).reshape(size, 4)
        return jnp.stack([is_level(span, row) for span, row in zip(self.spans, values, strict=True)]).any()


def far_points(span: Range, lower: Array, upper: Array) -> Array:
    """Two points well below the bulk of a coordinate and two well above, at which to ask `is_level`."""
    steps = (upper - lower) * np.array([1e3, 1e4]) if span.is_line else np.array([10.0, 16.0])
    return jnp.concatenate([lower - steps, upper + steps])


def is_level(span: Range, values: Array) -> Array:
    """Whether a log density at `far_points` has a tail of infinite mass, however far below the mode that lies."""
    fall = values[::2] - values[1::2] - (math.log(10) if span.is_line else 0)
    return ((fall < 1e-3) & jnp.isfinite(fall)).any()
