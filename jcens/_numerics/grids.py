"""The trapezoid rule on a grid that moves until it holds the mass of a density on the real line.

Nodes are centre + scale·sinh z at equal steps of z. They are nearly equal around the mode and spread out in the
tails, and for a smooth density the error falls exponentially with their number (Trefethen and Weideman, 2014).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.precision import Real

# The ends are put where the log weight is this far below its top: 8 standard deviations of a normal density.
_DEPTH = 32.0
_DEEP_ENOUGH = 28.0
_SMOOTH_ENOUGH = 1e-5
_MAX_PASSES = 40


class Frame(NamedTuple):
    """Where a grid lies. `first` and `last` are the values of z at its ends."""

    centre: Real
    scale: Real
    first: Real
    last: Real

    @classmethod
    def between(cls, lower: Real, centre: Real, upper: Real, scale: Real) -> "Frame":
        ends = jnp.stack([lower - centre, upper - centre]) / scale
        first, last = jnp.sign(ends) * jnp.log(jnp.abs(ends) + jnp.sqrt(1 + ends**2))
        return cls(centre, scale, first, last)

    @classmethod
    def around(cls, centre: Real, sd: Real) -> "Frame":
        """For a density that is thought to be roughly normal: 11 standard deviations on either side."""
        reach = jnp.full_like(centre, 2.2)
        return cls(centre, 2.5 * sd + jnp.zeros_like(centre), -reach, reach)

    def nodes(self, count: int) -> tuple[Real, Real]:
        """The nodes, and the width that each stands for."""
        step = (self.last - self.first) / (count - 1)
        grown = jnp.exp(self.first + step * np.arange(count))
        return self.centre + self.scale / 2 * (grown - 1 / grown), self.scale / 2 * step * (grown + 1 / grown)


class Axis(NamedTuple):
    """A density on a grid."""

    frame: Frame
    weight: Real  # of each node; the weights add up to 1
    log_mass: Real
    edge: Real  # the weight of the two end nodes: mass may be missing unless it is negligible
    roughness: Real  # about the error of interpolating between the nodes, as a share of the mass
    extra: Any


def settle(log_density: Callable[[Real], tuple[Real, Any]], frame: Frame, count: int, limit: float) -> Axis:
    """Move a grid of `count` nodes, inside ±`limit`, until it resolves the density or can do no better.

    `log_density` takes the nodes. It returns their values, where NaN counts as no mass, and anything else to keep.
    """
    log_density = jax.jit(log_density)  # traced once, for its shape and for the loop
    index = np.arange(count)
    # The size of the Fourier transform near the highest frequency that the nodes can show.
    probes = np.stack([np.ones(count), np.cos(0.9 * np.pi * index), np.sin(0.9 * np.pi * index), np.zeros(count)], 1)
    probes[[0, -1], 3] = 1

    def advance(state: tuple[Axis, Frame, Real, Real]) -> tuple[Axis, Frame, Real, Real]:
        before, frame, passes, _ = state
        nodes, widths = frame.nodes(count)
        values, extra = log_density(nodes)
        values = jnp.where(jnp.abs(values) < jnp.inf, values, -jnp.inf)
        top = values.max()
        weight = jnp.exp(values - top) * widths
        mass, cosine, sine, edge = weight @ probes
        weight = weight / mass
        axis = Axis(frame, weight, top + jnp.log(mass), edge / mass, jnp.sqrt(cosine**2 + sine**2) / mass, extra)

        # The new ends are the nodes just outside those that matter, or far beyond an end that still matters.
        held, length = weight > np.exp(-_DEPTH), nodes[-1] - nodes[0]
        below = jnp.concatenate([nodes[:1] - 3 * length, nodes[:-1]])
        above = jnp.concatenate([nodes[1:], nodes[-1:] + 3 * length])
        marks = jnp.where(jnp.stack([held, held, values == top]), jnp.stack([-below, above, nodes]), -jnp.inf).max(1)
        lower, upper, mode = jnp.clip(jnp.stack([-marks[0], marks[1], marks[2]]), -limit, limit)
        # `mass` is 2.5 standard deviations of a normal density. A cliff on one side needs finer steps than that.
        scale = jnp.minimum(mass, jnp.maximum(jnp.minimum(mode - lower, upper - mode) / 2, mass / 100))
        blind = ~(mass > 0)
        wider = Frame(frame.centre, jnp.minimum(4 * frame.scale, limit), frame.first, frame.last)
        moved = jax.tree.map(lambda a, b: jnp.where(blind, a, b), wider, Frame.between(lower, mode, upper, scale))

        closed = axis.edge < np.exp(-_DEEP_ENOUGH)
        steady = (upper - lower > 0.6 * length) & (upper - lower < 1.01 * length) & (scale > 0.6 * frame.scale)
        stalled = steady & (axis.roughness > before.roughness / 2) & (axis.roughness <= 1.001 * before.roughness)
        done = (closed & (axis.roughness < _SMOOTH_ENOUGH)) | stalled | (blind & (passes >= 5))
        return axis, moved, passes + 1, done | (passes >= _MAX_PASSES) | jnp.isnan(frame.centre)

    frame = Frame(*(jnp.asarray(x, float) for x in frame))
    zero = jnp.zeros_like(frame.centre)
    extra = jax.tree.map(jnp.zeros_like, jax.eval_shape(log_density, jnp.zeros(count))[1])
    blank = Axis(frame, jnp.zeros(count), zero, zero, zero + jnp.inf, extra)
    return lax.while_loop(lambda state: ~state[3], advance, (blank, frame, jnp.int32(0), jnp.array(False)))[0]
