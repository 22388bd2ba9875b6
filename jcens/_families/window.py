"""A distribution given that its lifetime falls in a window."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._numerics.logspace import log1mexp
from jcens._numerics.precision import Real
from jcens._numerics.quadrature import LOG_WEIGHTS, NODES
from jcens._numerics.ranges import Range

_SUMMED_TERMS = 4096


class Window(NamedTuple):
    """The law of T given lower < T ≤ upper. The limits broadcast against the parameters, and None is no limit."""

    dist: Any
    lower: Real = None
    upper: Real = None

    def log_probability(self) -> Real:
        """log P(lower < T ≤ upper)."""
        dist = self.dist
        if self.upper is None:
            return jnp.zeros(()) if self.lower is None else dist.log_sf(self.lower)
        if self.lower is None:
            return dist.log_cdf(self.upper)
        lower, upper = (jnp.floor(end) if dist.discrete else jnp.asarray(end) for end in self[1:])
        edge, top = dist._edges()
        both = (lower > edge) & (upper < top) & (lower < upper)
        first, second = Range(edge, top).inside(), Range(Range(edge, top).inside(), top).inside()
        between = dist._log_between(jnp.where(both, lower, first), jnp.where(both, upper, second))
        one_sided = jnp.where(lower <= edge, dist.log_cdf(upper), dist.log_sf(lower))
        return jnp.where(both, between, jnp.where(lower >= upper, -jnp.inf, one_sided))

    def log_sf(self, t: Real) -> Real:
        """log P(T > t), given the window."""
        rest = self._replace(lower=t if self.lower is None else jnp.maximum(t, self.lower))
        return rest.log_probability() - self.log_probability()

    def time_at(self, log_sf: Real) -> Real:
        """The first time at which the conditional log survival function is at most `log_sf`."""
        return self._inside(self.dist._time_at(self._unconditional(log_sf)))

    def draw(self, log_uniform: Real) -> Real:
        """Lifetimes from the logarithms of uniform draws."""
        if self.lower is None and self.upper is None:
            return self.dist._lifetimes(log_uniform)
        return self.time_at(log_uniform)

    def _unconditional(self, log_sf: Real) -> Real:
        entry = 0.0 if self.lower is None else self.dist.log_sf(self.lower)
        if self.upper is None:
            return entry + log_sf
        # With r = S(upper)/S(lower), the survival probability is S(lower)·(1 − u(1 − r)) at conditional cdf u.
        log_r = self.dist.log_sf(self.upper) - entry
        spent = jnp.expm1(log_sf) * jnp.expm1(log_r)
        late = jnp.logaddexp(log_r, log_sf + log1mexp(jnp.minimum(log_r, -0.1)))
        return entry + jnp.where(spent < 0.5, jnp.log1p(-jnp.minimum(spent, 0.5)), late)

    def _inside(self, time: Real) -> Real:
        """Undo a rounding error that has put a time just outside the window."""
        discrete = self.dist.discrete
        if self.lower is not None:
            lower = lax.stop_gradient(jnp.asarray(self.lower, time.dtype))
            time = jnp.where(time > lower, time, jnp.floor(lower) + 1 if discrete else jnp.nextafter(lower, jnp.inf))
        if self.upper is not None:
            time = jnp.where(time > self.upper, jnp.floor(self.upper) if discrete else self.upper, time)
        return time

    def expect(self, function: Callable[[Real], Real]) -> Real:
        """The conditional expectation of an elementwise function of T: inf if it diverges, NaN if it cannot be told.

        The nodes lie along a new first axis. A discrete family is summed over its first 4,096 likely values, and
        integrated beyond them.
        """
        shape = jnp.broadcast_shapes(self.dist.batch_shape, *(jnp.shape(end) for end in self[1:] if end is not None))
        axes = tuple(range(1, 1 + len(shape)))
        nodes, log_weights = (jnp.expand_dims(jnp.asarray(x, float), axes) for x in (NODES, LOG_WEIGHTS))
        if not self.dist.discrete:
            return _integral(function(self.time_at(-nodes)), log_weights)
        upper = jnp.inf if self.upper is None else self.upper
        first = lax.stop_gradient(self.time_at(jnp.full(shape, -1e-18)))
        values = first + jnp.expand_dims(jnp.arange(_SUMMED_TERMS, dtype=first.dtype), axes)
        mass = jnp.exp(self.dist.log_pdf(values) - self.log_probability())
        counted = (values <= upper) & (mass > 0)
        head = jnp.where(counted, jnp.where(counted, mass, 0) * function(jnp.where(counted, values, first)), 0).sum(0)
        long = lax.stop_gradient(self.log_sf(values[-1])) > -600
        tail = self._replace(lower=jnp.where(long, values[-1], first - 1))
        rest = _integral(function(self.dist._smooth_time_at(tail._unconditional(-nodes))), log_weights)
        return head + jnp.where(long, jnp.exp(self.log_sf(tail.lower)) * rest, 0)


def _integral(values: Real, log_weights: Real) -> Real:
    """The rule's sum, judged by its last finite terms: they must have died away, and rise if it diverges."""
    finite = jnp.isfinite(values)
    terms = jnp.where(finite, values, 0) * jnp.exp(log_weights)
    size = lax.stop_gradient(jnp.abs(terms))
    last = jnp.maximum(finite.sum(0, keepdims=True) - 1, 1)
    final, before = (jnp.take_along_axis(size, index, 0)[0] for index in (last, last - 1))
    settled = (final <= 1e-7 * size.sum(0)) & finite[0]
    diverges = (final >= before) | (jnp.isinf(values) & (log_weights > -40)).any(0)
    return jnp.where(settled, terms.sum(0), jnp.where(diverges & finite[0], jnp.inf, jnp.nan))
