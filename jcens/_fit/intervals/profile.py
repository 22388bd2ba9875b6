"""Limits along the profile likelihood of any smooth function of the parameters: one search for r and for r*."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._fit.maximum.starts import start_of
from jcens._models import Likelihood
from jcens._numerics import Array, maximise
from jcens._numerics.derivatives import scalar_derivatives
from jcens._numerics.linalg import positive_inverse, times_vector
from jcens._numerics.newton import Outcome
from jcens._numerics.roots import increasing_root

_MAX_ROUNDS = 60
STIFFNESS = 25.0
_LOSS_NEAR_EDGE = 0.05
# A profile has no limit if its root moves by less than this beyond so many standard errors, or if it goes on so far.
_LEVEL, _SURELY_LEVEL, _FURTHEST = 1e-7, 30, 1e9
_BEYOND_FLOATS = 400  # the logarithm of a parameter whose square has overflowed


class Maximum(NamedTuple):
    """Where the searches for a fit's limits begin."""

    point: Array  # the maximum, or for one on an edge a point a little inside
    loglik: Array  # at the maximum, or NaN if there is none
    on_edge: Array | bool = False  # for each coordinate
    inverse: Array | None = None  # of minus the Hessian at the point
    exact: Array | None = None  # the maximum itself, if it may be on an edge

    def spread(self, function: Callable[..., Array], se: Array) -> Array:
        """A function's standard error `se`. On an edge there is none, and this is a step of the right size."""
        if self.inverse is None:
            return se
        slope = scalar_derivatives(function, self.point)[1]
        return jnp.where(jnp.any(self.on_edge), jnp.sqrt((slope * times_vector(self.inverse, slope)).sum()), se)


