"""The Weibull distribution."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand, log1mexpexp
from jcens._numerics.special.logspace import log1mexp


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    shape, log_scale = points.weibull(fixed.get("shape"))
    if "scale" in fixed:  # keep the largest cumulative hazard moderate
        shape = jnp.minimum(shape, 3 / jnp.abs(points.largest(jnp.log(points.time)) - jnp.log(fixed["scale"])))
    return {"shape": shape, "scale": jnp.exp(log_scale)}


class Weibull(Family):
    """S(t) = exp(−(t/scale)^shape)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(_start, concentrates=True)

    def _log_cumulative(self, t: Operand) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def log_sf(self, t: Operand) -> Array:
        return -jnp.exp(self._log_cumulative(t))

    def log_cdf(self, t: Operand) -> Array:
        return log1mexpexp(self._log_cumulative(t))

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(self.shape) - jnp.log(t) + self._log_cumulative(t)

    def mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 + 1 / self.shape))

    def var(self) -> Array:
        return self._mean() ** 2 * jnp.expm1(_log_moment_ratio(1 / self.shape))

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_up_to(lower, upper, True)

    def _log_up_to(self, lower: Array, upper: Array, has_lower: Array | bool) -> Array:
        # H(upper) − H(lower) = H(upper)·(1 − (lower/upper)^shape), with no cancellation.
        log_share = jnp.where(has_lower, log1mexp(-self.shape * jnp.log1p((upper - lower) / lower)), 0)
        return jnp.where(has_lower, self._log_sf(lower), 0) + log1mexpexp(self._log_cumulative(upper) + log_share)

    def _log_pdf_at_edge(self) -> Array:
        return power_law_edge(self.shape, self.scale)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp(jnp.log(-log_sf) / self.shape)


def power_law_edge(shape: Array, scale: Array) -> Array:
    """The log density at 0 of a family whose density starts as t^(shape − 1), and as 1/scale when shape is 1."""
    return jnp.where(shape == 1, -jnp.log(scale), jnp.where(shape > 1, -jnp.inf, jnp.inf))


def _log_moment_ratio(x: Array) -> Array:
    """log Γ(1 + 2x) − 2 log Γ(1 + x), by its series in ζ(2), ζ(3), … where the two terms cancel."""
    zeta = (1.6449340668482264, 1.2020569031595942, 1.0823232337111381, 1.03692775514337, 1.0173430619844492)
    series = sum(z * (2**k - 2) / k * (-x) ** k for k, z in enumerate(zeta, start=2))
    return jnp.where(x < 3e-3, series, gammaln(1 + 2 * x) - 2 * gammaln(1 + x))
