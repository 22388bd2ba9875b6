"""A distribution given that its lifetime falls in a window."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._families.traits import edges_of, unchecked
from jcens._numerics import Array, Numeric, Operand, Range, tolerance
from jcens._numerics.quadrature import sweep
from jcens._numerics.special.logspace import log1mexp

if TYPE_CHECKING:
    from jcens._families.family import Family

_SUMMED_TERMS = 4096
_REACH = 6.4  # e runs from 1e-264 to 600


class Window(NamedTuple):
    """The law of T given lower < T ≤ upper. The limits broadcast against the parameters, and None is no limit."""

    dist: "Family"
    lower: Operand | None = None
    upper: Operand | None = None

    def log_probability(self) -> Array:
        """log P(lower < T ≤ upper)."""
        dist = self.dist
        if self.upper is None:
            return jnp.zeros(()) if self.lower is None else dist.log_sf(self.lower)
        if self.lower is None:
            return dist.log_cdf(self.upper)
        lower, upper = (jnp.floor(end) if dist.discrete else jnp.asarray(end) for end in (self.lower, self.upper))
        edge, top = edges_of(dist)
        both = (lower > edge) & (upper < top) & (lower < upper)
        first, second = Range(edge, top).inside(), Range(Range(edge, top).inside(), top).inside()
        between = dist._log_between(jnp.where(both, lower, first), jnp.where(both, upper, second))
        one_sided = jnp.where(lower <= edge, dist.log_cdf(upper), dist.log_sf(lower))
        return jnp.where(both, between, jnp.where(lower >= upper, -jnp.inf, one_sided))

    def log_sf(self, t: Operand) -> Array:
        """log P(T > t), given the window."""
        rest = self._replace(lower=t if self.lower is None else jnp.maximum(t, self.lower))
        return rest.log_probability() - self.log_probability()

    def time_at(self, log_sf: Array) -> Array:
        """The first time at which the conditional log survival function is at most `log_sf`."""
        return self._inside(self.dist._time_at(self._unconditional(log_sf)))

    def draw(self, log_uniform: Array) -> Array:
        """Lifetimes from the logarithms of uniform draws."""
        if self.lower is None and self.upper is None:
            return self.dist._lifetimes(log_uniform)
        return self.time_at(log_uniform)

    def _unconditional(self, log_sf: Array) -> Array:
        entry = 0.0 if self.lower is None else self.dist.log_sf(self.lower)
        if self.upper is None:
            return entry + log_sf
        # With r = S(upper)/S(lower), the survival probability is S(lower)·(1 − u(1 − r)) at conditional cdf u.
        log_r = self.dist.log_sf(self.upper) - entry
        spent = jnp.expm1(log_sf) * jnp.expm1(log_r)
        late = jnp.logaddexp(log_r, log_sf + log1mexp(jnp.minimum(log_r, -0.1)))
        return entry + jnp.where(spent < 0.5, jnp.log1p(-jnp.minimum(spent, 0.5)), late)

    def _inside(self, time: Array) -> Array:
        """Undo a rounding error that has put a time just outside the window."""
        discrete = self.dist.discrete
        if self.lower is not None:
            lower = lax.stop_gradient(jnp.asarray(self.lower, time.dtype))
            time = jnp.where(time <= lower, jnp.floor(lower) + 1 if discrete else jnp.nextafter(lower, jnp.inf), time)
        if self.upper is not None:
            time = jnp.where(time > self.upper, jnp.floor(self.upper) if discrete else self.upper, time)
        return time

    @property
    def shape(self) -> tuple[int, ...]:
        return jnp.broadcast_shapes(self.dist.batch_shape, *(jnp.shape(end) for end in self[1:] if end is not None))

    def expect(self, function: Callable[[Array], Array]) -> Array:
        """The conditional expectation of a function of T, or NaN if it cannot be had to the quadrature's tolerance.

        `function` is elementwise, and adds a last axis of components. A discrete family is summed over its first
        4,096 likely values, and integrated beyond them. For moments there is `moments`.
        """
        if not self.dist.discrete:
            return _over_quantiles(lambda log_sf: function(self.time_at(log_sf)), jnp.ones(self.shape), 0.0)
        upper = jnp.inf if self.upper is None else self.upper
        first = lax.stop_gradient(self.time_at(jnp.full(self.shape, -1e-18)))
        values = first + jnp.arange(_SUMMED_TERMS, dtype=first.dtype).reshape(-1, *[1] * first.ndim)
        mass = jnp.exp(self.dist.log_pdf(values) - self.log_probability())
        counted = (values <= upper) & (mass > 0)
        terms = jnp.where(counted, mass, 0)[..., None] * function(jnp.where(counted, values, first))
        terms = jnp.where(counted[..., None], terms, 0)
        long = lax.stop_gradient(self.log_sf(values[-1])) > -600
        last = jnp.where(long, values[-1], first - 1)
        tail = self._replace(lower=last)
        return terms.sum(0) + _over_quantiles(
            lambda log_sf: function(self.dist._smooth_time_at(tail._unconditional(log_sf))),
            jnp.where(long, jnp.exp(self.log_sf(last)), 0),
            jnp.abs(terms).sum(0),
        )


def _over_quantiles(function: Callable[[Array], Array], weight: Array, known: Numeric) -> Array:
    """`weight` times ∫ function(−e)·exp(−e) de, with e = exp(u − exp(−u)) (Takahasi and Mori, 1974).

    The sweeps go both ways from u = 0. Non-finite values end them, and must come only where the rest is negligible.
    """
    sign = jnp.array([-1.0, 1.0]).reshape(2, *[1] * weight.ndim)

    def integrand(x: Array) -> tuple[Array, Array]:
        bend = jnp.exp(-sign * x)
        e = jnp.exp(sign * x - bend)
        values = function(-e) * (weight * e * (1 + bend) * jnp.exp(-e))[..., None]
        return values, jnp.isfinite(values).all(-1)

    end = jnp.broadcast_to(jnp.where(weight > 0, _REACH, 0.0), (2, *weight.shape))
    known = known + jnp.zeros_like(jax.eval_shape(integrand, end)[0])
    found = sweep(integrand, end, known)
    error = (found.error + jnp.abs(integrand(lax.stop_gradient(found.last))[0])).sum(0)
    size = lax.stop_gradient(known[0] + found.size.sum(0))
    is_known = error <= tolerance() * size
    return jnp.where(weight[..., None] > 0, jnp.where(is_known, found.value.sum(0), jnp.nan), 0)


def slopes(dist: "Family", names: Sequence[str], function: Callable[["Family"], Array]) -> Array:
    """The derivatives of a function of one distribution in the named parameters, along a new last axis."""

    def slope(name: str) -> Array:
        value = jnp.asarray(dist.params[name])
        return jax.jvp(lambda x: function(unchecked(type(dist), dist.params | {name: x})), (value,), (value * 0 + 1,))[
            1
        ]

    return jnp.stack([slope(name) for name in names], -1)


def information(dist: "Family", names: Sequence[str], lower: Array, upper: Array) -> Array:
    """The Fisher information in one exact lifetime from the window: the variance of its score."""
    centre = slopes(dist, names, lambda d: Window(d, lower, upper).log_probability())

    def square(t: Array) -> Array:
        # The far tail of a discrete family is integrated, so its mass is wanted between the integers too.
        log_pdf = type(dist)._log_pdf if dist.discrete else type(dist).log_pdf
        score = slopes(dist, names, lambda d: log_pdf(d, t)) - centre
        return (score[..., :, None] * score[..., None, :]).reshape(*t.shape, -1)

    return Window(dist, lower, upper).expect(square).reshape(len(names), len(names))
