"""Mixtures of two families."""

import math
from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from jcens._families.defaults import exact_log_cdf, exact_log_sf
from jcens._families.derived.composite import Composite, common_support, made, reweighted
from jcens._families.family import Family
from jcens._families.starts import Points
from jcens._numerics.arrays import Array, Numeric, Operand
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.ranges import Range
from jcens._numerics.special.logspace import log1mexp, log_add
from jcens._numerics.status import Status

# Searches start from splits of the failures at so many spreads from their centre.
_SPLITS = (-0.3, -1.0, 0.4, -1.9, 1.1)
# A component has collapsed if its density, in spreads of the failures, is this high on this few, or far higher on any.
_NARROW, _FEW, _POINT = 4.0, 6.0, 1e4
# A point with this share of the failures is a feature of the data, which no other maximum should hide.
_ATOM = 0.25


class Mixture(Composite):
    """F(t) = weight·F₁(t) + (1 − weight)·F₂(t). In a fit of one family twice, the first has the smaller median."""

    _is_multimodal = True
    _why_no_maximum = "if one family alone fits as well as the mixture, the second component is not determined"

    def _logs(self, of: Callable[[Family], Numeric]) -> tuple[Array, Array]:
        weight, (first, second) = self.params["weight"], self._each
        return jnp.log(weight) + of(first), jnp.log1p(-weight) + of(second)

    def _average(self, of: Callable[[Family], Array]) -> Array:
        weight, (first, second) = self.params["weight"], self._each
        return weight * of(first) + (1 - weight) * of(second)

    def log_sf(self, t: Operand) -> Array:
        weight, (first, second) = self.params["weight"], (exact_log_sf(part, t) for part in self._each)
        # The larger survival, times 1 less what the other component falls short by. That keeps the digits near 1 too.
        larger, share = jnp.where(first > second, first, second), jnp.where(first > second, 1 - weight, weight)
        gap = jnp.where(first > second, second - first, first - second)
        return larger + jnp.where(gap > -700, jnp.log1p(share * jnp.expm1(gap)), jnp.log1p(-share))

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

    def _is_reversed(self) -> Array:
        first, second = (part._time_at(jnp.asarray(math.log(0.5))) for part in self._each)
        return first > second

    def _flaw(self, points: Points) -> tuple[Array, Array]:
        x, log_slope = _scale(type(self), points)
        spread, whole, is_failure = points.location(x)[1], self._log_pdf(points.time), points.failed > 0
        few = _FEW * jnp.minimum(greatest(points.failed), 1)  # weights need not be counts
        has_collapsed = is_atom = jnp.array(False)
        for part, joint in zip(self._each, self._logs(lambda part: part._log_pdf(points.time)), strict=True):
            held = total(jnp.where(is_failure, points.failed * jnp.exp(joint - whole), 0))
            peak = spread * jnp.exp(greatest(jnp.where(is_failure, part._log_pdf(points.time) - log_slope, -jnp.inf)))
            has_collapsed |= ((peak > _NARROW) & (held < few)) | (peak > _POINT)
            is_atom |= (peak > _POINT) & (held >= jnp.maximum(few, _ATOM * points.events))
        return jnp.where(has_collapsed, Status.COLLAPSED, Status.CONVERGED), is_atom

    @classmethod
    def _starts(cls, points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
        """The failures are shared out as early and late, or as central and outlying."""
        x = _scale(cls, points)[0]
        centre, spread = points.location(x)
        z = (x - centre) / jnp.where(jnp.isnan(spread), 1, spread)
        shares = jnp.stack([*(jax.nn.sigmoid(5 * (split - z)) for split in _SPLITS), 0.9 * jnp.exp(-2 * z**2)])
        shares = jnp.clip(shares, 1e-9, 1 - 1e-9)
        # A survivor more likely belongs to the component that lasts.
        survivors = shares * np.append(np.full(len(_SPLITS), 0.3), 1)[:, None]
        if cls._mirror is None or fixed:
            shares, survivors = (jnp.concatenate([each, 1 - each]) for each in (shares, survivors))

        def start(share: Array, survivor: Array) -> dict[str, Array]:
            parts = reweighted(points, share, survivor), reweighted(points, 1 - share, 1 - survivor)
            found = {name: x[0] for i, part in enumerate(parts) for name, x in cls._starts_of(i, part, fixed).items()}
            return found | {"weight": jnp.clip(parts[0].weight.sum() / points.weight.sum(), 0.02, 0.98)}

        return jax.vmap(start)(shares, survivors)


def _scale(family: type[Family], points: Points) -> tuple[Array, Numeric]:
    """The times on the unconstrained scale of the support, and the log slope of that in the time."""
    span = Range(*family.support)
    x = span.to_free(points.time)
    return x, -span.log_slope(x)


@cache
def mixture_of(first: type[Family], second: type[Family]) -> type[Family]:
    twins = {f"{name}_{i}": f"{name}_{3 - i}" for name in first._ranges for i in (1, 2)}
    return made(
        Mixture,
        f"mixture({first.name}, {second.name})",
        [(first, "{}_1"), (second, "{}_2")],
        {"weight": Range(0.0, 1.0)},
        support=common_support([first, second], "mixture"),
        _mirror=twins | {"weight": "weight"} if first is second else None,
        _multiplies={"weight": "odds"},
    )
