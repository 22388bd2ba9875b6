"""Families with a threshold: a positive lifetime that starts at `loc`."""

import math
from functools import cache, partial
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import lax

from jcens._families.derived.nested import Nested, from_parts, made, starts_of_part
from jcens._families.family import Family
from jcens._families.search import Search, search_of
from jcens._families.starts import Points
from jcens._families.traits import Traits, unchecked
from jcens._numerics import Array, Numeric, Operand, Range, maximise, total
from jcens._numerics.derivatives import Scalars, sum_derivatives

_TRIED_THRESHOLDS = 32


class Shifted(Nested):
    """loc + T. A subclass names the `_base` family of T, and has its parameters and then `loc`."""

    support = (-math.inf, math.inf)
    _base: ClassVar[type[Family]]
    _traits = Traits(origin="loc")

    def _age(self, t: Operand) -> Array:
        return jnp.where(t <= self.params["loc"], 1, t - self.params["loc"])

    def _beyond(self, t: Operand, value: Array, before: Numeric, at: Numeric | None = None) -> Array:
        loc = self.params["loc"]
        return jnp.where(t < loc, before, jnp.where(t == loc, before if at is None else at, value))

    def log_sf(self, t: Operand) -> Array:
        return self._beyond(t, self._each[0]._log_sf(self._age(t)), 0)

    def log_cdf(self, t: Operand) -> Array:
        return self._beyond(t, self._each[0]._log_cdf(self._age(t)), -jnp.inf)

    def log_pdf(self, t: Operand) -> Array:
        base = self._each[0]
        return self._beyond(t, base._log_pdf(self._age(t)), -jnp.inf, base._log_pdf_at_edge())

    def log_hazard(self, t: Operand) -> Array:
        base = self._each[0]
        return self._beyond(t, base._log_hazard(self._age(t)), -jnp.inf, base._log_pdf_at_edge())

    def quantile(self, p: Operand) -> Array:
        return self.params["loc"] + self._each[0]._quantile(p)

    def mean(self) -> Array:
        return self.params["loc"] + self._each[0]._mean()

    def var(self) -> Array:
        return self._each[0]._var()

    def _log_between(self, lower: Array, upper: Array) -> Array:
        inside = self._each[0]._log_between(self._age(lower), self._age(upper))
        return self._beyond(lower, inside, self._log_cdf(upper))

    def _time_at(self, log_sf: Array) -> Array:
        return self.params["loc"] + self._each[0]._time_at(log_sf)

    def _lifetimes(self, log_sf: Array) -> Array:
        return self.params["loc"] + self._each[0]._lifetimes(log_sf)


def _search(family: type[Shifted]) -> Search:
    of_base = from_parts(family, lambda dist, place, points: _moved(points, dist.params["loc"]))
    return of_base._replace(
        start=partial(_start, family),
        starts=partial(_starts, family) if of_base.multimodal else None,  # otherwise `_start` has found the peak
        ranges=lambda points: {"loc": Range(-math.inf, points.first_upper)},
        concentrates=True,
        advice="with a threshold, the likelihood may be unbounded as loc nears the first failure, or keep rising as "
        "loc goes to minus infinity, with no interior maximum between; hold loc fixed, or give the failures as "
        "intervals",
    )


