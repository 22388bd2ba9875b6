"""Safeguarded Newton–Raphson maximisation that tells a maximum from a drift to infinity."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.lanes import tied, while_each
from jcens._numerics.linalg import diagonal, positive_inverse, small_sum, times_vector

MAX_EVALUATIONS = 250
_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 16.0
_FLAT_STEPS = 4
# In units: a step that counts as moving on, and the distance after which that is a drift.
_MOVING, _FAR = 0.02, 15


class Outcome(NamedTuple):
    """Where the search ended, and why. At most one of the three flags is set."""

    point: Array
    value: Array
    inverse: Array  # of minus the Hessian
    converged: Array
    drifting: Array  # the function keeps rising on the way to infinity
    singular: Array  # it is level along a ridge
    heading: Array  # the last Newton step, in each coordinate's unit
    curvature: Array  # the diagonal of minus the Hessian, in the same units
    decrement: Array  # twice the rise that the last step promised
    evaluations: Array


class _Probe(NamedTuple):
    """What one evaluation says about a point."""

    point: Array
    value: Array
    step: Array
    inverse: Array
    curvature: Array
    definite: Array
    decrement: Array
    inflation: Array  # the largest variance inflation factor: how much an error in the Hessian is magnified
    size: Array
    error: Array


class _State(NamedTuple):
    best: _Probe
    unit: Array
    radius: Array
    flat: Array
    converged: Array
    evaluations: Array


def maximise(
    derivatives: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    unit: Array,
    terms: Array,
    varies: bool = False,
    patience: Array | int = MAX_EVALUATIONS,
) -> Outcome:
    """Maximise a sum of about `terms` terms, given a function that returns its value, gradient and Hessian.

    `unit` is a large step in each coordinate. Where it is NaN it is taken from the curvature of one term at the
    start. A start that is not finite ends the search after one evaluation. Where the number of evaluations `varies`
    much between the members of a `vmap`, none of them waits for another, and one that has run far along a level ridge
    is given up. `patience` is the most evaluations.

    A maximum needs a positive definite Hessian, a small Newton decrement *and* a small step. On a drift to
    infinity the decrement vanishes too, but the step does not.
    """
    eps = float(jnp.finfo(start.dtype).eps)
    # The last step is taken unchecked, so the point is good to the square of `tolerance`, and the Hessian to it.
    tolerance, noise_floor, singular_inflation = max(5e-7, eps**0.5), max(2e-5, 10 * eps**0.5), 1e-4 / eps**0.95
    level = 500 * eps * (terms + 20)

    def advance(state: _State) -> _State:
        best, first = state.best, state.evaluations == 0
        length = jnp.minimum(1, state.radius / best.size)
        point = best.point + length * best.step
        value, gradient, hessian = derivatives(point)
        curvature = -diagonal(hessian)
        own_unit = jnp.sqrt(terms / jnp.abs(curvature))
        unit = jnp.where(jnp.isnan(state.unit), jnp.where(jnp.isfinite(own_unit), own_unit, 1), state.unit)

        inverse, definite = positive_inverse(-hessian)
        step = times_vector(inverse, gradient)
        decrement = small_sum(gradient * step)
        size = _largest(jnp.abs(step) / unit)
        error = jnp.maximum(size, jnp.sqrt(jnp.abs(decrement) / terms))
        inflation = _largest(curvature * diagonal(inverse))
        probe = _Probe(point, value, step, inverse, curvature, definite, decrement, inflation, size, error)

        # Close to the top, rounding in the value hides the rise, and the derivatives are the better guide.
        slack = 5e3 * eps * jnp.abs(value) + jnp.where(best.decrement < 1e-4, 1e-6, 0)
        rose = value - best.value >= 1e-4 * length * best.decrement - slack
        accepted = jnp.isfinite(value + decrement) & (first | rose)
        stalled = error > best.error / 2
        regular = definite & (inflation < singular_inflation)
        # Rounding may stop the steps from shrinking. On a ridge it does so too, but there it also sets the curvature.
        steady = (length == 1) & (jnp.abs(inflation - best.inflation) < 1e-3 * inflation)
        at_floor = stalled & steady & (error < noise_floor)
        converged = accepted & regular & ((error * inflation < tolerance) | at_floor)
        flat = (decrement < level) & ((stalled & (decrement <= best.decrement)) | (decrement < level * eps))

        taken = length * best.size
        grown = jnp.minimum(jnp.maximum(state.radius, 2 * taken), _LARGEST_RADIUS)
        radius = jnp.where(accepted, grown, taken / 4)
        if varies:
            # Two coordinates must be leaving, since one alone may be on its way to a maximum on the boundary.
            on_ridge = small_sum((jnp.abs(best.step) > _MOVING * unit) * 1.0) > 1
            is_far = (_largest(jnp.abs(best.point - start) / unit) > _FAR) & (best.decrement < 1e-3)
            radius = jnp.where((~accepted & on_ridge & is_far) | (state.evaluations + 1 >= patience), 0, radius)
        return _State(
            best=jax.tree.map(lambda new, old: jnp.where(accepted, new, old), probe, best),
            unit=unit,
            radius=radius,
            flat=jnp.where(accepted, jnp.where(decrement < level, state.flat + flat, 0), state.flat),
            converged=converged,
            evaluations=state.evaluations + 1,
        )

    def searching(state: _State) -> Array:
        stuck = ~(state.radius > 10 * eps)
        return ~(state.converged | stuck | (state.flat >= _FLAT_STEPS) | (state.evaluations >= MAX_EVALUATIONS))

    zero, false, count = jnp.zeros((), start.dtype), jnp.array(False), jnp.int32(0)
    none, square = jnp.zeros_like(start), jnp.zeros(start.shape * 2, start.dtype)
    blank = _Probe(start, zero + jnp.nan, none, square, none, false, zero + jnp.inf, zero, zero, zero + jnp.inf)
    first = _State(blank, unit + none, zero + _FIRST_RADIUS, count, false, count)
    # Tied to the start, all of it is batched from the outset, and `vmap` goes through the loop once and not thrice.
    first = tied(first, start)
    if varies:
        first = first._replace(radius=jnp.where(jnp.isfinite(start).all(), first.radius, 0))
    end = (while_each if varies else lax.while_loop)(searching, advance, first)

    best = end.best
    travelled = _largest(jnp.abs(best.point - start) / end.unit)
    regular = best.definite & (best.inflation < singular_inflation)
    levelled = (end.flat >= _FLAT_STEPS) | (best.decrement < 1e7 * level)
    on_the_move = (regular & (best.size > _MOVING)) | (~regular & (travelled > 5))
    drifting = ~end.converged & ((levelled & on_the_move) | ((travelled > _FAR) & (best.size > _MOVING)))
    return Outcome(
        point=jnp.where(end.converged, best.point + best.step, best.point),
        value=best.value + jnp.where(end.converged, best.decrement / 2, 0),
        inverse=best.inverse,
        converged=end.converged,
        drifting=drifting,
        singular=~end.converged & ~drifting & levelled & ~regular,
        heading=best.step / end.unit,
        curvature=best.curvature * end.unit**2,
        decrement=best.decrement,
        evaluations=end.evaluations,
    )


def _largest(vector: Array) -> Array:
    return vector.max() if vector.shape[0] > 4 else reduce(jnp.maximum, (vector[i] for i in range(vector.shape[0])))
