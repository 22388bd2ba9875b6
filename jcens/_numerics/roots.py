"""Roots of increasing functions, one for each element of an array."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array

_MAX_STEPS, _MOST_PROBES = 200, 32


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    stride: Array  # the last Newton step, or the width of the bracket after a halving
    known: Array  # the last point at which the function was a number
    wall: Array  # the last at which it was NaN
    miss: Array  # Newton's step from the last point at which it was finite
    is_close: Array
    done: Array


def increasing_root(
    function: Callable[[Array], Array],
    start: Array,
    lower: float,
    upper: float,
    may_jump: Callable[[Array, Array], Array] | None = None,
    are_alike: Callable[[Array, Array], Array] = jnp.equal,
) -> Array:
    """Where an elementwise increasing function, of order one near its root, crosses zero in [lower, upper].

    Newton steps are kept inside a shrinking bracket. Without a crossing the result is the nearer end. It is
    differentiable in whatever `function` closes over.

    The search stays out of any stretch where the function is NaN. If the root lies there the result is NaN, unless the
    function has levelled off before it, and so has no crossing, or the stretch's two ends `are_alike`. A jump over zero
    is a root if `may_jump` says so, given the place and Newton's step from there.
    """
    eps = jnp.finfo(start.dtype).eps

    def advance(f: Callable[[Array], Array], first: Array, state: _Bracket, count: Array) -> _Bracket:
        x = jnp.where(state.done, first, state.x)  # a function may be slow to compute next to its NaNs
        value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
        is_nan, miss = jnp.isnan(value), -value / slope
        known = jnp.where(is_nan, state.known, x)
        low = jnp.where(jnp.where(is_nan, x < known, value < 0), x, state.low)
        high = jnp.where(jnp.where(is_nan, x > known, value >= 0), x, state.high)
        is_close = jnp.abs(value) < jnp.sqrt(eps) / 10
        trusted = (x + miss >= low) & (x + miss <= high) & (is_close | (jnp.abs(miss) < 0.7 * state.stride))
        # Halving asinh x finds a root near 0 quickly, however wide the bracket.
        halfway = jnp.where(high - low > 8, jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2), (low + high) / 2)
        # Until the function has been a number, it is tried ever further out on both sides.
        is_lost, probe = jnp.isnan(known), jnp.clip(first + (1 - count % 2 * 2) * 1.25**count, lower, upper)
        new = jnp.where(trusted, x + miss, jnp.where(is_close, x, jnp.where(is_lost, probe, halfway)))
        is_narrow = high - low <= 2 * eps * jnp.maximum(jnp.abs(x), eps)
        wall = jnp.where(is_nan & ~is_lost, x, state.wall)
        is_narrow |= ((wall == low) | (wall == high)) & are_alike(known, jnp.where(wall < known, lower, upper))
        found = _Bracket(
            new,
            low,
            high,
            jnp.where(trusted, jnp.abs(miss), high - low),
            known,
            wall,
            jnp.where(jnp.isfinite(value), miss, state.miss),
            is_close,
            is_close | is_narrow | (is_lost & (count >= _MOST_PROBES)),
        )
        return jax.tree.map(lambda old, new: jnp.where(state.done, old, new), state, found)

    def solve(f: Callable[[Array], Array], x: Array) -> Array:
        low, high, stride, nan = (jnp.full_like(x, each) for each in (lower, upper, jnp.inf, jnp.nan))
        no = jnp.zeros(x.shape, bool)
        first = _Bracket(x, low, high, stride, nan, nan, nan, no, no)
        last, _ = lax.while_loop(
            lambda state: ~state[0].done.all() & (state[1] < _MAX_STEPS),
            lambda state: (advance(f, x, *state), state[1] + 1),
            (first, jnp.zeros((), int)),
        )
        is_walled = (last.wall == last.low) | (last.wall == last.high)
        end = jnp.where(last.wall == last.low, lower, upper)
        is_level = jnp.abs(last.miss) > 1e3 * jnp.abs(end - last.x)
        is_root = last.done & ~jnp.isnan(last.known)
        if may_jump is not None:
            is_root &= may_jump(last.x, last.miss) | (last.low == lower) | (last.high == upper)
        is_steep = jnp.abs(last.miss) < jnp.sqrt(eps)
        walled = jnp.where(is_steep | are_alike(last.known, end), last.known, jnp.where(is_level, end, jnp.nan))
        return jnp.where(last.is_close, last.x, jnp.where(is_walled, walled, jnp.where(is_root, last.x, jnp.nan)))

    return lax.custom_root(function, start, solve, lambda linear, y: y / linear(jnp.ones_like(y)))
