"""Roots of increasing functions, one for each element of an array."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array

_MAX_STEPS = 200
_State = tuple[Array, Array, Array, Array, Array, Array | int]


def increasing_root(function: Callable[[Array], Array], start: Array, lower: float, upper: float) -> Array:
    """Where an elementwise increasing function, of order one near its root, crosses zero in [lower, upper].

    Newton steps are kept inside a shrinking bracket. Without a crossing the result is the nearer end. NaN is
    taken for an overflow, and so for a point beyond the root as seen from 0. The result is differentiable
    in whatever `function` closes over.
    """
    eps = jnp.finfo(start.dtype).eps

    def solve(f: Callable[[Array], Array], x: Array) -> Array:
        def advance(state: _State) -> _State:
            x, low, high, last, done, count = state
            value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
            beyond = jnp.where(jnp.isnan(value), x > 0, value >= 0)
            low, high = jnp.where(beyond, low, x), jnp.where(beyond, x, high)
            newton = x - value / slope
            close = jnp.abs(value) < jnp.sqrt(eps) / 10
            trusted = (newton >= low) & (newton <= high) & (close | (jnp.abs(newton - x) < 0.7 * last))
            # Halving asinh x finds a root near 0 quickly, however wide the bracket.
            halfway = jnp.where(high - low > 8, jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2), (low + high) / 2)
            new = jnp.where(done, x, jnp.where(trusted, newton, jnp.where(close, x, halfway)))
            done = done | close | (high - low <= 2 * eps * jnp.abs(x))
            return new, low, high, jnp.where(trusted, jnp.abs(new - x), high - low), done, count + 1

        ends = (jnp.full_like(x, lower), jnp.full_like(x, upper), jnp.full_like(x, jnp.inf))
        state: _State = (x, *ends, jnp.zeros(x.shape, bool), 0)
        return lax.while_loop(lambda s: ~jnp.all(s[4]) & (s[5] < _MAX_STEPS), advance, state)[0]

    return lax.custom_root(function, start, solve, lambda linear, y: y / linear(jnp.ones_like(y)))