def _starts(family: type[Shifted], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """Our own, and then the base's at the same threshold."""
    first = _start(family, points, fixed)
    others = starts_of_part(family, 0, _moved(points, first["loc"]), fixed)
    others["loc"] = jnp.full_like(next(iter(others.values())), first["loc"])
    return {name: jnp.append(first[name], others[name]) for name in family._ranges}


def _start(family: type[Shifted], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """The likelihood is often unbounded at the first failure, so the estimate is the best *local* maximum.

    It is found on the profile likelihood of `loc`, over a grid of log distances below the first failure.
    """
    held = {name: value for name, value in fixed.items() if name != "loc"}
    if "loc" in fixed:
        return search_of(family._base).first(_moved(points, fixed["loc"]), held) | {"loc": fixed["loc"]}
    first = -points.largest(jnp.where(points.failed > 0, -points.time, -jnp.inf))
    first = jnp.minimum(first, points.first_upper)  # a long sample has only some of its records as points
    span = points.largest(points.time) - first
    span = jnp.where(span > 0, span, 1)
    spacing = -points.largest(jnp.where(points.time > first, first - points.time, -jnp.inf), -span)
    nearest = jnp.maximum(jnp.minimum(spacing, span / points.events) / 200, 1e-12 * jnp.abs(first))
    gaps = jnp.exp(jnp.linspace(jnp.log(200 * span), jnp.log(nearest), _TRIED_THRESHOLDS))
    params, value, slope = lax.map(lambda loc: _profile(family, points, held, loc), first - gaps)

    # A peak lies where the slope turns negative. One too shallow for the grid lies where the profile is flattest.
    before = (slope[:-1] > 0) & (slope[1:] <= 0)
    steepness = jnp.abs(slope * gaps) * (1 + gaps / span)
    flattest = jnp.nanargmin(jnp.where(gaps < 20 * span, steepness, jnp.nan))
    # If it rises outwards to the last, a search from the foot of that rise finds a far peak or shows the drift.
    foot = jnp.argmin(jnp.where(slope < 0, gaps, jnp.inf))
    peak = jnp.argmax(jnp.where(before, value[:-1], -jnp.inf))
    best = jnp.where(before.any(), peak, jnp.where((slope < 0).any(), foot, flattest))
    return {name: values[best] for name, values in params.items()}


def _moved(points: Points, loc: Array) -> Points:
    """The records that lie beyond `loc`, measured from it."""
    beyond = points.time > loc
    return points._replace(
        time=jnp.where(beyond, points.time - loc, 1),
        weight=jnp.where(beyond, points.weight, 0),
        failed=jnp.where(beyond, points.failed, 0),
        entry=None if points.entry is None else jnp.maximum(points.entry - loc, 0),
        first_upper=points.first_upper - loc,
    )


def _profile(
    family: type[Shifted], points: Points, held: dict[str, Array], loc: Array
) -> tuple[dict[str, Array], Array, Array]:
    """The best parameters for one threshold, the log-likelihood there, and its slope in the threshold."""
    free = {name: span for name, span in family._base._ranges.items() if name not in held}

    def params(at: Scalars, loc: Array) -> dict[str, Array]:
        return {name: span.from_free(u) for (name, span), u in zip(free.items(), at, strict=True)} | held | {"loc": loc}

    def terms(at: Scalars, loc: Array = loc) -> Array:
        dist = unchecked(family, params(at, loc))
        each = jnp.where(points.failed > 0, dist._log_pdf(points.time), dist._log_sf(points.time))
        each -= 0 if points.entry is None else dist._log_sf(points.entry)
        return jnp.where(points.weight > 0, points.weight * each, 0)

    best: Scalars = ()
    if free:
        start = search_of(family._base).first(_moved(points, loc), held)
        point = jnp.stack([span.to_free(start[name]) for name, span in free.items()])
        large_steps = jnp.array([jnp.nan if span.is_line else 1.0 for span in free.values()])
        end = maximise(lambda point: sum_derivatives(terms, point), point, large_steps, total(points.weight))
        best = tuple(jnp.where(end.converged, end.point, jnp.nan))
    value, slope = jax.jvp(lambda loc: total(terms(best, loc)), (loc,), (jnp.ones_like(loc),))
    return params(best, loc), value, slope


@cache
def shift_of(family: type[Family]) -> type[Family]:
    """The family of loc + T, with the parameters of T and then `loc`."""
    if family.discrete or family.support != (0, math.inf):
        raise ValueError(f"a threshold needs a continuous family on (0, inf), which {family.name} is not")
    if "loc" in family._ranges:
        raise ValueError(f"{family.name} has a parameter called loc already")
    names = {"__doc__": f"loc plus a {family.__name__} lifetime.", "name": f"shifted-{family.name}"}
    return made(
        Shifted, f"Shifted{family.__name__}", _search, [(family, "{}")], {"loc": Range()}, _base=family, **names
    )