def near_edge(likelihood: Likelihood, top: Array, loglik: Array, start: Array) -> Maximum:
    """For a maximum that may have an infinite coordinate. That is moved in until a little likelihood is lost."""
    on_edge, inward = jnp.isinf(top), -jnp.sign(top)
    start = jnp.where(jnp.isfinite(start), start, 0)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        shift, _, _, _, count = state
        point = jnp.where(on_edge, start + inward * shift, top)
        value, _, hessian = likelihood.derivatives(point)
        # Near the edge, the loss is a power of the distance from it.
        miss = jnp.log(_LOSS_NEAR_EDGE / jnp.maximum(loglik - value, 1e-9))
        step = jnp.clip(jnp.nan_to_num(miss, nan=-3), -3, 3) / (1 + count // 10)
        return shift + step / 2, point, positive_inverse(-hessian)[0], ~(jnp.abs(step) > 0.5), count + 1

    state: tuple[Any, ...] = (jnp.zeros_like(loglik), top, jnp.eye(len(top), dtype=top.dtype), ~on_edge.any(), 0)
    _, point, inverse, _, _ = lax.while_loop(lambda s: ~s[3] & (s[4] < _MAX_ROUNDS), advance, state)
    return Maximum(point, loglik, on_edge, inverse, top)


class OnProfile(NamedTuple):
    """A point of a profile, at which the standardised function has `reached` a value and has a `slope`."""

    end: Outcome
    reached: Array
    slope: Array
    root: Array  # of twice the fall in the log-likelihood
    usable: Array
    force: Array  # the rate of that fall, in the standardised function
    follows: Array  # the rate of that function, in the anchor


class Penalised(NamedTuple):
    """Whatever maximises the log-likelihood less a penalty (function − anchor)² lies exactly on the function's profile
    (Neale and Miller, 1997). So no constraint has to be solved. The function is in standard errors from the estimate.
    """

    likelihood: Likelihood
    function: Callable[[tuple[Array, ...]], Array]
    loglik: Array

    def at(self, anchor: Array, start: Array) -> OnProfile:
        likelihood, function, loglik = self

        def derivatives(point: Array) -> tuple[Array, Array, Array]:
            penalised = scalar_derivatives(lambda at: -STIFFNESS / 2 * (function(at) - anchor) ** 2, point)
            return jax.tree.map(jnp.add, likelihood.derivatives(point), penalised)

        end = maximise(derivatives, start, jnp.array(likelihood.large_steps), likelihood.size)
        reached, slope, _ = scalar_derivatives(function, end.point)
        stretch = anchor - reached
        root = jnp.sqrt(2 * jnp.maximum(loglik - end.value - STIFFNESS / 2 * stretch**2, 0))
        usable = jnp.isfinite(root) & (end.converged | (end.decrement < 1e-7))
        follows = STIFFNESS * (slope * times_vector(end.inverse, slope)).sum()
        return OnProfile(end, reached, slope, root, usable, STIFFNESS * stretch, follows)


class Limit(NamedTuple):
    limit: Array
    found: Array  # whether the root has the wanted value there
    is_estimate: Array  # whether the estimate is infinite, and so the limit
    point: Array  # where the last sound search ended


class Root(NamedTuple):
    """A statistic that is about standard normal along a profile, and how to solve for it. The default is r itself."""

    # What a point adds to the signed root of the likelihood ratio, or NaN if that cannot be had.
    shift: Callable[[OnProfile], Array] | None = None
    tolerance: float = 1e-5  # the miss from which one last step of Newton's gives the limit
    # The statistic is 0/0 within so many standard errors of the estimate, and a straight line serves there.
    near: float = 0.0
    # The most points that are tried, and `misses` the most at which the statistic may be missing.
    rounds: int = _MAX_ROUNDS
    misses: int = _MAX_ROUNDS
    far: float = 10.0  # an anchor that has gone so far out, and is still within the limit, shows that there is none


class _State(NamedTuple):
    anchor: Array  # in standard errors from the estimate
    inside: Array  # the furthest anchor known to stay within the limit
    outside: Array  # the nearest known to pass it, or to fail
    point: Array  # where the last sound search near or within the limit ended
    last_sound: Array  # the anchor there and the shift, for a secant
    last_within: Array  # the root there and what the function had reached
    passed: Array  # whether the statistic has been seen beyond the limit
    limit: Array
    found: Array
    misses: Array
    rounds: Array | int


def profile_limit(
    likelihood: Likelihood,
    function: Callable[..., Array],
    maximum: Maximum,
    se: Array,
    z: Array,
    root: Root = Root(),  # noqa: B008
) -> Limit:
    """The value of `function` at which the `root` is z. For the plain one the log-likelihood has fallen by z²/2 there.

    `function` takes a point's coordinates. `se` is its standard error at the maximum. If the root never gets so far,
    or not as far out as it can be computed, the result is as far as the function goes, which may be infinite. It is
    NaN if the search fails nearer in. Newton's method moves the anchor of a `Penalised` likelihood to find it.
    """
    top, loglik, se = maximum.point, maximum.loglik, maximum.spread(function, se)
    side, z, centre = jnp.sign(z), jnp.abs(z), function(tuple(top))
    penalised = Penalised(likelihood, lambda at: side * (function(at) - centre) / se, loglik)

    def advance(state: _State) -> _State:
        # From far out towards an edge, the search would not see that the maximum has moved inside.
        anchor, here = state.anchor, penalised.at(state.anchor, jnp.where(maximum.on_edge, top, state.point))
        value, shift = here.root, jnp.zeros_like(here.root)
        rate = here.force / value * here.follows  # of the root, in the anchor
        if root.shift is not None:  # the limit may then lie on either side of the estimate
            value, rate, shift = jnp.sign(here.reached) * value, jnp.sign(here.reached) * rate, root.shift(here)
            # The shift changes slowly, so a secant serves for its slope.
            secant = (shift - state.last_sound[1]) / (anchor - state.last_sound[0])
            rate = jnp.maximum(rate + jnp.nan_to_num(secant, posinf=0, neginf=0), rate / 4)
        is_sound, miss = here.usable & ~jnp.isnan(shift), z - value - shift
        within, step = is_sound & (miss > 0), miss / rate

        inside, outside = jnp.where(within, anchor, state.inside), jnp.where(within, state.outside, anchor)
        reach = 2 * jnp.maximum(jnp.abs(anchor), 1)
        halfway = (jnp.where(jnp.isinf(inside), jnp.minimum(outside - 1, 0), inside) + outside) / 2
        new = anchor + jnp.clip(step, -reach, reach)
        new = jnp.where(is_sound & (new > inside) & (new < outside), new, halfway)
        new = jnp.where(jnp.isinf(new), anchor + reach, new)

        found = is_sound & (jnp.abs(miss) < jnp.where(jnp.abs(anchor) <= root.near, 2.5 * root.near, root.tolerance))
        is_level = jnp.isinf(outside) & (jnp.abs(value - state.last_within[0]) < _LEVEL) & (anchor > _SURELY_LEVEL)
        is_huge = (jnp.abs(here.end.point) * jnp.nan_to_num(jnp.array(likelihood.large_steps)) > _BEYOND_FLOATS).any()
        is_endless = within & (is_level | is_huge | (anchor > _FURTHEST))
        limit = jnp.where(is_endless, jnp.where(is_huge, jnp.inf, _as_far_as_it_goes(anchor, here.reached)), jnp.nan)
        return _State(
            anchor=jnp.where(jnp.abs(new) < root.near, jnp.where(new < 0, -root.near, root.near), new),
            inside=inside,
            outside=outside,
            point=jnp.where(is_sound & (miss > -0.5), here.end.point, state.point),
            last_sound=jnp.where(is_sound, jnp.stack([anchor, shift]), state.last_sound),
            last_within=jnp.where(within, jnp.stack([value, here.reached]), state.last_within),
            passed=state.passed | (is_sound & ~within),
            limit=jnp.where(found, here.reached + step * here.follows, limit),
            found=found,
            misses=state.misses + ~is_sound,
            rounds=state.rounds + 1,
        )

    def may_go_on(state: _State) -> Array:
        return ~state.found & jnp.isnan(state.limit) & (state.misses <= root.misses)

    zero, false = jnp.zeros_like(loglik), jnp.array(False)
    # An estimate that lies on an end of its range is its own limit on that side.
    is_end = (side * centre == jnp.inf) | (
        False if maximum.exact is None else side * function(tuple(maximum.exact)) == jnp.inf
    )
    is_end &= ~jnp.isnan(loglik)
    is_hopeless = is_end | ~(jnp.isfinite(loglik + centre) & (se > 0) & jnp.isfinite(se))
    anchor = zero + jnp.maximum(z * (1 + 1 / STIFFNESS), root.near)
    ends = zero - (0 if root.shift is None else jnp.inf), zero + jnp.inf
    history = jnp.full(2, jnp.nan) + zero, jnp.zeros(2) + zero
    first = _State(anchor, *ends, top, *history, false, zero + jnp.nan, false, is_hopeless * (root.misses + 1), 0)
    last = lax.while_loop(lambda state: may_go_on(state) & (state.rounds < root.rounds), advance, first)
    # Far out on a profile that has levelled off, rounding may defeat the search before it can show that.
    is_open = may_go_on(last) & ~last.passed & (last.inside > root.far)
    limit = centre + side * se * jnp.where(is_open, _as_far_as_it_goes(last.inside, last.last_within[1]), last.limit)
    return Limit(jnp.where(is_end, side * jnp.inf, limit), last.found, is_end, last.point)


def _as_far_as_it_goes(anchor: Array, reached: Array) -> Array:
    """A function that follows the anchor has no end. One left far behind has met the end of what the records allow."""
    return jnp.where(reached < anchor / 2, reached, jnp.inf)


def one_sided_bound(likelihood: Likelihood, level: Array, wanted: Array) -> tuple[Array, Array]:
    """With one free parameter and a likelihood that rises all the way to an edge: the two ends, as points.

    The first is where the log-likelihood equals `level`, and the second is infinite. Nothing is searched for
    unless `wanted`.
    """
    start = start_of(likelihood)
    rising = jnp.sign(jax.jvp(likelihood.value, (start,), (jnp.ones_like(start),))[1])

    def excess(shift: Array) -> Array:
        return jnp.where(wanted, rising * (likelihood.value(start + shift) - level), shift)

    reach = 600.0 if likelihood.large_steps[0] == 1 else 1e300
    shift = increasing_root(excess, jnp.zeros_like(rising), -reach, reach)
    return start + jnp.where(jnp.abs(shift) < 0.99 * reach, shift, shift * jnp.inf), start + rising * jnp.inf
