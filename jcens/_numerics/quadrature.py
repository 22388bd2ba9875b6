"""Adaptive quadrature that knows its error. Forward-mode derivatives pass through it, on the panels that it chose."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array

# A result is NaN unless its estimated error is within this share of it, in float64.
TOLERANCE = 1e-6
_DEGREE, _MAX_PANELS, _PANELS_FOR_A_DIGIT = 24, 900, 150

# The rule of Clenshaw and Curtis (1960) on [0, 1]. Its error is judged by the last four Chebyshev coefficients. The
# ends are nodes, so no fall of a monotone function can hide between two panels.
_ANGLES = np.pi * np.arange(_DEGREE + 1) / _DEGREE
_NODES = (1 - np.cos(_ANGLES)) / 2
_COEFFICIENTS = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(_DEGREE + 1))))
_WEIGHTS = sum(_COEFFICIENTS[k] / (1 - k * k) for k in range(0, _DEGREE + 1, 2))
_RULES = np.vstack([_WEIGHTS, _COEFFICIENTS[-4:]])


class Integral(NamedTuple):
    """`value`, `error` and `size`, roughly the integral of the absolute value, have a last axis of components."""

    value: Array
    error: Array
    size: Array
    last: Array  # the furthest node at which the integrand was alive
    arrived: Array  # whether the last panel reached the end


def tolerance(eps: float | None = None) -> float:
    """`TOLERANCE`, or what float32 can do. By default `eps` is that of JAX's floats."""
    return max(TOLERANCE, float(eps or jnp.finfo(jnp.result_type(float)).eps) ** 0.4)


def sweep(integrand: Callable[[Array], tuple[Array, Array]], end: Array, known: Array, aim: float = 1e-4) -> Integral:
    """For each element of `end`, the integral from 0 up to it, or up to where the integrand dies.

    `integrand` gets nodes along a new first axis. It returns their values, with a last axis of components, and whether
    each node is alive. The integrals should be largest near 0, on a scale of about 1. `known` is the size of what they
    will be added to, and has the shape of the result.

    Panels go outward, each as wide as leaves its error within `aim` times the tolerance. That is eased as they add
    up, so that a noisy integrand ends with a large error and does not go on for ever.
    """
    nodes = jnp.expand_dims(jnp.asarray(_NODES, float), tuple(range(1, end.ndim + 1)))
    wanted = max(aim * tolerance(), 30 * float(jnp.finfo(nodes.dtype).eps))

    def advance(state: tuple[Array, Array, Integral, Array, Array]) -> tuple[Array, Array, Integral, Array, Array]:
        left, step, so_far, done, count = state
        arrives = left + step >= end
        width = jnp.where(arrives, end - left, step)
        values, alive = integrand(left + width * nodes)
        values, width = jnp.where(alive[..., None], values, 0), width[..., None]
        # Far out, a derivative can overflow where the value it belongs to no longer counts.
        values = jnp.where(jnp.abs(values) < 1e-20 * so_far.size, lax.stop_gradient(values), values)
        sums = jnp.tensordot(jnp.asarray(_RULES, float), values, 1, precision="highest")
        value = width * sums[0]
        size = width * jnp.abs(values).mean(0)
        error, size, width = lax.stop_gradient((width * jnp.abs(sums[1:]).sum(0), size, width[..., 0]))
        allowed = wanted * 10 ** (count / _PANELS_FOR_A_DIGIT) * (known + so_far.size + size)
        excess = jnp.where(error > 0, error / allowed, 0).max(-1)
        overflows = jnp.isinf(values).any((0, -1))
        good = (excess <= 1) | overflows
        last = jnp.where(alive, left + width * nodes, so_far.last).max(0)
        added = Integral(so_far.value + value, so_far.error + error, so_far.size + size, last, arrives)
        taken = good & ~done
        so_far = jax.tree.map(lambda new, old: jnp.where(_like(taken, new), new, old), added, so_far)
        step = width * jnp.where(good, jnp.clip(0.9 * excess ** (-1 / 16), 1, 30), 1 / 3)
        done |= good & (arrives | overflows | ~alive[-1])
        return jnp.where(taken, left + width, left), step, so_far, done, count + 1

    zero, nothing, known = jnp.zeros(end.shape), jnp.zeros(known.shape), lax.stop_gradient(known)
    first = Integral(nothing, nothing, nothing, zero, zero > 0)
    state = (zero, zero + 1.5, first, jnp.isnan(end), jnp.zeros(()))
    _, _, found, done, _ = lax.while_loop(lambda s: ~s[3].all() & (s[4] < _MAX_PANELS), advance, state)
    return found._replace(error=jnp.where(_like(done & ~jnp.isnan(end), found.error), found.error, jnp.inf))


def _like(mask: Array, array: Array) -> Array:
    return mask if mask.ndim == array.ndim else mask[..., None]
