"""The integral of a hazard or a density from an end of the support, by Takahasi and Mori's (1974) rule.

The range is split at the integrand's landmarks. In each stretch the nodes crowd at both ends, where a power law starts,
a peak stands, or a steep function has its mass. The step is halved until the result has settled.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._engine import numeric
from jcens._numerics import Array, Operand, log_add, tolerance
from jcens._numerics.lockstep import largest_of_batch

_STEP, _HALVINGS = 1 / 16, 4
_X = np.arange(-96, 57) * _STEP  # from 1e-275 of the way to within 3e-23 of its end
# Each row is the first shifted, and the first 2, 4, 8 or 16 of them make an even grid.
_SHIFTS = np.array([int(f"{i:0{_HALVINGS}b}"[::-1], 2) for i in range(2**_HALVINGS)]) / 2**_HALVINGS
_SHIFTED = _X + _STEP * _SHIFTS[:, None]
# Halving the step about squares the error. Two grids can agree by chance, so the two before must have been this near.
_NEARLY_SETTLED = 0.01


class LogIntegral(NamedTuple):
    log: Array
    is_sound: Array

    def if_sound(self) -> Array:
        return self.log * jnp.where(self.is_sound, 1, jnp.nan)  # so that its derivatives are NaN too


class _Rule(NamedTuple):
    """Where the nodes lie and their log weights, for a finite stretch of length 1 and for an endless one."""

    share: Any
    log_weight: Any
    distance: Any
    log_weight_beyond: Any

    @classmethod
    def at(cls, x: np.ndarray) -> "_Rule":
        u, log_slope = np.pi * np.sinh(x), np.log(_STEP * np.pi * np.cosh(x))
        log_share = -np.logaddexp(0, -u)
        return cls(np.exp(log_share), log_slope + 2 * log_share - u, np.exp(-u / 2), log_slope - u / 2 - math.log(2))


class _Halving(NamedTuple):
    log_sum: Array  # over all the rows so far
    log: Array  # the result of the last even grid
    change: Array  # from the grid before it
    is_settled: Array


def log_integrals(
    log_function: Callable[[Array], Array],
    ends: Sequence[float],
    t: Operand,
    batch: tuple[int, ...],
    landmarks: Sequence[Any],
) -> list[LogIntegral]:
    """Between each end, which may be infinite, and t. The function's parameters have the shape `batch`."""
    t = jnp.broadcast_to(t, jnp.broadcast_shapes(jnp.shape(t), batch))
    edges, aim = [_edges(end, t, landmarks) for end in ends], tolerance()

    def row(rule: _Rule) -> tuple[Array, Array, Array]:
        """The log of its sum, each term's share of that, and which terms are known."""
        each = [_nodes(end, own, rule) for end, own in zip(ends, edges, strict=True)]
        nodes, log_weights, is_empty, is_apart = (jnp.stack(column, 2) for column in zip(*each, strict=True))
        logs = log_function(nodes) + log_weights
        is_known = is_apart & (logs < jnp.inf)
        logs, is_known = jnp.where(is_known & ~is_empty, logs, -jnp.inf), is_known | is_empty
        top = lax.stop_gradient(logs.max((0, 1)))
        terms = jnp.where(logs > top - 60, jnp.exp(logs - top), 0)
        whole = jnp.where(top > -jnp.inf, terms.sum((0, 1)), 1)
        return top + jnp.log(whole), lax.stop_gradient(terms / whole), is_known

    first, shares, is_known = row(_Rule.at(_X))
    # What lies beyond the nodes, or where the integrand is not a number, must border on nothing that counts.
    is_unknown = jnp.pad(~is_known, [(1, 1), *[(0, 0)] * (is_known.ndim - 1)], constant_values=True)
    at_rim = jnp.where(is_unknown[:-2] | is_unknown[2:], shares, 0).sum((0, 1))
    is_blank = (~is_known).all(0).any(0)
    is_hopeless = is_blank | (at_rim > 0.9) | (first == -jnp.inf) & ~is_known[-1].all(0)
    whole, halves, quarters = (every * shares[::every].sum((0, 1)) for every in (1, 2, 4))
    change = jnp.abs(whole - halves)
    state = _Halving(first, first, change, (change <= aim) & (jnp.abs(halves - quarters) <= _NEARLY_SETTLED))

    def with_row(state: _Halving, rule: _Rule, count: Array) -> _Halving:
        log_sum = log_add(state.log_sum, row(rule)[0])
        log = log_sum - jnp.log(count.astype(log_sum.dtype))
        change = lax.stop_gradient(jnp.abs(log - state.log))
        is_new = (count & (count - 1) == 0) & ~state.is_settled
        is_settled = state.is_settled | is_new & (change <= aim) & (state.change <= _NEARLY_SETTLED)
        return _Halving(log_sum, jnp.where(is_new, log, state.log), jnp.where(is_new, change, state.change), is_settled)

    def if_needed(state: _Halving, item: tuple[_Rule, Any]) -> tuple[_Halving, None]:
        is_needed = largest_of_batch(~state.is_settled & ~is_hopeless)
        return lax.cond(is_needed, lambda: with_row(state, *item), lambda: state), None

    # A scan, since reverse mode cannot pass through a while loop.
    state = lax.scan(if_needed, state, (_Rule.at(_SHIFTED[1:]), np.arange(2, len(_SHIFTED) + 1)))[0]
    log_at_rim = jnp.log(at_rim) + lax.stop_gradient(first - state.log)
    return list(map(LogIntegral, state.log, state.is_settled & ~is_hopeless & ~(log_at_rim > math.log(aim / 10))))


