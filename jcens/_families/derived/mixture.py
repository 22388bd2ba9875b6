"""Mixtures of two families."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._families.defaults import exact_log_cdf, exact_log_sf
from jcens._families.derived.composite import Composite, common_support, reweighted
from jcens._families.derived.nested import from_parts, made, starts_of_part
from jcens._families.family import Family
from jcens._families.search import Mirror, Search
from jcens._families.starts import Points
from jcens._families.traits import Traits, unchecked
from jcens._numerics import Array, Numeric, Operand, Range, Status, greatest, log_add, total
from jcens._numerics.special.logspace import log1mexp

# Searches start from splits of the failures at so many spreads from their centre.
_SPLITS = (-0.3, -1.0, 0.4, -1.9, 1.1, -3.0)
# They also start from the best few clusters of each width, sought between two ends. All are in spreads.
_CLUSTERS, _PLACES, _KEPT = ((0.012, -0.2, 1.3), (0.035, -1.8, 1.6), (0.1, -3.0, 2.0), (0.3, -6.0, 2.5)), 80, 3
# A component has collapsed if its density, in spreads of the failures, is this high on this few, or far higher on any.
_NARROW, _FEW, _POINT = 4.0, 6.0, 1e4
# A point with this share of the failures is a feature of the data, which no other maximum should hide.
_ATOM = 0.25


class Mixture(Composite):
    """F(t) = weight·F₁(t) + (1 − weight)·F₂(t). In a fit of one family twice, the first has the smaller median."""

    def _logs(self, of: Callable[[Family], Numeric]) -> tuple[Array, Array]:
        weight, (first, second) = self.params["weight"], self._each
        return jnp.log(weight) + of(first), jnp.log1p(-weight) + of(second)

    def _average(self, of: Callable[[Family], Array]) -> Array:
        weight, (first, second) = self.params["weight"], self._each
        # A component with no weight may have an infinite mean.
        a, b = of(first), of(second)
        return jnp.where(weight == 0, b, jnp.where(weight == 1, a, weight * a + (1 - weight) * b))

    def log_sf(self, t: Operand) -> Array:
        weight, (first, second) = self.params["weight"], (exact_log_sf(part, t) for part in self._each)
        # The larger survival, times 1 less what the other component falls short by. That keeps the digits near 1 too.
        is_first = (first > second) | jnp.isnan(first)
        larger, share = jnp.where(is_first, first, second), jnp.where(is_first, 1 - weight, weight)
        gap = jnp.where(is_first, second - first, first - second)
        whole = larger + jnp.where(gap > -700, jnp.log1p(share * jnp.expm1(gap)), jnp.log1p(-share))
        return jnp.where(share == 1, jnp.minimum(first, second), whole)

    def log_cdf(self, t: Operand) -> Array:
        beyond = self._log_sf(t)
        early = log_add(*self._logs(lambda part: exact_log_cdf(part, t)))
        return jnp.where(beyond < -1, log1mexp(jnp.minimum(beyond, -1.0)), early)

    def log_pdf(self, t: Operand) -> Array:
        return log_add(*self._logs(lambda part: part._log_pdf(t)))

    def mean(self) -> Array:
        return self._average(lambda part: part._mean())

    def var(self) -> Array:
        mean = self._mean()
        return jnp.where(jnp.isinf(mean), jnp.inf, self._average(lambda part: part._var() + (part._mean() - mean) ** 2))

    def _mean_up_to(self, t: Operand) -> Array:
        return self._average(lambda part: part._mean_up_to(t))

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return log_add(*self._logs(lambda part: part._log_between(lower, upper)))

    def _log_pdf_at_edge(self) -> Numeric:
        return jnp.logaddexp(*self._logs(lambda part: part._log_pdf_at_edge()))


def _seen_by(dist: Mixture, place: int, points: Points) -> Points:
    share = jnp.exp(dist._logs(lambda part: part._log_pdf(points.time))[place] - dist._log_pdf(points.time))
    failed = jnp.where(points.failed > 0, points.failed * share, 0)
    return points._replace(failed=failed, events=total(failed))


def _flaw(of_parts: Search, dist: Any, points: Points) -> tuple[Array, Array]:
    x, log_slope = _scale(type(dist), points)
    spread, is_failure = points.location(x)[1], points.failed > 0
    few = _FEW * jnp.minimum(greatest(points.failed), 1)  # weights need not be counts
    # A part's flaw is passed over like our own. A spline can gain without bound where the other hides its fall.
    inner, outranks = of_parts.flaw(dist, points) if of_parts.flaw else (jnp.asarray(Status.CONVERGED), False)
    has_collapsed, is_atom = jnp.array(False), (inner == Status.COLLAPSED) & outranks
    for place, part in enumerate(dist._each):
        held = _seen_by(dist, place, points).events
        peak = spread * jnp.exp(greatest(jnp.where(is_failure, part._log_pdf(points.time) - log_slope, -jnp.inf)))
        has_collapsed |= ((peak > _NARROW) & (held < few)) | (peak > _POINT)
        if not part._search.multimodal:  # whose peak need not hold all its failures, and which judges that itself
            is_atom |= (peak > _POINT) & (held >= jnp.maximum(few, _ATOM * points.events))
    return jnp.where(has_collapsed, Status.COLLAPSED, inner), is_atom


def _split(family: type[Mixture], points: Points, fixed: dict[str, Array], z: Array, row: Array) -> dict[str, Array]:
    """The first component gets the early failures, the central ones, or a cluster. `z` is `_standardised`."""
    middle, width, is_swapped = row
    share = jnp.where(width > 0, 0.8 * jnp.exp(-(((z - middle) / width) ** 2) / 2), jax.nn.sigmoid(5 * (middle - z)))
    share = jnp.clip(share, 1e-30, 1 - 1e-9)
    # A survivor more likely belongs to the component that lasts.
    share, survivor = (jnp.where(is_swapped > 0, 1 - each, each) for each in (share, 0.3 * share))
    parts = reweighted(points, share, survivor), reweighted(points, 1 - share, 1 - survivor)
    found = {
        name: x[0] for i, part in enumerate(parts) for name, x in starts_of_part(family, i, part, fixed, False).items()
    }
    return found | {"weight": jnp.clip(parts[0].weight.sum() / points.weight.sum(), 0.005, 0.995)}


def _start(family: type[Mixture], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    return _split(family, points, fixed, _standardised(family, points), jnp.array([_SPLITS[0], 0, 0]))


def _starts(family: type[Mixture], of_parts: Search, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    z = _standardised(family, points)

    def start(row: Array) -> tuple[dict[str, Array], Array]:
        found = _split(family, points, fixed, z, row)
        dist = unchecked(family, found | fixed)
        terms = jnp.where(points.failed > 0, dist._log_pdf(points.time), dist._log_sf(points.time))
        value = total(jnp.where(points.weight > 0, points.weight * terms, 0))
        return found, jnp.where(
            jnp.isfinite(value) & (_flaw(of_parts, dist, points)[0] == Status.CONVERGED), value, -jnp.inf
        )

    always = [*((split, 0.0) for split in _SPLITS), (0.0, 0.5)]
    rows = [*always, *((at, width) for width, a, b in _CLUSTERS for at in np.linspace(a, b, _PLACES))]
    sides = [0] if family._parts[0] is family._parts[1] and not fixed else [0, 1]
    found, values = lax.map(start, jnp.array([(*row, side) for side in sides for row in rows]))
    places = np.arange(len(values)).reshape(len(sides), -1)
    scanned = places[:, len(always) :].reshape(-1, _PLACES)
    beside = jnp.pad(values[scanned], ((0, 0), (1, 1)), constant_values=-jnp.inf)
    peaks = jnp.where(
        (values[scanned] >= beside[:, :-2]) & (values[scanned] > beside[:, 2:]), values[scanned], -jnp.inf
    )
    best = scanned[:, :1] + lax.top_k(peaks, _KEPT)[1]
    chosen = jnp.concatenate([places[:, : len(always)].ravel(), best.ravel()])
    return {name: each[chosen] for name, each in found.items()}


def _scale(family: type[Family], points: Points) -> tuple[Array, Numeric]:
    """The times on the unconstrained scale of the support, and the log slope of that in the time."""
    span = Range(*family.support)
    x = span.to_free(points.time)
    return x, -span.log_slope(x)


def _standardised(family: type[Family], points: Points) -> Array:
    """Those times in spreads from the centre of the failures."""
    x = _scale(family, points)[0]
    centre, spread = points.location(x)
    return (x - centre) / jnp.where(jnp.isnan(spread), 1, spread)


def _search(family: type[Mixture]) -> Search:
    of_parts, (first, second) = from_parts(family, _seen_by), family._parts
    twins = {f"{name}_{i}": f"{name}_{3 - i}" for name in first._ranges for i in (1, 2)} | {"weight": "weight"}
    by_median = Mirror(twins, lambda dist: jnp.greater(*cast(Mixture, dist)._medians()))
    return of_parts._replace(
        start=partial(_start, family),
        starts=partial(_starts, family, of_parts),
        flaw=partial(_flaw, of_parts),
        mirrors=of_parts.mirrors + (by_median,) * (first is second),
        multimodal=True,
        wanders=True,
        advice="if one family alone fits as well as the mixture, the second component is not determined",
    )


@cache
def mixture_of(first: type[Family], second: type[Family]) -> type[Family]:
    return made(
        Mixture,
        f"mixture({first.name}, {second.name})",
        _search,
        [(first, "{}_1"), (second, "{}_2")],
        {"weight": Range(0.0, 1.0)},
        support=common_support([first, second], "mixture"),
        _traits=Traits(multiplies={"weight": "odds"}),
    )
