"""The normal distribution."""

import math

import jax.numpy as jnp

from jcens._families.family import Family, parameter
from jcens._families.starts import Points
from jcens._numerics.precision import Real
from jcens._numerics.special.normal import log_ndtr, log_normal_hazard, ndtri_exp


class Normal(Family):
    """Mean mu and standard deviation sigma."""

    mu: Real = parameter()
    sigma: Real = parameter(lower=0)

    support = (-math.inf, math.inf)
    _concentrates = True

    def _standard(self, t: Real) -> Real:
        return (t - self.mu) * (1 / self.sigma)

    def log_sf(self, t: Real) -> Real:
        return log_ndtr(-self._standard(t))

    def log_cdf(self, t: Real) -> Real:
        return log_ndtr(self._standard(t))

    def log_pdf(self, t: Real) -> Real:
        return -(self._standard(t) ** 2) / 2 - (jnp.log(self.sigma) + math.log(2 * math.pi) / 2)

    def log_hazard(self, t: Real) -> Real:
        return log_normal_hazard(self._standard(t)) - jnp.log(self.sigma)

    def mean(self) -> Real:
        return self.mu

    def var(self) -> Real:
        return self.sigma**2

    def _time_at(self, log_sf: Real) -> Real:
        return self.mu - self.sigma * ndtri_exp(log_sf)

    @classmethod
    def _start(cls, points: Points, fixed: dict[str, Real]) -> dict[str, Real]:
        size = points.largest(jnp.abs(points.time))
        mu, sigma = points.normal(points.time, jnp.where(size > 0, size, 1), fixed.get("sigma"))
        return {"mu": mu, "sigma": jnp.hypot(sigma, mu - fixed["mu"]) if "mu" in fixed else sigma}
