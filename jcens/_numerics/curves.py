"""A distribution function known at some nodes: its quantiles, its density and its shortest intervals."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array, Numeric, Operand
from jcens._numerics.grids import Frame
from jcens._numerics.ranges import Range

_THRESHOLDS, _SPREAD = 96, 0.9
_CANDIDATES, _ROUNDS = 9, 6
_BEYOND = 60.0  # in scales: how far a law that reaches infinity is followed past its largest finite value
_MARKS = np.array([1e-7, 0.1, 0.5, 0.9, 1 - 1e-7])


class Curve(NamedTuple):
    """The law of x, as a cubic between increasing `nodes` on the unconstrained scale of `span`.

    The probability `at_top` lies on the upper end of the span.
    """

    nodes: Array
    cdf: Array
    slope: Array
    span: Range
    at_top: Numeric = 0.0

    @classmethod
    def of_axis(cls, frame: Frame, weight: Array, span: Range) -> "Curve":
        """The law of a grid's own coordinate, by Whittaker's cardinal series and its integral (Stenger, 1993)."""
        nodes, widths = frame.nodes(2 * weight.shape[0] - 1)
        cdf, height = jnp.split(weight @ _cardinal_series(weight.shape[0]), 2)
        return cls(nodes, cdf, height / (2 * widths), span)

    @classmethod
    def of_function(cls, values: Array, weight: Array, span: Range) -> "Curve":
        """The law of any function on a grid of one or two axes, from its `values` on the unconstrained scale.

        A sum of weights below a threshold is a staircase. So each weight is spread over about one step of the grid,
        by the Gaussian kernel of order six (Wand and Schucany, 1990), which leaves a smooth law as it is.
        """
        nodes, least = _thresholds(values, weight)
        sharpness = 1 / jnp.maximum(_width(values, weight), least / 100)

        def add(sums: tuple[Array, Array], some: Array) -> tuple[tuple[Array, Array], None]:
            value, share, sharp = some[..., None]
            cdf, height = _kernel((nodes - value) * sharp)
            return (sums[0] + share * cdf, sums[1] + share * (height * sharp)), None

        # A row at a time, so that the work stays in the cache.
        rows = jnp.stack([jnp.atleast_2d(each) for each in (values, weight, sharpness)], 1)
        blank = jnp.zeros((values.shape[-1], _THRESHOLDS), values.dtype)
        cdf, height = lax.scan(add, (blank, blank), rows)[0]
        return cls(nodes, cdf.sum(0), height.sum(0), span)

    @classmethod
    def of_crossing(cls, excess: Callable[[Array], Array], values: Array, weight: Array, span: Range) -> "Curve":
        """The same for `values` that are +inf on a part of the grid, where no kernel can smooth them.

        Each is the threshold at which `excess`, which is finite and smooth on the whole grid, rises through 0.
        """

        def share(threshold: Array) -> Array:
            own = excess(threshold)
            return (weight * _kernel(own / jnp.maximum(_width(own, weight), 1e-30))[0]).sum()

        finite = jnp.where(jnp.isfinite(values), weight, 0)
        nodes = _thresholds(within_finite(values), finite / finite.sum(), beyond=_BEYOND)[0]
        cdf = lax.cummax(lax.map(share, nodes))
        return cls(nodes, cdf, jnp.asarray(jnp.gradient(cdf, nodes)), span, 1 - cdf[-1])

    def _cubics(self) -> Array:
        """For each cell: its start, its width, the cdf at its start, and the coefficients of the rise over it."""
        width, rise = jnp.diff(self.nodes), jnp.maximum(jnp.diff(self.cdf), 1e-30)
        # Slopes so limited keep the cubic increasing (Fritsch and Carlson, 1980).
        first, last = (jnp.clip(slope * width, 0, 3 * rise) for slope in (self.slope[:-1], self.slope[1:]))
        terms = [first, 3 * rise - 2 * first - last, first + last - 2 * rise]
        return jnp.stack([self.nodes[:-1], width, self.cdf[:-1], *terms], -1)

    def _quantile(self, cubics: Array, p: Array) -> Array:
        cell = (self.cdf[1:-1] <= p[..., None]).sum(-1, dtype=jnp.int32)
        start, width, base, a, b, c = jnp.moveaxis(cubics.at[cell].get(mode="promise_in_bounds"), -1, 0)
        t = jnp.clip((p - base) / (a + b + c), 0, 1)
        for _ in range(2):
            t = jnp.clip(t - (base - p + t * (a + t * (b + t * c))) / (a + t * (2 * b + 3 * t * c) + 1e-35), 0, 1)
        free = jnp.where(p >= 1 - self.at_top, jnp.inf, start + t * width)
        return self.span.from_free(jnp.where(p <= 0, -jnp.inf, free))

    def quantile(self, p: Operand) -> Array:
        return self._quantile(self._cubics(), jnp.asarray(p))

    def shortest(self, level: Numeric) -> Array:
        """The two ends of the shortest interval with this probability. It may reach an end of the range."""
        cubics, places = self._cubics(), np.linspace(0, 1, _CANDIDATES)

        def narrow(turn: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            best, reach, _ = state
            share = jnp.clip(best + reach * (2 * places - 1), 0, 1)  # of the left-out probability that lies below
            ends = self._quantile(cubics, jnp.stack([share * (1 - level), 1 - (1 - share) * (1 - level)]))
            chosen = narrowest(ends[1] - ends[0], _CANDIDATES - 1)
            return share[chosen], reach / (_CANDIDATES // 2), ends[:, chosen]

        half = jnp.full((), 0.5, self.cdf.dtype)
        return lax.fori_loop(0, _ROUNDS, narrow, (half, half, jnp.zeros(2, self.cdf.dtype)))[2]

    def density(self, x: Array) -> Array:
        """The density of x on its own scale."""
        free = self.span.to_free(x)
        cell = (self.nodes[1:-1] <= free[..., None]).sum(-1)
        start, width, _, a, b, c = jnp.moveaxis(self._cubics()[cell], -1, 0)
        t = jnp.clip((free - start) / width, 0, 1)
        return (a + t * (2 * b + 3 * t * c)) / width * jnp.exp(-self.span.log_slope(free))


def narrowest(widths: Array, last: Numeric) -> Array:
    """The place of the least. If every interval ends at infinity, the `last` lies inside all the others."""
    widths = jnp.where(jnp.isnan(widths), jnp.inf, widths)
    return jnp.where(widths.min() < jnp.inf, jnp.argmin(widths), last)


def within_finite(values: Array) -> Array:
    """With the least or the greatest finite value in place of any other."""
    known = jnp.where(jnp.isfinite(values), values, jnp.nan)
    return jnp.nan_to_num(jnp.clip(jnp.nan_to_num(values), jnp.nanmin(known), jnp.nanmax(known)))


def _thresholds(values: Array, weight: Array, beyond: float = 1.0) -> tuple[Array, Array]:
    """Nodes that cover the law of the values, and the least difference that is not rounding."""
    lowest, low, middle, high, highest = _quantiles(values.ravel(), weight.ravel(), _MARKS)
    least = 1e-13 * jnp.abs(middle) + 1e-30
    scale = jnp.maximum((high - low) / 2, 1e-6 * (highest - lowest) + least)
    return Frame.between(lowest - scale, middle, highest + beyond * scale, scale).nodes(_THRESHOLDS)[0], least


def _width(values: Array, weight: Array) -> Array:
    """Over which each node's weight is spread."""
    spread = (_SPREAD * _step(values)) ** 2
    if values.ndim == 2:  # rows that overlap are smooth already
        share = weight / jnp.maximum(weight.sum(1, keepdims=True), 1e-30)
        centre = (share * values).sum(1)
        variance = (share * (values - centre[:, None]) ** 2).sum(1)
        spread += jnp.maximum((_SPREAD * _step(centre)) ** 2 - variance, 0)[:, None]
    return jnp.sqrt(spread)