def _edges(end: float, t: Array, landmarks: Sequence[Any]) -> Array:
    """From the end, if it is finite, to t. A landmark that does not lie between them is moved to t."""
    inward = jnp.sign(t - end)
    inside = [jnp.where((inward * (each - end) > 0) & (inward * (t - each) > 0), each, t) for each in landmarks]
    inside = list(inward * jnp.sort(inward * jnp.stack(inside), 0)) if len(inside) > 1 else inside
    return jnp.stack([*[jnp.full_like(t, end)] * math.isfinite(end), *inside, t])


def _nodes(end: float, edges: Array, rule: _Rule) -> Sequence[Array]:
    """By node and then by stretch: the node, its log weight, whether the stretch is empty, and whether the node has
    not been rounded to an end.
    """
    rule = _Rule(*(each.reshape(-1, *[1] * edges.ndim) for each in rule))
    # The nodes come far nearer to a stretch's start, so that is the edge at which the floats are finer.
    is_flipped = jnp.abs(edges[1:]) < jnp.abs(edges[:-1])
    start = jnp.where(is_flipped, edges[1:], edges[:-1])
    step = jnp.where(is_flipped, -1, 1) * (edges[1:] - edges[:-1])
    nodes, log_weights = start + step * rule.share, rule.log_weight + jnp.log(jnp.abs(jnp.where(step == 0, 1, step)))
    finite = nodes, log_weights, jnp.broadcast_to(step == 0, nodes.shape), nodes != edges[:-1]
    if math.isfinite(end):
        return finite
    length = jnp.abs(edges[:1]) + (edges[:1] == 0)
    nodes = edges[:1] + math.copysign(1, end) * length * rule.distance
    endless = nodes, rule.log_weight_beyond + jnp.log(length), jnp.zeros(nodes.shape, bool), jnp.isfinite(nodes)
    return [jnp.concatenate(pair, 1) for pair in zip(endless, finite, strict=True)]


def log_tails(dist: Any, t: Operand) -> list[LogIntegral]:
    """The integrals of a distribution's density below and above t."""
    return log_integrals(dist._log_pdf, dist.support, t, dist.batch_shape, dist._landmarks())


@numeric
def log_total(dist: Any, t: Array) -> Array:
    """The log integral of a distribution's density over its whole support, in two parts that meet at t."""
    return jnp.logaddexp(*(each.if_sound() for each in log_tails(dist, t)))
