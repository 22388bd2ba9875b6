"""The mean and the variance of any lifetime in a window, to a known tolerance.

With c the median, E (T − c)^p is a sum over the two sides of ±∫ p·r^(p − 1)·P(T is more than r from c on that side) dr.
Those probabilities are monotone, so a narrow or distant component cannot slip between the nodes, as it can in a density
or a quantile function. And they stay smooth in the parameters at a threshold and under a cured share.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jax.numpy as jnp
from jax import lax

from jcens._families.guards import tail
from jcens._families.window import Window
from jcens._numerics import Array, Operand, tolerance
from jcens._numerics.quadrature import Integral, sweep

if TYPE_CHECKING:
    from jcens._families.family import Family

_SUMMED_TERMS = 2048  # on each side, for a discrete family
_NEGLIGIBLE = -35.0  # the log of a tail among those terms, beyond which a formula may overflow
_BENT_REACH = 34.0  # the last s/R


class Moments(NamedTuple):
    """The mean is `origin + excess`. They are kept apart so that a distance to a limit stays exact."""

    origin: Array
    excess: Array
    var: Array

    @property
    def mean(self) -> Array:
        return self.origin + self.excess


def moments(window: Window) -> Moments:
    """Each is infinite if it diverges, and NaN if that cannot be told or it cannot be had to `tolerance`."""
    sides = _Sides(window)
    (excess, error), (squares, square_error) = sides.excess(), sides.moment(2)
    var = jnp.where(jnp.isinf(squares).any(0) | jnp.isinf(excess), jnp.inf, squares.sum(0) - excess**2)
    is_known = (square_error + 2 * jnp.abs(excess) * error <= tolerance() * var) | jnp.isinf(var)
    return Moments(sides.centre, excess, jnp.where(is_known, var, jnp.nan))


def mean(dist: "Family", cap: Operand | None = None) -> Array:
    """E T, or E min(T, cap), likewise. For a discrete family the cap is a whole number."""
    sides = _Sides(Window(dist), cap)
    return sides.centre + sides.excess()[0]


def mean_beyond(dist: "Family", t: Operand) -> Array:
    """E(T − t given T > t), likewise."""
    sides = _Sides(Window(dist, t))
    return (sides.centre - t) + sides.excess()[0]


class _Bare:
    """A distribution whose tails have no guard for reverse mode, which would multiply the time to compile."""

    def __init__(self, dist: "Family") -> None:
        self._dist = dist
        self.log_sf = partial(tail, type(dist)._log_sf, 0.0, -jnp.inf, dist)
        self.log_cdf = partial(tail, type(dist)._log_cdf, -jnp.inf, 0.0, dist)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dist, name)


def _bare(dist: "Family") -> "Family":
    return cast("Family", _Bare(dist))


class _Sides:
    """The lower and the upper side lie along a first axis.

    The variable of integration is x, with s = unit·sinh x. The distance r is s, or R·(1 − exp(−s/R)) where the window
    ends at the distance R, which smooths the power law that most families have at their start.
    """

    def __init__(self, window: Window, cap: Operand | None = None) -> None:
        self.window, self.cap, dist, shape = window, cap, window.dist, window.shape
        self.sign = jnp.array([-1.0, 1.0]).reshape(2, *[1] * len(shape))
        first, last = dist.support
        least = first if dist._traits.origin is None or dist.discrete else dist.params[dist._traits.origin]
        lower = least if window.lower is None else jnp.where(window.lower > least, window.lower, least)
        upper = last if window.upper is None else jnp.where(window.upper < last, window.upper, last)
        upper = upper if cap is None else jnp.where(cap < last, cap, last)

        log_shares = jnp.log(jnp.array([0.75, 0.5, 0.25])).reshape(3, *[1] * len(shape))
        still = lax.stop_gradient(window)
        quartiles = jnp.broadcast_to(still._replace(dist=_bare(still.dist)).time_at(log_shares), (3, *shape))
        quartiles = quartiles if cap is None else jnp.minimum(quartiles, lax.stop_gradient(cap))
        self.centre = jnp.where(jnp.isinf(quartiles[1]), lax.stop_gradient(jnp.maximum(lower, 0) + 1.0), quartiles[1])
        spreads = jnp.abs(quartiles - self.centre)
        unit = jnp.where(spreads > 0, spreads, jnp.inf).min(0)
        self.start = _SUMMED_TERMS if dist.discrete else 0
        self.unit = self.start or jnp.where(unit < jnp.inf, unit, jnp.abs(self.centre) + (self.centre == 0))

        reach = jnp.stack([self.centre - lower, upper - self.centre]) + dist.discrete - self.start
        self.is_bounded = reach < jnp.inf
        self.log_largest = 0.97 * math.log(jnp.finfo(reach.dtype).max)
        furthest = self.log_largest - jnp.log(jnp.maximum(self.unit, 1.0))
        reach = jnp.where(self.is_bounded & ~(reach < 0), reach, 0)
        self.is_bent = self.is_bounded & (reach > 0) & (not dist.discrete)
        self.reach = jnp.where(self.is_bent, reach, 1)
        last_step = lax.stop_gradient(jnp.where(self.is_bent, _BENT_REACH * reach, reach))
        self.end = jnp.where(self.is_bounded, jnp.arcsinh(last_step / self.unit), furthest) + 0 * self.centre

    def excess(self) -> tuple[Array, Array]:
        """The mean less the centre, and its error."""
        (below, above), error = self.moment(1)
        size = jnp.abs(self.centre) + sum(jnp.where(jnp.isinf(side), 0, side) for side in (below, above))
        return jnp.where(error <= tolerance() * size, above - below, jnp.nan), error

    def log_beyond(self, window: Window, distance: Array) -> Array:
        """The log probability of being further than that from the centre, on each side."""
        dist, lower, upper = window = window._replace(dist=_bare(window.dist))
        t, is_upper = self.centre + self.sign * distance, self.sign > 0
        t = jnp.where(is_upper, t, t - 1) if dist.discrete else t
        if lower is None and upper is None:
            beyond = jnp.where(is_upper, dist.log_sf(t), dist.log_cdf(t))
            cap = self.cap if dist.discrete else None
            return beyond if cap is None else jnp.where(is_upper & (t >= cap), -jnp.inf, beyond)
        lower, upper = -jnp.inf if lower is None else lower, jnp.inf if upper is None else upper
        part = Window(dist, jnp.where(is_upper, t, lower), jnp.where(is_upper, upper, t))
        return part.log_probability() - window.log_probability()

    def log_integrand(self, window: Window, x: Array, power: int) -> tuple[Array, Array]:
        """The log of the integrand in x, without a factor r if `power` is 2; and `log_beyond`."""
        distance, log_slope = self.distance(x)
        if not self.window.dist.discrete:
            beyond = self.log_beyond(window, distance)
            return beyond + log_slope + math.log(power), beyond
        # A sum is the integral of the straight lines between its terms, plus half the first.
        whole = jnp.floor(lax.stop_gradient(distance))
        here, following = self.log_beyond(window, jnp.stack([whole, whole + 1]))
        share = jnp.where(following > -jnp.inf, jnp.exp(following - here), 0)
        terms = [(2 * j + 1) / distance if power == 2 else 1 for j in (whole, whole + 1)]
        here = jnp.where(jnp.isnan(following) & ~self.is_bounded, jnp.nan, here)  # the tail is lost, and has not ended
        return here + log_slope + jnp.log(terms[0] + (distance - whole) * (share * terms[1] - terms[0])), here

    def distance(self, x: Array) -> tuple[Array, Array]:
        """r, and the logarithm of its slope."""
        grown = jnp.exp(x)
        step, log_slope = self.unit / 2 * (grown - 1 / grown), jnp.log(self.unit / 2 * (grown + 1 / grown))
        share = jnp.where(self.is_bent, step / self.reach, 0)
        return self.start + jnp.where(self.is_bent, -self.reach * jnp.expm1(-share), step), log_slope - share

    def moment(self, power: int) -> tuple[Array, Array]:
        """The part of E |T − c|^power on each side, and the error of those that are finite."""

        def integrand(x: Array) -> tuple[Array, Array]:
            logarithm, beyond = self.log_integrand(self.window, x, power)
            if power == 2:  # far out, the probability underflows before its product with the distance does
                is_far, distance = x > 1, self.distance(x)[0]
                logarithm += jnp.where(is_far, jnp.log(jnp.where(is_far, distance, 1)), 0)
            values = jnp.exp(logarithm) * (jnp.where(is_far, 1, distance) if power == 2 else 1)
            return values[..., None], beyond > -2.2 * self.log_largest

        head = jnp.zeros(self.end.shape)
        if self.start:
            steps = jnp.arange(self.start + 1.0).reshape(-1, *[1] * self.end.ndim)
            beyond = self.log_beyond(self.window, steps)
            terms = jnp.where(beyond > -700, jnp.exp(beyond), 0) * (2 * steps + 1 if power == 2 else 1)
            is_lost = jnp.isnan(beyond).any(0) & ~self.is_bounded & ~(beyond < _NEGLIGIBLE).any(0)
            head = jnp.where(is_lost, jnp.nan, terms.sum(0) - terms[-1] / 2)
        known = head.sum(0) + 1e-3 * self.unit**power * (not self.start) + 0 * head
        found = sweep(integrand, self.end, known[..., None], 1e-2 if self.start else 1e-3)
        rest, rest_error = self.remainder(found, power)
        value = head + found.value[..., 0]
        value = jnp.where(jnp.isinf(value), jnp.inf, value + rest)
        return value, jnp.where(jnp.isinf(value), 0, found.error[..., 0] + rest_error).sum(0)

    def remainder(self, found: Integral, power: int) -> tuple[Array, Array]:
        """What lies beyond the last node that could be computed, and its error.

        A formula may overflow long before a heavy tail has died away. A tail that follows a power is continued, and
        diverges if the integrand is not falling. Any other must be negligible.
        """
        last = lax.stop_gradient(found.last)
        near, far = 1e-7 * last, last / 8
        x = last - jnp.stack([0 * last, near, far, 2 * far])
        # Under a cap nothing is continued, so nothing here needs derivatives.
        logs, beyond = self.log_integrand(self.window if self.cap is None else lax.stop_gradient(self.window), x, power)
        logs += jnp.log(self.distance(x)[0]) if power == 2 else 0
        height = jnp.exp(logs[0])
        local, slope, earlier = (logs[0] - logs[1]) / near, (logs[0] - logs[2]) / far, (logs[2] - logs[3]) / far
        # A formula that stops while a fair share is left may as well mean an atom there.
        may_go_on = ~self.is_bounded & (found.arrived | (beyond[0] < math.log(1e-6)))
        unsteadiness = jnp.where(may_go_on, jnp.minimum(4 * jnp.abs(earlier / slope - 1), 1), 1)
        continued = jnp.where(slope < 0, height / -slope, jnp.inf)
        cut_off = jnp.where(local < -100, height / -local, jnp.inf)
        # Where 1 − F has lost its digits the last steps are level, so a slight rise must be exactly steady.
        rises = (earlier > jnp.where(found.arrived, 0, 0.05)) & (slope > 0.8 * earlier) & ~(local < -100)
        diverges = may_go_on & (rises | ((slope > -1e-9) & (jnp.abs(slope - earlier) < 1e-9)))
        is_over = (self.is_bounded & found.arrived) | (last == 0) | (height == 0)
        error = jnp.where(is_over | diverges, 0, jnp.fmin(continued * unsteadiness, cut_off))
        matters = (unsteadiness < 1) & (slope < 0) & (continued > 1e-14 * found.size[..., 0])
        rest = jnp.where(diverges, jnp.inf, jnp.where(matters, continued, 0))
        return jnp.where(is_over, 0, rest), lax.stop_gradient(error)
