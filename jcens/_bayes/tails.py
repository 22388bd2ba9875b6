"""Whether a posterior expectation exists. That is settled far beyond any grid or chain, so rays are sent there."""

import math
from itertools import permutations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens._bayes.density import LogPosterior
from jcens._numerics import Array

_STEPS = 20
_MOST_UNSEEN = 0.05  # the share of an expectation that a ray may find beyond what was explored
_CORNER = 14.0  # how far one parameter is moved, on its log scale, for the rays along another


class Rays(NamedTuple):
    """Each array has a row for each ray, whose first point is its base. The first `axes` rays start at the centre."""

    point: tuple[Array, ...]
    distance: Array
    log_density: Array  # less that at the centre; NaN where a parameter has left the range of floats
    log_width: Array  # of the stretch that a point stands for, in posterior widths
    is_line: np.ndarray
    axes: int
    depth: float  # the fall in log density down to which the grid or the chains have seen the posterior

    @classmethod
    def of(cls, model: LogPosterior, centre: Array, sd: Array, depth: float, corners: bool) -> "Rays":
        size, spans = len(model.spans), model.spans
        unit = np.eye(size)
        bases = [(i, np.zeros(size)) for i in range(size)]
        for i, j in permutations(range(size), 2) if corners else ():
            bases += [] if spans[j].is_line else [(i, side * _CORNER * unit[j]) for side in (-1, 1)]
        axis, offset = (np.repeat(np.array(column), 2, 0) for column in zip(*bases, strict=True))
        direction, offset = np.tile([-1, 1], len(bases))[:, None] * model.axes[axis], offset @ model.axes

        is_line, largest = np.array([span.is_line for span in spans])[axis, None], _log_largest(centre)
        first, share = 2 * sd[axis, None], np.linspace(0, 1, _STEPS - 1)
        growth = jnp.where(is_line, 0.1 * largest * share**2, jnp.log(jnp.maximum(0.85 * largest / first, 2)) * share)
        distance = jnp.pad(first * jnp.exp(growth), ((0, 0), (1, 0)))
        point = tuple(centre[i] + offset[:, i, None] + direction[:, i, None] * distance for i in range(size))

        values = model.log_posterior([u.ravel() for u in point]).reshape(distance.shape)
        for span, u in zip(spans, point, strict=True):
            values = jnp.where(jnp.abs(span.to_free(span.from_free(u)) - u) < 0.01, values, jnp.nan)
        log_width = jnp.log(jnp.diff(distance, prepend=0.0) / (2.5 * sd[axis, None]))
        return cls(point, distance, values - values[0, 0], log_width, is_line, 2 * size, depth)

    def spoil(self, log_terms: Array, log_total: Array) -> Array:
        """Whether E exp(`log_terms`) diverges as one parameter goes to an end, or lies largely out of sight."""
        share = self.log_density + self.log_width + _bounded(log_terms) - log_total
        is_unseen = ((self.log_density < -self.depth) & (share > math.log(_MOST_UNSEEN))).any(1)
        return (is_unseen | self._rise(log_terms) | self._outgrow(log_terms))[: self.axes].any()

    def cut(self, log_terms: Array) -> Array:
        """Whether it diverges in a corner, where two parameters are extreme together."""
        return self._rise(log_terms)[self.axes :].any()

    def _rise(self, log_terms: Array) -> Array:
        """Whether the integrand still rises, where the density does not, over the last step that can be computed."""
        start, end = log_terms[:, :-1], log_terms[:, 1:]
        fall = jnp.diff(self.log_density)
        rise = fall + _bounded(end) - start + jnp.where(self.is_line, jnp.diff(self.log_width), 0)
        is_told = jnp.isfinite(fall + start) & ~jnp.isnan(end) & ((end < jnp.inf) | (start < _log_largest(start)))
        return _at_last(is_told, (fall < 0.1) & (rise > 1)) & is_told[:, _STEPS // 4 :].any(1)

    def _outgrow(self, log_terms: Array) -> Array:
        """Whether the terms overflow while their log grows by a higher power of the distance than the density's.

        With many failures, exp(σ²/2) leaves the range of floats before it overtakes the fall of the density.
        """
        step, log_distance = jnp.diff(self.distance), jnp.log(self.distance[:, 1:])
        log_growth, log_fall = (jnp.log(jnp.diff(x) / step) for x in (_bounded(log_terms), -self.log_density))
        power = jnp.diff(log_growth) / jnp.diff(log_distance)
        rival = (log_fall[:, -1:] - log_fall[:, 2:]) / jnp.maximum(log_distance[:, -1:] - log_distance[:, 2:], 0.1)
        overflows = jnp.isfinite(log_terms[:, 2:-1]) & (log_terms[:, 3:] == jnp.inf)
        return (overflows & (jnp.fmax(power[:, 1:], power[:, :-1]) > jnp.maximum(rival, 0) + 0.5)).any(1)


def _log_largest(like: Array) -> float:
    return math.log(jnp.finfo(like.dtype).max)


def _bounded(log_terms: Array) -> Array:
    """A term that has overflowed is known only to be at least the largest float."""
    return jnp.where(log_terms == jnp.inf, _log_largest(log_terms), log_terms)


def _at_last(marked: Array, values: Array) -> Array:
    """In each row, the value at the last marked place, or False."""
    place = np.arange(marked.shape[1])
    return (marked & values & (place == jnp.where(marked, place, -1).max(1, keepdims=True))).any(1)
