"""The flexible parametric models of Royston and Parmar (2002)."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens._families.derived.composite import Composite, listing
from jcens._families.derived.nested import made
from jcens._families.family import Family
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Numeric, Operand, Range, Status, is_traced, log1mexpexp, on_host, total
from jcens._numerics.roots import increasing_root
from jcens._numerics.selection import quantiles
from jcens._numerics.special.logspace import log1mexp, softplus
from jcens._numerics.special.normal import log_ndtr, log_normal_hazard, ndtri_exp

MOST_KNOTS = 10


class _Link(NamedTuple):
    """Functions of the curve η, and η as a function of log S. With no inner knot the family is the `plain` one."""

    log_sf: Callable[[Array], Array]
    log_cdf: Callable[[Array], Array]
    log_hazard: Callable[[Array], Array]
    curve: Callable[[Array], Array]
    plain: tuple[str, ...]


SCALES = {
    "hazard": _Link(
        lambda eta: -jnp.exp(eta),
        log1mexpexp,
        lambda eta: eta,
        lambda s: jnp.log(-s),
        ("weibull", "exponential", "rayleigh"),
    ),
    "odds": _Link(
        lambda eta: -softplus(eta),
        lambda eta: -softplus(-eta),
        lambda eta: eta - softplus(eta),
        lambda s: log1mexp(s) - s,
        ("loglogistic",),
    ),
    "normal": _Link(lambda eta: log_ndtr(-eta), log_ndtr, log_normal_hazard, lambda s: -ndtri_exp(s), ("lognormal",)),
}


class Spline(Composite):
    """η = gamma_0 + gamma_1·x + Σ gamma_(j+1)·v_j(x) in x = log t, with v_j the basis of a natural cubic spline.

    η is the log cumulative hazard, the log odds of failure, or its normal quantile. A knot that was not given is a
    parameter, in units of time, which a fit holds at a quantile of the log failure times.
    """

    _scale: ClassVar[str]
    _given: ClassVar[tuple[float | None, ...]]  # every knot, the two outer ones included

    def _check_together(self) -> None:
        if is_traced(self):
            return
        with on_host():
            if not np.all(self._has_ordered_knots()):
                raise ValueError(f"{self!r} is not a distribution: its knots must be in increasing order")
            if np.any(self._falls()):
                raise ValueError(f"{self!r} is not a distribution: its hazard is negative at some times")

    @property
    def _knots(self) -> list[Array]:
        return [jnp.log(self.params[f"knot_{i}"] if t is None else t) for i, t in enumerate(self._given)]

    def _curve(self, x: Array) -> tuple[Array, Array]:
        """η and its slope. Beyond the outer knots it is straight, and is computed so, free of cancellation."""
        curve, slope = self.params["gamma_0"] + self.params["gamma_1"] * x, self.params["gamma_1"] + 0 * x
        if self._given:
            first, *inner, last = self._knots
            near = jnp.where(x < first, first, jnp.where(x > last, last, x))
            for j, knot in enumerate(inner, 2):
                share, past = (last - knot) / (last - first), jnp.where(near > knot, near - knot, 0)
                rise = 3 * (past**2 - share * (near - first) ** 2)
                basis = past**3 - share * (near - first) ** 3 + rise * (x - near)
                curve, slope = curve + self.params[f"gamma_{j}"] * basis, slope + self.params[f"gamma_{j}"] * rise
        return curve, slope

    def log_sf(self, t: Operand) -> Array:
        return SCALES[self._scale].log_sf(self._curve(jnp.log(t))[0])

    def log_cdf(self, t: Operand) -> Array:
        return SCALES[self._scale].log_cdf(self._curve(jnp.log(t))[0])

    def log_hazard(self, t: Operand) -> Array:
        curve, slope = self._curve(jnp.log(t))
        return SCALES[self._scale].log_hazard(curve) + jnp.log(slope) - jnp.log(t)

    def _landmarks(self) -> list[Numeric]:
        return [jnp.exp(knot) for knot in self._knots]

    def _log_pdf_at_edge(self) -> Numeric:
        level, power = self.params["gamma_0"], self.params["gamma_1"]
        if self._scale == "normal":
            return -jnp.inf
        return jnp.where(power == 1, level, jnp.where(power > 1, -jnp.inf, jnp.inf))

    def _time_at(self, log_sf: Array) -> Array:
        wanted = SCALES[self._scale].curve(log_sf)
        x = (wanted - self.params["gamma_0"]) / self.params["gamma_1"]
        if self._given:
            start = jnp.broadcast_to(self._knots[1], jnp.broadcast_shapes(x.shape, self.batch_shape))
            reach = 0.99 * math.log(jnp.finfo(x.dtype).max)
            root = increasing_root(lambda x: self._curve(x)[0] - wanted, start, -reach, reach)
            x = jnp.where(jnp.isfinite(x), root, x)
        return jnp.exp(x)

    def _has_ordered_knots(self) -> Array:
        ordered = jnp.array(True)
        for before, after in itertools.pairwise(self._knots):
            ordered &= before < after
        return ordered

    def _falls(self) -> Array:
        """Whether η does so anywhere. Between two knots its slope is a parabola, which three points fix."""
        least: Array = self.params["gamma_1"]
        for before, after in itertools.pairwise(self._knots):
            a, b, c = (self._curve(x)[1] for x in (before, (before + after) / 2, after))
            bend = a - 2 * b + c
            vertex = jnp.where(jnp.abs(a - c) < 2 * bend, b - (a - c) ** 2 / (8 * bend), c)
            least = jnp.minimum(least, jnp.minimum(vertex, c))
        return least < 0

    @classmethod
    def _contains(cls, small: type[Family]) -> bool:
        if not issubclass(small, Spline):
            return small.name in SCALES[cls._scale].plain
        is_among = None not in small._given[1:-1] and set(small._given[1:-1]) <= set(cls._given[1:-1])
        has_same_ends = small._given[:1] + small._given[-1:] == cls._given[:1] + cls._given[-1:]
        return small._scale == cls._scale and (not small._given or (is_among and has_same_ends))


def _flaw(dist: Any, points: Points) -> tuple[Array, Array]:
    falls = (dist._falls() & (points.weight > 0)).any()
    return jnp.where(falls, Status.NEGATIVE_HAZARD, Status.CONVERGED), falls


def _place(family: type[Spline], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    names, shares = [f"knot_{i}" for i in range(len(family._given))], jnp.linspace(0, 1, len(family._given))
    held = [fixed.get(name, given) for name, given in zip(names, family._given, strict=True)]

    def at_quantiles(failed: Array, held: Sequence[Numeric | None]) -> list[Array]:
        found = quantiles(points.time, failed, shares, Range(0.0))
        return [own if time is None else jnp.asarray(time) for own, time in zip(found, held, strict=True)]

    usual = at_quantiles(points.failed, held)
    # Where ties make two knots meet, the inner ones go by the failures between the outer ones alone. One that
    # still meets its neighbour moves on to the next failure time, or back if there is none.
    between = jnp.where((points.time > usual[0]) & (points.time < usual[-1]), points.failed, 0)
    spread, inner = at_quantiles(between, [usual[0], *held[1:-1], usual[-1]]), range(1, len(held) - 1)
    for side in (1, -1):
        for i in (i for i in inner[::side] if held[i] is None):
            onward = (between > 0) & (side * points.time > side * spread[i - side])
            spread[i] = side * jnp.maximum(side * spread[i], jnp.where(onward, side * points.time, jnp.inf).min())
    found = jnp.full(len(names), jnp.nan)
    for knots in map(jnp.stack, (spread, usual)):
        found = jnp.where((jnp.diff(knots) > 0).all(), knots, found)
    return {name: found[names.index(name)] for name in family._search.placed}


def _start(family: type[Spline], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """A straight line, whose hazard is positive."""
    if family._scale == "hazard":
        slope, centre = points.weibull(fixed.get("gamma_1"))
    else:
        centre, spread = points.normal(jnp.log(points.time), 1.0)
        slope = fixed.get("gamma_1", (1.75 if family._scale == "odds" else 1) / spread)
    flat = {name: 0 * total(points.weight) for name in family._ranges}
    return flat | {"gamma_0": -slope * centre, "gamma_1": slope} | fixed


@cache
def spline_of(knots: int | tuple[float, ...], scale: str, boundary: tuple[float, ...] | None) -> type[Family]:
    inner = (None,) * knots if isinstance(knots, int) else knots
    first, last = boundary or (None, None)
    given = (first, *inner, last) if inner else ()
    placed = tuple(f"knot_{i}" for i, time in enumerate(given) if time is None)
    options = [f"knots={knots if isinstance(knots, int) else f'[{listing(knots)}]'}", f"scale={scale}"]
    options += [f"boundary=[{listing(boundary)}]"] if boundary and inner else []
    return made(
        Spline,
        f"spline({', '.join(options)})",
        lambda family: Search(
            partial(_start, family),
            placed=placed,
            place=partial(_place, family),
            flaw=_flaw,
            concentrates=True,
            advice="a spline needs distinct knots that have failures between them; try fewer",
        ),
        own={f"gamma_{j}": Range() for j in range(len(inner) + 2)} | dict.fromkeys(placed, Range(0.0)),
        _scale=scale,
        _given=given,
        _traits=Traits(solves=bool(given), multiplies={} if scale == "normal" else {"gamma_0": scale}, usual="gamma_0"),
    )
