"""Rough summaries of a sample, from which families take their starting values."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._families.traits import edges_of, unchecked
from jcens._numerics import Array, Numeric, greatest, total

if TYPE_CHECKING:
    from jcens._families.family import Family


class Points(NamedTuple):
    """A sample read as if it were right-censored: a failure known only to an interval stands at its middle."""

    time: Array  # inside the support, even where the weight is 0
    weight: Array
    failed: Array  # the weight of a failure, and 0 for a survivor
    entry: Array | None  # the start of observation, or None
    events: Array  # the total weight of failures, those at the very edge of the support included
    first_upper: Array  # the earliest time by which some unit is known to have failed
    cause: Array | None = None  # for a family with causes: the place of each failure's, or −1

    def some_events(self) -> Array:
        """`events`, or half a unit where there is none, so that a start stays finite."""
        return jnp.where(self.events > 0, self.events, 0.5)

    def largest(self, x: Array, otherwise: Numeric = 0.0) -> Array:
        top = greatest(jnp.where(self.weight > 0, x, -jnp.inf))
        return jnp.where(top > -jnp.inf, top, otherwise)

    def exposure(self, cumulative: Callable[[Array], Array]) -> Array:
        """The total of a cumulative hazard over the time that the units were watched. Never 0."""
        each = cumulative(self.time) if self.entry is None else cumulative(self.time) - cumulative(self.entry)
        exposure = total(jnp.where(self.weight > 0, self.weight * each, 0))
        return jnp.where(exposure > 0, exposure, 1)

    def location(self, x: Array) -> tuple[Array, Array]:
        """The mean of `x` over failures, and the spread about it of failures and of later survivors.

        Without censoring these are the mean and the standard deviation.
        """
        failures = total(self.failed)
        centre = jnp.where(failures > 0, total(self.failed * x) / failures, self.largest(x))
        counted = jnp.where(x > centre, self.weight, self.failed)
        spread = jnp.sqrt(total(counted * (x - centre) ** 2) / total(counted))
        return centre, jnp.where(spread > 1e-13 * jnp.abs(centre), spread, jnp.nan)

    def weibull(self, shape: Array | None = None) -> tuple[Array, Array]:
        """The Weibull shape, unless one is given, and the log scale that is best for that shape.

        With x the log times, the best shape k has k·(κ₁ − mean x of the failures) = 1, where κ₁, κ₂, … are the
        cumulants of x under the weights exp(k·x). The logarithm of the left side is nearly straight in log k, so two
        of Halley's steps usually leave Newton's method nothing to do but confirm.
        """
        top = jnp.log(self.largest(self.time, 1.0))
        ends = [(jnp.log(self.time) - top, 1.0)]
        if self.entry is not None:
            ends.append((jnp.maximum(jnp.log(self.entry) - top, -1e9), -1.0))

        def moments(shape: Array, count: int) -> list[Array]:
            parts = [(x, sign * jnp.where(self.weight > 0, self.weight * jnp.exp(shape * x), 0)) for x, sign in ends]
            return [total(cast(Array, sum(tilted * x**j for x, tilted in parts))) for j in range(count)]

        def improve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            shape = state[0]
            exposure, *raw = moments(shape, 4)
            mean, square, cube = (moment / exposure for moment in raw)
            second, third = square - mean**2, cube - 3 * mean * square + 2 * mean**3
            lead = mean - centre
            miss, bend = jnp.log(shape * lead), shape * second / lead
            step = -miss / (1 + bend - miss * (bend - bend**2 + shape**2 * third / lead) / (2 + 2 * bend))
            change = shape * jnp.expm1(jnp.where(jnp.abs(step) < 1.5, step, 0))
            return shape + change, jnp.log(exposure) + change * (mean + change * (second / 2 + change * third / 6))

        if shape is None:
            centre = total(self.failed * ends[0][0]) / total(self.failed)
            shape = jnp.where(centre < -1e-14, -1.7 / centre, 1.0)
            shape, log_exposure = lax.fori_loop(0, 2, improve, (shape, shape))
        else:
            log_exposure = jnp.log(moments(shape, 1)[0])
        log_exposure = jnp.where(jnp.isfinite(log_exposure), log_exposure, 0)
        return shape, top + (log_exposure - jnp.log(self.some_events())) / shape

    def normal(self, x: Array, fallback: Numeric, sigma: Array | None = None) -> tuple[Array, Array]:
        """A rough mean and standard deviation of `x`, exact without censoring. `fallback` is for no spread at all."""
        centre, spread = self.location(x)
        beyond = total(jnp.where(x > centre, self.weight - self.failed, 0))
        share = beyond / (beyond + self.some_events())
        spread = jnp.where(jnp.isnan(spread), fallback, spread)
        # Censoring hides the upper tail, so both the mean and the spread of what is seen fall short.
        sigma = spread * (1 + share) if sigma is None else sigma
        return centre - 0.75 * sigma * jnp.log1p(-0.98 * share), sigma


def from_grid(family: type["Family"], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """The best of a grid on which each parameter is tried as a pure number, a time, a rate and a log time.

    The grid is scored on three typical failure times and the largest time, so its cost does not grow with n.
    """
    edge, top = edges_of(family)
    if edge == -np.inf:
        centre, spread = points.location(points.time)
        spread = jnp.where(jnp.isnan(spread), jnp.abs(centre) + 1, spread)
        typical, unit, shape = centre + spread * jnp.array([-1.0, 0.0, 1.0]), spread, 1 / spread
    else:
        shape, log_scale = points._replace(time=points.time - edge, entry=None).weibull()
        unit = jnp.exp(log_scale)
        centre, typical = edge + unit, edge + unit * jnp.exp(jnp.array([-1.7, -0.37, 0.58]) / shape)
    largest = points.largest(points.time, 1.0)
    typical = typical if top == np.inf else jnp.minimum(typical, largest)
    typical = jnp.ceil(typical) if family.discrete else typical

    choices = []
    for name, span in family._ranges.items():
        if name in fixed:
            choices.append([fixed[name]])
        elif span.is_line:
            choices.append([centre, jnp.log(unit), 0.1 / unit, jnp.asarray(0.1)])
        else:
            choices.append([span.from_free(u) for u in (jnp.log(shape), jnp.zeros(()), jnp.log(unit), -jnp.log(unit))])
    rows = np.array(list(itertools.islice(itertools.product(*(range(len(c)) for c in choices)), 4**6)))
    grid = {name: jnp.stack(choices[i])[rows[:, i]] for i, name in enumerate(family._ranges)}
    dist = unchecked(family, grid)
    score = dist._log_pdf(typical[:, None]).sum(0) + dist.log_sf(largest) / jnp.maximum(total(points.weight), 1)
    best = jnp.argmax(jnp.where(jnp.isfinite(score), score, -jnp.inf))
    return {name: values[best] for name, values in grid.items()}


def around(family: type["Family"], centre: dict[str, Array]) -> dict[str, Array]:
    """Other starts. Each parameter is moved by its own amount, so that two components that start equal can part."""
    turns, found = np.arange(1, 3 if len(family._ranges) < 4 else 32), {}
    for i, (name, span) in enumerate(family._ranges.items()):
        free, steps = span.to_free(centre[name]), jnp.asarray(np.cos(2.4 * turns + 1.9 * turns * i), float)
        found[name] = span.from_free(free + steps * (0.3 * jnp.abs(free) if span.is_line else 1))
    return found
