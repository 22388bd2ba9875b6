"""The times at which a term has a kink or a peak, read from its form. An integral is split there.

No grid is sure to meet a narrow peak. But a peak that is hidden in a sum stands out in its own summand's logarithm.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._formulas import logspace
from jcens._formulas.calculus import derivative
from jcens._formulas.inverse import is_solvable, solved
from jcens._formulas.probing import KINKS, tried, typical
from jcens._formulas.terms import TIME, Term, factors, nodes, span_of, summands
from jcens._formulas.values import value
from jcens._numerics import Array, Range

_GRID, _ZOOMS = np.sinh(np.linspace(-6.5, 6.5, 64)), 8  # on the unconstrained scale of the times
_Pick = Callable[[Array], tuple[Array, Array, Array]]


class _Watched(NamedTuple):
    """Terms that are 0 at a landmark, inner ones first, and terms that are largest at one."""

    solvable: tuple[Term, ...]
    peaked: tuple[Term, ...]
    crossing: tuple[Term, ...]


def landmarks(term: Term, params: Mapping[str, Any]) -> list[Array]:
    """Each has the shape of the parameters, and is NaN where it does not exist. A kink has its derivatives."""
    if not term.varies:
        return []
    watched, span = _watched(term), span_of(term)
    held, shape = lax.stop_gradient(dict(params)), jnp.broadcast_shapes(*map(jnp.shape, params.values()))
    found: list[Any] = [solved(each, jnp.zeros(shape), params) for each in watched.solvable]
    found += [_zoomed(each, held, span, _highest, []) for each in watched.peaked]
    for each in watched.crossing:  # an inner landmark lies between two crossings that the grid would step over
        inner = lax.stop_gradient(found)
        found += [_polished(each, params, _zoomed(each, held, span, partial(_change, side), inner)) for side in (1, -1)]
    return found


@lru_cache(256)
def _watched(term: Term) -> _Watched:
    zeros, peaked, times = [], [], typical(span_of(term), np.linspace(-14, 14, 141))
    for node in (node for node in nodes(term) if node.varies):
        if node.kind in KINKS:
            zeros += _vanishing(node.parts[0] - node.parts[1] if len(node.parts) == 2 else node.parts[0])
        if node.kind == "sum" and not node.sign and [_is_time(part) for part in node.parts if part.varies] == [True]:
            zeros.append(node)  # t − c or log t − c, at which something is centred
        some = node.parts if node.kind in ("max", "min") else summands(logspace.under_log(node) or node)
        for each in (each for each in some if len(some) > 1 and each.varies):
            height = logspace.log(each, each.sign) if each.sign else each
            for side in (side for side in (height, -height) if _has_peak(tried(side, times))):
                turns = _turns(side)
                zeros += turns
                peaked += [side] * (not turns)
    zeros = [each for each in dict.fromkeys(zeros) if -each not in zeros[: zeros.index(each)]]
    solvable = tuple(filter(is_solvable, zeros))
    return _Watched(solvable, tuple(dict.fromkeys(peaked)), tuple(each for each in zeros if each not in solvable))


def _vanishing(term: Term) -> list[Term]:
    """Its factors that can change sign."""
    return [part for part in factors(term)[1] if part.varies and not part.sign]


def _is_time(term: Term) -> bool:
    """Whether it is a multiple of a power of the time, or of its logarithm."""
    varying = [part.parts[0] if part.kind == "log" else part for part in factors(term)[1] if part.varies]
    return [part.kind for part in varying] == ["name"]


def _has_peak(rows: np.ndarray) -> bool:
    rows = np.where(np.isfinite(rows), rows, np.nan)
    before, after = np.fmin.accumulate(rows, 1), np.fmin.accumulate(rows[:, ::-1], 1)[:, ::-1]
    return bool(np.any(rows - np.maximum(before, after) > 0.01 + 1e-6 * np.abs(rows)))


def _turns(height: Term) -> list[Term]:
    """The factors of its slope that can change sign, if each has a closed form for that."""
    try:
        found = _vanishing(derivative(height))
    except NotImplementedError:
        return []
    return found if all(map(is_solvable, found)) else []


def _highest(values: Array) -> tuple[Array, Array, Array]:
    top = jnp.nan_to_num(values, nan=-jnp.inf, neginf=-jnp.inf).argmax(0)
    return jnp.maximum(top - 1, 0), jnp.minimum(top + 1, len(values) - 1), jnp.ones(top.shape, bool)


def _change(side: int, values: Array) -> tuple[Array, Array, Array]:
    """The first change of sign, or for −1 the last. A run of zeros is an underflow."""
    signs = jnp.sign(values)
    is_zero_between = (signs[1:-1] == 0) & (signs[:-2] * signs[2:] < 0)
    changes = (signs[:-1] * signs[1:] < 0).at[1:].max(is_zero_between)
    first = changes[::side].argmax(0)
    first = first if side > 0 else len(changes) - 1 - first
    return jnp.maximum(first - 1, 0), first + 1, changes.any(0)


def _zoomed(term: Term, params: Mapping[str, Any], span: Range, pick: _Pick, known: list[Array]) -> Array:
    """A time to 1e-11, from ever finer grids. `pick` gives the two ends of the next, and whether it has found one."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, params.values()))
    to_time, to_free = (jnp.sinh, jnp.arcsinh) if span.is_line else (span.from_free, span.to_free)
    grid = jnp.broadcast_to(jnp.asarray(_GRID, float).reshape(-1, *[1] * len(shape)), (len(_GRID), *shape))
    if known:
        grid = jnp.sort(jnp.concatenate([grid, jnp.nan_to_num(to_free(jnp.stack(known)))]), 0)
    shares = jnp.linspace(0, 1, len(grid)).reshape(-1, *[1] * len(shape))

    def finer(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        grid, exists = state[:2]
        values = jnp.broadcast_to(value(term, {**params, TIME: to_time(grid)}), grid.shape)
        *places, is_found = pick(values)
        low, high = (jnp.take_along_axis(grid, place[None], 0) for place in places)
        overflows = ~(jnp.abs(values) < jnp.sqrt(jnp.finfo(grid.dtype).max)).any(0)
        return jnp.where(is_found, low + (high - low) * shares, grid), exists | is_found, overflows

    first: tuple[Array, ...] = grid, jnp.zeros(shape, bool), jnp.zeros(shape, bool)
    grid, exists, overflows = lax.fori_loop(0, _ZOOMS, finer, first)
    return jnp.where(exists & ~overflows, to_time(grid[len(grid) // 2]), jnp.nan)


def _polished(term: Term, params: Mapping[str, Any], root: Array) -> Array:
    """Two Newton steps give a root its last digits, and its first and second derivatives."""
    for _ in range(2):
        height, slope = jax.jvp(lambda t: value(term, {**params, TIME: t}), (root,), (jnp.ones_like(root),))
        root = jnp.where(jnp.abs(height) < 1e-4 * jnp.abs(slope * root), root - height / slope, root)
    return root
