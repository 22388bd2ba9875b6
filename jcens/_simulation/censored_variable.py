"""A censored variable, min(max(X, lower), upper), as a mixture of two atoms and what lies between them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jcens._engine import jitted
from jcens._families import Family, Window, bare, defaults, guards
from jcens._numerics import Array, ArrayLike, NativeArray, Seed, float64, is_traced, to_numpy
from jcens._numerics.derivatives import elementwise

_Law = TypeVar("_Law", bound="_Limited")


def _moment(formula: Callable[[_Law], Array]) -> Callable[[_Law], NativeArray]:
    """A method without arguments. It is traced once for all its derivatives."""
    traced = jitted(formula)
    return cast(Callable[[_Law], NativeArray], guards.moment(wraps(formula)(lambda self: traced(self))))


def _pointwise(formula: Callable[[_Law, Array], Array]) -> Callable[[_Law, ArrayLike], NativeArray]:
    """A method of one array. It too is traced once for all its derivatives."""
    traced = jitted(lambda self, x: jnp.where(jnp.isnan(x), jnp.nan, formula(self, x)))
    return guards.of_array(wraps(formula)(lambda self, x: elementwise(traced, self, x)))


def _share(probability: Array, value: Array) -> Array:
    """Their product, which is 0 for an impossible event whatever its value."""
    return jnp.where(probability == 0, 0, probability * value)


@dataclass(frozen=True, eq=False)
class _Limited:
    distribution: Family
    lower: NativeArray
    upper: NativeArray

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters and the limits broadcast."""
        return np.broadcast_shapes(self.distribution.batch_shape, np.shape(self.lower), np.shape(self.upper))

    @property
    def _window(self) -> Window:
        return Window(self.distribution, self.lower, self.upper)

    def _log_atoms(self) -> tuple[Array, Array]:
        return self.distribution.log_cdf(self.lower), self.distribution.log_sf(self.upper)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class DiscretePart(_Limited):
    """The law of the variable given that it was censored. Where nothing is censored, all but `weight` is NaN."""

    def _shares(self) -> tuple[Array, Array]:
        low, high = self._log_atoms()
        return jax.nn.sigmoid(low - high), jax.nn.sigmoid(high - low)

    @property
    @_moment
    def weight(self) -> Array:
        """The probability of being censored."""
        low, high = self._log_atoms()
        return jnp.exp(low) + jnp.exp(high)

    @_pointwise
    def pdf(self, y: Array) -> Array:
        """The mass at y."""
        low, high = self._shares()
        return low * (y == self.lower) + high * (y == self.upper)

    @_pointwise
    def cdf(self, y: Array) -> Array:
        low, _ = self._shares()
        return jnp.where(y >= self.upper, 1 + 0 * low, low * (y >= self.lower))

    @_moment
    def mean(self) -> Array:
        low, high = self._shares()
        return _share(low, self.lower) + _share(high, self.upper)

    @_moment
    def var(self) -> Array:
        low, high = self._shares()
        return _share(low * high, (self.upper - self.lower) ** 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ContinuousPart(_Limited):
    """X given lower < X ≤ upper: the truncated law. It lives on the integers if X does."""

    def _if_possible(self, value: Array) -> Array:
        return jnp.where(self._window.log_probability() > -jnp.inf, value, jnp.nan)

    @property
    @_moment
    def weight(self) -> Array:
        """The probability of not being censored."""
        return jnp.exp(self._window.log_probability())

    @_pointwise
    def pdf(self, y: Array) -> Array:
        inside = (y > self.lower if self.distribution.discrete else y >= self.lower) & (y <= self.upper)
        density = jnp.exp(self.distribution.log_pdf(y) - self._window.log_probability())
        return self._if_possible(jnp.where(inside, density, 0))

    @_pointwise
    def cdf(self, y: Array) -> Array:
        before = self._window._replace(upper=jnp.minimum(y, self.upper)).log_probability()
        return jnp.exp(before - self._window.log_probability())

    @_pointwise
    def quantile(self, p: Array) -> Array:
        ends = jnp.clip(self.distribution.quantile(p), self.lower, self.upper)
        inside = (p > 0) & (p < 1)
        keep = inside | ((p == 0) & self.distribution.discrete)
        time = self._window.time_at(jnp.log1p(-jnp.where(inside, p, 1e-30)))
        return self._if_possible(jnp.where(keep, time, jnp.floor(ends) if self.distribution.discrete else ends))

    @_moment
    def mean(self) -> Array:
        return self._if_possible(bare.moments_between(self.distribution, self.lower, self.upper).mean)

    @_moment
    def var(self) -> Array:
        return self._if_possible(bare.moments_between(self.distribution, self.lower, self.upper).var)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Censored(_Limited):
    """Y = min(max(X, lower), upper), made by `jcens.censored`. It is a pytree, and every method is differentiable."""

    @property
    def discrete(self) -> DiscretePart:
        """The atoms at the two limits."""
        return DiscretePart(self.distribution, self.lower, self.upper)

    @property
    def continuous(self) -> ContinuousPart:
        """What lies between the limits."""
        return ContinuousPart(self.distribution, self.lower, self.upper)

    @_pointwise
    def cdf(self, y: Array) -> Array:
        """P(Y ≤ y)."""
        return jnp.where(y < self.lower, 0, jnp.where(y >= self.upper, 1, self.distribution.cdf(y)))

    @_pointwise
    def sf(self, y: Array) -> Array:
        """P(Y > y)."""
        return jnp.where(y < self.lower, 1, jnp.where(y >= self.upper, 0, self.distribution.sf(y)))

    @_pointwise
    def quantile(self, p: Array) -> Array:
        time = self.distribution.quantile(p)
        return jnp.where(time < self.lower, self.lower, jnp.where(time > self.upper, self.upper, time))

    def sample(self, seed: Seed, size: int | tuple[int, ...] = ()) -> NativeArray:
        """Values of shape `size + batch_shape`. `seed` is an integer or a JAX key."""
        shape = (*np.atleast_1d(size).astype(int).tolist(), *self.batch_shape)
        if is_traced((self, seed)):
            return cast(NativeArray, jnp.clip(defaults.draw(self.distribution, seed, shape), self.lower, self.upper))
        with float64():
            return np.clip(to_numpy(defaults.draw(self.distribution, seed, shape)), self.lower, self.upper)

    def _probabilities(self) -> list[Array]:
        return [jnp.exp(x) for x in (*self._log_atoms(), self._window.log_probability())]

    @_moment
    def mean(self) -> Array:
        values = self.lower, self.upper, bare.moments_between(self.distribution, self.lower, self.upper).mean
        return cast(Array, sum(map(_share, self._probabilities(), values)))

    @_moment
    def var(self) -> Array:
        # The variance within the middle part, and between each pair of the three parts. No term is negative.
        low, high, middle = self._probabilities()
        origin, excess, within = bare.moments_between(self.distribution, self.lower, self.upper)
        return (
            _share(middle, within)
            + _share(low * middle, (origin - self.lower + excess) ** 2)
            + _share(high * middle, (self.upper - origin - excess) ** 2)
            + _share(low * high, (self.upper - self.lower) ** 2)
        )

    @_moment
    def mean_proportion(self) -> Array:
        """E Y / E X."""
        return self.mean() / self.distribution.mean()

    @_moment
    def var_proportion(self) -> Array:
        """Var Y / Var X."""
        return self.var() / self.distribution.var()
