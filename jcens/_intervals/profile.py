"""Likelihood-ratio limits for any smooth function of the parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._models.likelihood import Likelihood
from jcens._numerics.arrays import Array
from jcens._numerics.derivatives import scalar_derivatives
from jcens._numerics.linalg import positive_inverse, times_vector
from jcens._numerics.newton import Outcome, maximise
from jcens._numerics.roots import increasing_root

_MAX_ROUNDS = 60
STIFFNESS = 25.0
_LOSS_NEAR_EDGE = 0.05


class _Search(NamedTuple):
    pull: Array  # how far out the spring is anchored, in standard errors
    inside: Array  # the largest pull known to stay within the limit
    outside: Array  # the smallest known to pass it, or to fail
    point: Array  # where the last search within the limit ended
    root: Array  # the signed root of the likelihood ratio there
    reached: Array  # and the function there, in standard errors
    passed: Array  # whether the profile has been seen beyond the limit
    limit: Array
    found: Array
    done: Array
    rounds: Array | int


class Summit(NamedTuple):
    """Where the searches for a fit's limits begin."""

    point: Array  # the maximum, or for one on an edge a point a little inside
    loglik: Array  # at the maximum, or NaN if there is none
    on_edge: Array | bool = False  # for each coordinate
    inverse: Array | None = None  # of minus the Hessian at the point

    def spread(self, function: Callable[..., Array], se: Array) -> Array:
        """A function's standard error `se`. On an edge there is none, and this is a step of the right size."""
        if self.inverse is None:
            return se
        slope = scalar_derivatives(function, self.point)[1]
        return jnp.where(jnp.any(self.on_edge), jnp.sqrt((slope * times_vector(self.inverse, slope)).sum()), se)


def near_edge(likelihood: Likelihood, top: Array, loglik: Array, start: Array) -> Summit:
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
    return Summit(point, loglik, on_edge, inverse)


class OnProfile(NamedTuple):
    """A point of a profile, at which the standardised function has `reached` a value and has a `slope`."""

    end: Outcome
    reached: Array
    slope: Array
    root: Array  # of twice the fall in the log-likelihood
    usable: Array
    force: Array  # the rate of that fall, in the standardised function
    follows: Array  # the rate of that function, in the pull


class Spring(NamedTuple):
    """Whatever maximises the log-likelihood less a penalty (function − pull)² lies exactly on the function's profile
    (Neale and Miller, 1997). So no constraint has to be solved. The function is in standard errors from the estimate.
    """

    likelihood: Likelihood
    function: Callable[[tuple[Array, ...]], Array]
    loglik: Array

    def at(self, pull: Array, start: Array) -> OnProfile:
        likelihood, function, loglik = self

        def derivatives(point: Array) -> tuple[Array, Array, Array]:
            spring = scalar_derivatives(lambda at: -STIFFNESS / 2 * (function(at) - pull) ** 2, point)
            return jax.tree.map(jnp.add, likelihood.derivatives(point), spring)

        end = maximise(derivatives, start, jnp.array(likelihood.units), likelihood.size)
        reached, slope, _ = scalar_derivatives(function, end.point)
        stretch = pull - reached
        root = jnp.sqrt(2 * jnp.maximum(loglik - end.value - STIFFNESS / 2 * stretch**2, 0))
        usable = jnp.isfinite(root) & (end.converged | (end.decrement < 1e-7))
        follows = STIFFNESS * (slope * times_vector(end.inverse, slope)).sum()
        return OnProfile(end, reached, slope, root, usable, STIFFNESS * stretch, follows)


class Limit(NamedTuple):
    limit: Array
    found: Array  # whether the profile has the wanted fall there
    point: Array  # where the last sound search ended