def _kernel(z: Array) -> tuple[Array, Array]:
    """Its integral up to z, and its height."""
    z = jnp.clip(z, -10, 10)
    bell = lax.optimization_barrier(jnp.exp(-(z**2) / 2)) * (1 / np.sqrt(2 * np.pi))
    height = jnp.where(jnp.abs(z) < 10, (15 - (10 - z**2) * z**2) * bell / 8, 0)
    return _normal_cdf(z, bell) + (7 - z**2) * z * bell / 8, height


def _quantiles(values: Array, weight: Array, shares: np.ndarray) -> Array:
    """The values at which the weight reaches these shares, found bit by bit, which is far quicker than a sort."""
    offset = jnp.clip(values - values[jnp.argmax(weight)], -1e38, 1e38).astype(jnp.float32)
    bits = lax.bitcast_convert_type(offset, jnp.uint32)
    rank = jnp.where(bits >> 31 == 1, ~bits, bits | np.uint32(2**31))  # in the order of the floats

    def refine(place: Array, found: Array) -> Array:
        trial = found | (np.uint32(2**31) >> place.astype(jnp.uint32))
        return jnp.where((rank < trial[:, None]).astype(weight.dtype) @ weight < shares, trial, found)

    found = lax.fori_loop(0, 26, refine, jnp.zeros(len(shares), jnp.uint32))
    return jnp.where(rank >= found[:, None], values, values.max()).min(1)


@cache
def _cardinal_series(count: int) -> np.ndarray:
    """Takes `count` weights to the cdf, and then the height, at each node and midway between."""
    roots, weights = np.polynomial.legendre.leggauss(8)
    halves = np.sinc(np.arange(2 * count)[:, None] / 2 + (roots + 1) / 4) @ weights / 4
    area = np.concatenate([[0], np.cumsum(halves)])
    offset = np.arange(2 * count - 1) - 2 * np.arange(count)[:, None]
    return np.concatenate([0.5 + np.sign(offset) * area[np.abs(offset)], np.sinc(offset / 2)], 1)


def _step(values: Array) -> Array:
    """The change from node to node along the last axis, with no regard to a jump on one side."""
    steps = jnp.abs(jnp.diff(values))
    before, after = jnp.concatenate([steps[..., :1], steps], -1), jnp.concatenate([steps, steps[..., -1:]], -1)
    return jnp.minimum((before + after) / 2, 3 * jnp.minimum(before, after))


def _normal_cdf(z: Array, density: Array) -> Array:
    """Good to 1e-7, and far cheaper than `erf` (Abramowitz and Stegun, 26.2.17)."""
    t = 1 / (1 + 0.2316419 * jnp.abs(z))
    tail = density * t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    return jnp.where(z > 0, 1 - tail, tail)
