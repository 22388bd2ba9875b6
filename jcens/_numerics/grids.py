"""The trapezoid rule on a grid that moves until it holds the mass of a density on the real line.

Nodes are centre + scale·sinh z at equal steps of z. They are nearly equal around the mode and spread out in the
tails, and for a smooth density the error falls exponentially with their number (Trefethen and Weideman, 2014).
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import AnyArray, Array, Numeric, PyTree
from jcens._numerics.lockstep import largest_of_batch

# The ends are put where the log weight is this far below its top: 8 standard deviations of a normal density.
_DEPTH = 32.0
_DEEP_ENOUGH = 28.0
_SMOOTH_ENOUGH = 5e-5
_MAX_PASSES, _BLIND_PASSES = 40, 5
_ROWS = 4
_State = tuple[Array, Array, PyTree, Array]


class Frame(NamedTuple):
    """Where a grid lies. `first` and `last` are the values of z at its ends."""

    centre: Array
    scale: Array
    first: Numeric
    last: Numeric

    @classmethod
    def between(cls, lower: Array, centre: Array, upper: Array, scale: Array) -> "Frame":
        ends = jnp.stack([centre - lower, upper - centre]) / scale
        below, above = jnp.log(ends + jnp.sqrt(1 + ends**2))
        return cls(centre, scale, -below, above)

    @classmethod
    def around(cls, centre: Array, sd: Array) -> "Frame":
        """For a density that is thought to be roughly normal: 12 standard deviations on either side."""
        return cls(centre, 2.2 * sd, -2.4, 2.4)

    def nodes(self, count: int, index: AnyArray | None = None) -> tuple[Array, Array]:
        """The nodes, or those with this `index`, and the width that each stands for."""
        step = (self.last - self.first) / (count - 1)
        grown = jnp.exp(self.first + step * (np.arange(count) if index is None else index))
        return self.centre + self.scale / 2 * (grown - 1 / grown), self.scale / 2 * step * (grown + 1 / grown)


class Axis(NamedTuple):
    """A density on a grid."""

    frame: Frame
    weight: Array  # of each node; the weights add up to 1
    log_mass: Array
    edge: Array  # the weight of the two end nodes: mass may be missing unless it is negligible
    roughness: Array  # about the error of interpolating between the nodes, as a share of the mass
    extra: PyTree


def settle(log_density: Callable[[Array], tuple[Array, PyTree]], frame: Frame, count: int, limit: float) -> Axis:
    """Move a grid of `count` nodes, inside ±`limit`, until it resolves the density or can do no better.

    `log_density` takes the nodes. It returns their values, where NaN counts as no mass, and anything else to keep.
    """
    log_density = jax.jit(log_density)  # traced once, for its shape and for the loop
    extra = jax.tree.map(jnp.zeros_like, jax.eval_shape(log_density, jnp.zeros(count))[1])
    advance = _mover(log_density, count, limit, -np.inf)
    return _axis(lax.while_loop(lambda s: largest_of_batch(s[0][-1] == 0), advance, _unsettled(frame, count, extra)))


def settle_rows(
    log_density: Callable[[Array, Array], Array], at: Array, frames: Frame, count: int, limit: float, floor: Numeric
) -> Axis:
    """`settle` a grid for each value in `at`, which `log_density` takes before the nodes.

    Most rows need one pass, so each step takes only a few of those that are not done. A row whose top is in sight and
    below `floor` is not worth resolving.
    """

    def advance(value: Array, state: _State) -> _State:
        return _mover(lambda nodes: (log_density(value, nodes), None), count, limit, floor)(state)

    def step(states: _State) -> _State:
        rows = lax.top_k((states[0][:, -1] == 0).astype(jnp.float32), min(_ROWS, len(at)))[1]
        moved = jax.vmap(advance)(*jax.tree.map(lambda x: x.at[rows].get(mode="promise_in_bounds"), (at, states)))
        return jax.tree.map(lambda x, new: x.at[rows].set(new, mode="promise_in_bounds"), states, moved)

    states = jax.vmap(lambda frame: _unsettled(frame, count, None))(frames)
    return jax.vmap(_axis)(lax.while_loop(lambda s: largest_of_batch(s[0][:, -1] == 0), step, states))


def _unsettled(frame: Frame, count: int, extra: PyTree) -> _State:
    return jnp.array([*frame, 0, 0, 0, np.inf, 0], float), jnp.zeros(count), extra, jnp.int32(0)


def _axis(state: _State) -> Axis:
    (*place, top, mass, edge, roughness, _), weight, extra, _ = state
    return Axis(Frame(*place), weight / mass, top + jnp.log(mass), edge, roughness, extra)


def _mover(
    log_density: Callable[[Array], tuple[Array, PyTree]], count: int, limit: float, floor: Numeric
) -> Callable[[_State], _State]:
    """One pass: the density at the nodes, and a better place for them unless the grid is done."""
    index = np.arange(count, dtype=float)
    # The mass, the Fourier transform near the highest frequency that the nodes can show, and the two ends.
    wave = 0.9 * np.pi * index
    probes = np.stack([np.ones(count), np.cos(wave), np.sin(wave), index % (count - 1) == 0], 1)

    def advance(state: _State) -> _State:
        (*place, _, _, _, was_rough, was_done), _, _, passes = state
        frame = Frame(*place)
        nodes, widths = frame.nodes(count)
        values, extra = log_density(nodes)
        values = jnp.where(jnp.abs(values) < jnp.inf, values, -jnp.inf)
        top = values.max()
        weight = jnp.exp(values - top) * widths
        mass, cosine, sine, ends = weight @ probes
        edge, roughness = ends / mass, jnp.sqrt(cosine**2 + sine**2) / mass

        # The new ends are the nodes just outside those that matter, or far beyond an end that still matters.
        matters = weight >= jnp.where(np.array([[1], [1], [0]]), np.exp(-_DEPTH) * mass, 0.999 * widths)
        sign = np.array([-1.0, 1.0, 1.0])
        marks = sign * jnp.where(matters, sign[:, None] * index, -count).max(1) + np.array([-1.0, 1.0, 0.0])
        length = nodes[-1] - nodes[0]
        beyond = jnp.where((marks < 0) | (marks >= count), 3 * sign * length, 0)
        lower, upper, mode = jnp.clip(frame.nodes(count, marks)[0] + beyond, -limit, limit)
        # `mass` is 2.5 standard deviations of a normal density. A cliff on one side needs finer steps than that.
        scale = jnp.minimum(mass, jnp.maximum(jnp.minimum(mode - lower, upper - mode) / 2, mass / 100))

        blind = ~(mass > 0)
        steady = (upper - lower > 0.6 * length) & (upper - lower < 1.01 * length) & (scale > 0.6 * frame.scale)
        stalled = steady & (roughness > was_rough / 2) & (roughness <= 1.001 * was_rough)
        good = (edge < np.exp(-_DEEP_ENOUGH)) & (roughness < _SMOOTH_ENOUGH)
        good |= (top < floor) & (marks[2] > 0) & (marks[2] < count - 1) & ~blind
        hopeless = (blind & (passes >= _BLIND_PASSES)) | (passes >= _MAX_PASSES) | jnp.isnan(frame.centre)
        done = (was_done > 0) | good | stalled | hopeless
        # A grid that is done stays put, and so gives the same result for as long as others in its batch go on.
        wider = frame._replace(scale=jnp.where(done, 1, 4) * frame.scale)
        moved = Frame.between(lower, mode, upper, scale)
        place = [jnp.where(done | blind, stay, go) for stay, go in zip(wider, moved, strict=True)]
        return jnp.stack([*place, top, mass, edge, roughness, done]), weight, extra, passes + 1

    return advance