def profile_limit(likelihood: Likelihood, function: Callable[..., Array], summit: Summit, se: Array, z: Array) -> Limit:
    """The value of `function` at which the profile log-likelihood has fallen by z²/2, on the side of z's sign.

    `function` takes a point's coordinates. `se` is its standard error at the maximum. If the profile never falls so
    far, or not as far out as it can be computed, the result is as far as the function goes, which may be infinite. It
    is NaN if the search fails nearer in.

    Newton's method moves the anchor of a `Spring` until the fall is right.
    """
    top, loglik, se = summit.point, summit.loglik, summit.spread(function, se)
    side, z, centre = jnp.sign(z), jnp.abs(z), function(tuple(top))
    spring = Spring(likelihood, lambda at: side * (function(at) - centre) / se, loglik)

    def advance(state: _Search) -> _Search:
        # From far out towards an edge, the search would not see that the maximum has moved inside.
        end, reached, _, root, usable, force, follows = spring.at(
            state.pull, jnp.where(summit.on_edge, top, state.point)
        )
        within, steepness = usable & (root < z), force / root  # of the root, in the standardised function
        newton = state.pull + (z - root) / (steepness * follows)
        inside = jnp.where(within, state.pull, state.inside)
        outside = jnp.where(within, state.outside, state.pull)
        trusted = usable & (newton > inside) & (newton < outside)
        pull = jnp.where(trusted, newton, (inside + outside) / 2)
        pull = jnp.where(jnp.isinf(outside), jnp.minimum(pull, 3 * state.pull), pull)

        found = usable & (jnp.abs(root - z) < 1e-5)
        levelled = jnp.isinf(outside) & (jnp.abs(root - state.root) < 1e-7) & (state.pull > 30)
        beyond_floats = (jnp.abs(end.point) * jnp.nan_to_num(jnp.array(likelihood.units)) > 400).any()
        endless = within & (levelled | beyond_floats | (state.pull > 1e9))
        limit = jnp.where(endless, jnp.where(beyond_floats, jnp.inf, furthest(state.pull, reached)), jnp.nan)
        limit = jnp.where(found, reached + (z - root) / steepness, limit)
        return _Search(
            pull=pull,
            inside=inside,
            outside=outside,
            point=jnp.where(within | (usable & (root < z + 0.5)), end.point, state.point),
            root=jnp.where(within, root, state.root),
            reached=jnp.where(within, reached, state.reached),
            passed=state.passed | (usable & ~within),
            limit=limit,
            found=found,
            done=found | endless,
            rounds=state.rounds + 1,
        )

    zero = jnp.zeros_like(loglik)
    hopeless = ~(jnp.isfinite(loglik + centre) & (se > 0) & jnp.isfinite(se))
    pull, false = zero + z * (1 + 1 / STIFFNESS), jnp.array(False)
    first = _Search(pull, zero, zero + jnp.inf, top, zero, zero, false, zero + jnp.nan, false, hopeless, 0)
    last = lax.while_loop(lambda state: ~state.done & (state.rounds < _MAX_ROUNDS), advance, first)
    # Far out on a profile that has levelled off, rounding may defeat the search before it can show that.
    still_open = ~last.done & ~last.passed & (last.inside > 10)
    limit = centre + side * se * jnp.where(still_open, furthest(last.inside, last.reached), last.limit)
    return Limit(jnp.where((side * centre == jnp.inf) & ~jnp.isnan(loglik), centre, limit), last.found, last.point)


def furthest(pull: Array, reached: Array) -> Array:
    """A function that follows the anchor has no end. One left far behind has met the end of what the records allow."""
    return jnp.where(reached < pull / 2, reached, jnp.inf)


def one_sided_bound(likelihood: Likelihood, level: Array, wanted: Array) -> tuple[Array, Array]:
    """With one free parameter and a likelihood that rises all the way to an edge: the two ends, as points.

    The first is where the log-likelihood equals `level`, and the second is infinite. Nothing is searched for
    unless `wanted`.
    """
    start = likelihood.start()
    rising = jnp.sign(jax.jvp(likelihood.value, (start,), (jnp.ones_like(start),))[1])

    def excess(shift: Array) -> Array:
        return jnp.where(wanted, rising * (likelihood.value(start + shift) - level), shift)

    reach = 600.0 if likelihood.units[0] == 1 else 1e300
    shift = increasing_root(excess, jnp.zeros_like(rising), -reach, reach)
    return start + jnp.where(jnp.abs(shift) < 0.99 * reach, shift, shift * jnp.inf), start + rising * jnp.inf
