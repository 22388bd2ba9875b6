"""The normal distribution."""

import math

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._numerics import Array, Operand
from jcens._numerics.special.normal import log_ndtr, log_normal_hazard, ndtri_exp


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    size = points.largest(jnp.abs(points.time))
    mu, sigma = points.normal(points.time, jnp.where(size > 0, size, 1), fixed.get("sigma"))
    return {"mu": mu, "sigma": jnp.hypot(sigma, mu - fixed["mu"]) if "mu" in fixed else sigma}


class Normal(Family):
    """Mean mu and standard deviation sigma."""

    mu: Parameter = parameter()
    sigma: Parameter = parameter(lower=0)

    support = (-math.inf, math.inf)
    _search = Search(_start, concentrates=True)

    def _standard(self, t: Operand) -> Array:
        return (t - self.mu) * (1 / self.sigma)

    def log_sf(self, t: Operand) -> Array:
        return log_ndtr(-self._standard(t))

    def log_cdf(self, t: Operand) -> Array:
        return log_ndtr(self._standard(t))

    def log_pdf(self, t: Operand) -> Array:
        return -(self._standard(t) ** 2) / 2 - (jnp.log(self.sigma) + math.log(2 * math.pi) / 2)

    def log_hazard(self, t: Operand) -> Array:
        return log_normal_hazard(self._standard(t)) - jnp.log(self.sigma)

    def mean(self) -> Array:
        return self.mu

    def var(self) -> Array:
        return self.sigma**2

    def _time_at(self, log_sf: Array) -> Array:
        return self.mu - self.sigma * ndtri_exp(log_sf)
