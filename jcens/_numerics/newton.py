"""Safeguarded Newton–Raphson maximisation that tells a maximum from a drift to infinity.

A maximum needs a positive definite Hessian, a small Newton decrement *and* a small step. On a drift to infinity the
decrement vanishes too, but the step does not. Distances are in `large_step`s of each coordinate.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.linalg import diagonal, positive_inverse, small_sum, times_vector
from jcens._numerics.tracing.lanes import tied, while_each

MAX_EVALUATIONS = 250
# A step is cut to the trust radius, which doubles after a success and falls to a quarter of a step that failed.
_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 16.0
_ARMIJO = 1e-4  # the share of the promised rise that a step must bring
# The value is trusted to so many roundings. Below this decrement a fall of the last size is put down to rounding too.
_ROUNDINGS, _NEAR_TOP, _HARMLESS_FALL = 5e3, 1e-4, 1e-6
# The last step is taken unchecked, so the point is good to the square of the tolerance, and the Hessian to it.
_TOLERANCE = 5e-7
# Steps that have stopped shrinking end the search below this size, if the inflation moves by less than this share.
_NOISE_FLOOR, _STEADY = 2e-5, 1e-3
_FLAT_STEPS = 4  # after so many steps that promise only rounding, the function is level
_NEARLY_FLAT = 1e7  # times that rounding: a search that ends with a smaller decrement has levelled off as well
MOVING = 0.02  # a step that counts as moving on
_ALONG_RIDGE, _FAR = 5, 15  # the distance after which a search is a drift, on a ridge and anywhere
_HOPELESS_RISE = 1e-3  # the decrement below which a search that has run far along a ridge is given up


class Outcome(NamedTuple):
    """Where the search ended, and why. At most one of the three flags is set."""

    point: Array
    value: Array
    inverse: Array  # of minus the Hessian
    converged: Array
    drifting: Array  # the function keeps rising on the way to infinity
    singular: Array  # it is level along a ridge
    heading: Array  # the last Newton step, in each coordinate's large step
    curvature: Array  # the diagonal of minus the Hessian, on the same scale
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
    size: Array  # of the step, in large steps
    error: Array  # how far the point may be from the maximum


class State(NamedTuple):
    best: _Probe
    large_step: Array
    radius: Array
    flat: Array  # the number of steps in a row that promised only rounding
    converged: Array
    evaluations: Array


class Newton(NamedTuple):
    """One search, whose fields are the arguments of `maximise`."""

    derivatives: Callable[[Array], tuple[Array, Array, Array]]
    start: Array
    terms: Array
    varies: bool
    patience: Array | int

    @property
    def _eps(self) -> float:
        return float(jnp.finfo(self.start.dtype).eps)

    @property
    def _rounding(self) -> Array:
        """The decrement that rounding alone can give."""
        return 500 * self._eps * (self.terms + 20)

    def _is_regular(self, probe: _Probe) -> Array:
        """Whether the Hessian is definite by more than its rounding errors."""
        return probe.definite & (probe.inflation < 1e-4 / self._eps**0.95)

    def init(self, large_step: Array) -> State:
        """The first step evaluates the start itself."""
        start = self.start
        zero, false, count = jnp.zeros((), start.dtype), jnp.array(False), jnp.int32(0)
        none, square = jnp.zeros_like(start), jnp.zeros(start.shape * 2, start.dtype)
        blank = _Probe(start, zero + jnp.nan, none, square, none, false, zero + jnp.inf, zero, zero, zero + jnp.inf)
        # Tied to the start, all of it is batched from the outset, and `vmap` goes through the loop once and not thrice.
        state = tied(State(blank, large_step + none, zero + _FIRST_RADIUS, count, false, count), start)
        return state._replace(radius=jnp.where(jnp.isfinite(start).all(), state.radius, 0)) if self.varies else state

    def _probe(self, point: Array, large_step: Array) -> tuple[_Probe, Array]:
        """One evaluation, and the large steps with any that were NaN filled in."""
        value, gradient, hessian = self.derivatives(point)
        curvature = -diagonal(hessian)
        own = jnp.sqrt(self.terms / jnp.abs(curvature))
        large_step = jnp.where(jnp.isnan(large_step), jnp.where(jnp.isfinite(own), own, 1), large_step)
        inverse, definite = positive_inverse(-hessian)
        step = times_vector(inverse, gradient)
        decrement, size = small_sum(gradient * step), _largest(jnp.abs(step) / large_step)
        error = jnp.maximum(size, jnp.sqrt(jnp.abs(decrement) / self.terms))
        inflation = _largest(curvature * diagonal(inverse))
        return _Probe(point, value, step, inverse, curvature, definite, decrement, inflation, size, error), large_step

    def step(self, state: State) -> State:
        """Try the best point's step, and keep it if the function has risen."""
        best, eps, rounding = state.best, self._eps, self._rounding
        length = jnp.minimum(1, state.radius / best.size)
        new, large_step = self._probe(best.point + length * best.step, state.large_step)

        # Close to the top, rounding in the value hides the rise, and the derivatives are the better guide.
        slack = _ROUNDINGS * eps * jnp.abs(new.value) + jnp.where(best.decrement < _NEAR_TOP, _HARMLESS_FALL, 0)
        rose = new.value - best.value >= _ARMIJO * length * best.decrement - slack
        accepted = jnp.isfinite(new.value + new.decrement) & ((state.evaluations == 0) | rose)

        # Rounding may stop the steps from shrinking. On a ridge it does so too, but there it also sets the curvature.
        stalled = new.error > best.error / 2
        steady = (length == 1) & (jnp.abs(new.inflation - best.inflation) < _STEADY * new.inflation)
        at_floor = stalled & steady & (new.error < max(_NOISE_FLOOR, 10 * eps**0.5))
        is_close = new.error * new.inflation < max(_TOLERANCE, eps**0.5)
        is_slight = new.decrement < rounding
        flat = is_slight & ((stalled & (new.decrement <= best.decrement)) | (new.decrement < rounding * eps))

        taken = length * best.size
        radius = jnp.where(accepted, jnp.minimum(jnp.maximum(state.radius, 2 * taken), _LARGEST_RADIUS), taken / 4)
        if self.varies:
            # Two coordinates must be leaving, since one alone may be on its way to a maximum on the boundary.
            on_ridge = small_sum((jnp.abs(best.step) > MOVING * large_step) * 1.0) > 1
            is_far = (self._travelled(best, large_step) > _FAR) & (best.decrement < _HOPELESS_RISE)
            radius = jnp.where((~accepted & on_ridge & is_far) | (state.evaluations + 1 >= self.patience), 0, radius)
        return State(
            best=jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, best),
            large_step=large_step,
            radius=radius,
            flat=jnp.where(accepted, jnp.where(is_slight, state.flat + flat, 0), state.flat),
            converged=accepted & self._is_regular(new) & (is_close | at_floor),
            evaluations=state.evaluations + 1,
        )

    def _travelled(self, probe: _Probe, large_step: Array) -> Array:
        return _largest(jnp.abs(probe.point - self.start) / large_step)

    def goes_on(self, state: State) -> Array:
        stuck = ~(state.radius > 10 * self._eps)
        return ~(state.converged | stuck | (state.flat >= _FLAT_STEPS) | (state.evaluations >= MAX_EVALUATIONS))

    def verdict(self, state: State) -> Outcome:
        """What the last state has found."""
        best, converged = state.best, state.converged
        travelled, regular, moves = self._travelled(best, state.large_step), self._is_regular(best), best.size > MOVING
        levelled = (state.flat >= _FLAT_STEPS) | (best.decrement < _NEARLY_FLAT * self._rounding)
        on_the_move = (regular & moves) | (~regular & (travelled > _ALONG_RIDGE))
        drifting = ~converged & ((levelled & on_the_move) | ((travelled > _FAR) & moves))
        return Outcome(
            point=jnp.where(converged, best.point + best.step, best.point),
            value=best.value + jnp.where(converged, best.decrement / 2, 0),
            inverse=best.inverse,
            converged=converged,
            drifting=drifting,
            singular=~converged & ~drifting & levelled & ~regular,
            heading=best.step / state.large_step,
            curvature=best.curvature * state.large_step**2,
            decrement=best.decrement,
            evaluations=state.evaluations,
        )


def maximise(
    derivatives: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    large_step: Array,
    terms: Array,
    varies: bool = False,
    patience: Array | int = MAX_EVALUATIONS,
) -> Outcome:
    """Maximise a sum of about `terms` terms, given a function that returns its value, gradient and Hessian.

    Where a coordinate's `large_step` is NaN, it is taken from the curvature of one term at the start. A start that is
    not finite ends the search after one evaluation. Where the number of evaluations `varies` much between the members
    of a `vmap`, none of them waits for another, one that has run far along a level ridge is given up, and `patience`
    is the most evaluations.
    """
    newton = Newton(derivatives, start, terms, varies, patience)
    loop = while_each if varies else lax.while_loop
    return newton.verdict(loop(newton.goes_on, newton.step, newton.init(large_step)))


def _largest(vector: Array) -> Array:
    return vector.max() if vector.shape[0] > 4 else reduce(jnp.maximum, (vector[i] for i in range(vector.shape[0])))
