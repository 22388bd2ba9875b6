"""A posterior of one or two parameters by quadrature."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens._bayes.density import LogPosterior, far_points, is_level
from jcens._bayes.marginal import Marginal
from jcens._bayes.tails import Rays
from jcens._numerics import Array, Numeric, Operand, Range, Status
from jcens._numerics.curves import Curve, within_finite
from jcens._numerics.grids import Axis, Frame, settle, settle_rows

_MOST_EDGE = 1e-9  # weight at the ends of the grid, beyond which the posterior counts as improper
_MOST_LOST = 1e-4  # mass in rows whose own ends are still open
_MOST_AT_ENDS = 1e-5  # weight on the ends of a function's range that its quantiles can ignore
_MOST_ROUGHNESS, _MOST_ALIASING = 1e-3, 0.03
# Expectations are over the nodes above the first weight. Those below the second show whether they have converged.
_NEGLIGIBLE, _RIM = np.exp(-32.0), np.exp(-24.0)
_DEPTH = 30.0
_NOTHING = 60.0  # a row whose log density stays so far below the mode's has no weight in any result


class Grid(NamedTuple):
    """Weighted nodes. With two parameters, each node of the outer coordinate has a row of the other."""

    point: tuple[Array, ...]
    weight: Array
    frame: Frame  # of the outer coordinate
    status: Array

    def rays(self, model: LogPosterior, corners: bool) -> Rays:
        nodes, weight = jnp.stack([free.ravel() for free in self.point]), self.weight.ravel()
        centre = nodes @ weight
        return Rays.of(model, centre, jnp.sqrt((nodes - centre[:, None]) ** 2 @ weight), _DEPTH, corners)

    def parameter(self, model: LogPosterior, index: int) -> "GridMarginal":
        span, free = model.spans[index], self.point[index]
        if index != _outer(model):
            return self.function(span.from_free(free), free, span)
        weight = self.weight if self.weight.ndim == 1 else self.weight.sum(1)
        return GridMarginal(span.from_free(free), self.weight, lambda: Curve.of_axis(self.frame, weight, span))

    def function(
        self, values: Array, free: Array, span: Range, excess: Callable[[Array], Array] | None = None
    ) -> "GridMarginal":
        """A function with these values at the nodes, which are `free` on the unconstrained scale of `span`.

        If it lies on an end of the span for a part of the posterior, its quantiles need the `excess` of
        `Curve.of_crossing`, and are NaN without it.
        """

        def curve() -> Curve:
            bound = 1e100 if span.is_line else _limit(span)
            kinds = jnp.isnan(free), free == -jnp.inf, free == jnp.inf
            undefined, bottom, top = (jnp.where(each, self.weight, 0).sum() for each in kinds)
            is_known, is_all = top <= _MOST_AT_ENDS, jnp.maximum(bottom, top) >= 1 - _MOST_AT_ENDS
            inside = jnp.where(is_all, (top - bottom) * 2 * bound, within_finite(free))
            found = Curve.of_function(jnp.clip(inside, -bound, bound), self.weight, span)
            if excess is not None:
                other = Curve.of_crossing(excess, free, self.weight, span)
                found = jax.tree.map(partial(jnp.where, is_known | is_all), found, other)._replace(span=span)
            is_sound = (undefined <= 1e-6) & (is_all | (bottom <= _MOST_AT_ENDS) & (is_known | (excess is not None)))
            at_top = jnp.where(is_sound, jnp.where(is_all, jnp.round(top), found.at_top), jnp.nan)
            return found._replace(nodes=jnp.where(is_sound, found.nodes, jnp.nan), at_top=at_top)

        return GridMarginal(values, self.weight, curve)


class GridMarginal(Marginal):
    """An expectation is NaN if it owes a hundredth of itself to the rim of the grid: it is infinite, or nearly so.

    So it is if every other node alone gives a sum that is off by `_MOST_ALIASING`, as for a function with a jump.
    """

    def __init__(self, values: Array, weight: Array, curve: Callable[[], Curve]) -> None:
        self.counted = weight > _NEGLIGIBLE
        self.values, self.weight, self._curve = values, weight, curve

    @cached_property
    def curve(self) -> Curve:
        return self._curve()

    def weighted(self, terms: Array) -> Array:
        return jnp.where(self.counted, terms * self.weight, 0).sum()

    def expect(self, terms: Array) -> Array:
        terms = jnp.where(self.counted, terms * self.weight, 0)
        border = np.pad(np.zeros(np.subtract(terms.shape, 2), bool), 1, constant_values=True)
        rim = jnp.where((self.weight < _RIM) | border, jnp.abs(terms), 0)
        waves = [terms * (1 - 2 * (index % 2)) for index in np.indices(terms.shape)]
        sums = jnp.stack([terms, jnp.abs(terms), rim, *waves]).reshape(3 + terms.ndim, -1).sum(1)
        is_sound = (100 * sums[2] <= sums[1]) & (jnp.abs(sums[3:]) <= _MOST_ALIASING * sums[1]).all()
        return jnp.where(is_sound, sums[0], jnp.nan)

    def largest(self, terms: Array) -> Array:
        return jnp.where(self.counted, terms, -jnp.inf).max()

    def quantile(self, p: Operand) -> Array:
        return self.curve.quantile(p)

    def shortest(self, level: Numeric) -> Array:
        return self.curve.shortest(level)

    def density(self, x: Array) -> Array:
        return self.curve.density(x)


def integrate(model: LogPosterior, nodes: int) -> Grid:
    """The grid, with `nodes` nodes along each axis.

    Its status is NO_MAXIMUM if the mass cannot be contained, and NOT_CONVERGED if the nodes are too few for its shape.
    """
    return _line(model, nodes) if len(model.spans) == 1 else _plane(model, nodes)


def _line(model: LogPosterior, count: int) -> Grid:
    (span,), (start, sd) = model.spans, model.guess()
    valid = model.is_valid(start)

    def log_density(nodes: Array) -> tuple[Array, Array | None]:
        if model.model_prior.is_proper():
            return model.log_posterior([nodes]), None
        values = model.log_posterior([jnp.concatenate([nodes, far_points(span, nodes[0], nodes[-1])])])
        return values[:count], values[count:]

    axis = settle(log_density, Frame.around(jnp.where(valid, start[0], jnp.nan), sd[0]), count, _limit(span))
    level = axis.extra is not None and is_level(span, axis.extra)
    return Grid((axis.frame.nodes(count)[0],), axis.weight, axis.frame, _status(valid, axis, level, axis.roughness))


def _plane(model: LogPosterior, count: int) -> Grid:
    """Each row finds its own place and width, so the grid follows a posterior that is curved or funnel-shaped."""
    guess, outer = model.laplace, _outer(model)
    inner, valid = 1 - outer, model.is_valid(guess.centre)
    slope = guess.cov[0, 1] / guess.cov[outer, outer]
    row_sd = jnp.sqrt(guess.cov[inner, inner] - slope * guess.cov[0, 1])

    def in_order(along: Array, across: Array) -> tuple[Array, Array]:
        along = jnp.broadcast_to(along, across.shape)
        return (along, across) if outer == 0 else (across, along)

    def log_marginal(nodes: Array) -> tuple[Array, Axis]:
        limit, floor = _limit(model.spans[inner]), guess.height - _NOTHING
        centres = jnp.clip(guess.centre[inner] + slope * (nodes - guess.centre[outer]), -limit, limit)
        frames = jax.vmap(lambda centre: Frame.around(centre, row_sd))(centres)
        rows = settle_rows(lambda *both: model.log_posterior(in_order(*both)), nodes, frames, count, limit, floor)
        return rows.log_mass, rows

    frame = Frame.around(jnp.where(valid, guess.centre[outer], jnp.nan), jnp.sqrt(guess.cov[outer, outer]))
    axis = settle(log_marginal, frame, count, _limit(model.spans[outer]))
    rows, share = axis.extra, axis.weight

    def averaged(values: Array) -> Array:
        return jnp.where(share > 0, share * values, 0).sum()

    unbounded = averaged(jnp.minimum(count * rows.edge, 1)) > _MOST_LOST
    if not model.model_prior.is_proper():
        unbounded |= guess.drifting | model.levels_off(guess)
    status = _status(valid, axis, unbounded, axis.roughness + averaged(rows.roughness))
    point = in_order(axis.frame.nodes(count)[0][:, None], jax.vmap(lambda f: f.nodes(count)[0])(rows.frame))
    return Grid(point, jnp.where(share[:, None] > 0, share[:, None] * rows.weight, 0), axis.frame, status)


def _outer(model: LogPosterior) -> int:
    """A scale goes outside and a location inside: given the scale, the location has light tails."""
    return int(model.spans[0].is_line and not model.spans[-1].is_line)


def _limit(span: Range) -> float:
    """How far a coordinate can go before its parameter, or the square of a distance, leaves the range of floats."""
    reach = float(np.log(jnp.finfo(jnp.zeros(()).dtype).max))
    return float(np.exp(0.2 * reach)) if span.is_line else 0.9 * reach


def _status(valid: Array, axis: Axis, unbounded: Array | bool, roughness: Array) -> Array:
    status = jnp.where(roughness < _MOST_ROUGHNESS, Status.CONVERGED, Status.NOT_CONVERGED)
    status = jnp.where(unbounded | (axis.edge > _MOST_EDGE), Status.NO_MAXIMUM, status)
    return jnp.where(valid, status, Status.INVALID).astype(jnp.int8)
