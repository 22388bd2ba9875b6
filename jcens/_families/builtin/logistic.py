"""The logistic distribution."""

import math

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp, softplus


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    mu, sd = points.normal(points.time, 1.0)
    return {"mu": mu, "sigma": 0.56 * (jnp.hypot(sd, mu - fixed["mu"]) if "mu" in fixed else sd)}


class Logistic(Family):
    """S(t) = 1/(1 + exp((t − mu)/sigma))."""

    mu: Parameter = parameter()
    sigma: Parameter = parameter(lower=0)

    support = (-math.inf, math.inf)
    _search = Search(_start, concentrates=True)

    def _standard(self, t: Operand) -> Array:
        return (t - self.mu) * (1 / self.sigma)

    def log_sf(self, t: Operand) -> Array:
        return -softplus(self._standard(t))

    def log_cdf(self, t: Operand) -> Array:
        return -softplus(-self._standard(t))

    def log_hazard(self, t: Operand) -> Array:
        return self._log_cdf(t) - jnp.log(self.sigma)

    def log_pdf(self, t: Operand) -> Array:
        return self._standard(t) + 2 * self._log_sf(t) - jnp.log(self.sigma)

    def mean(self) -> Array:
        return self.mu + 0 * self.sigma

    def var(self) -> Array:
        return (math.pi * self.sigma) ** 2 / 3

    def _time_at(self, log_sf: Array) -> Array:
        return self.mu + self.sigma * (log1mexp(log_sf) - log_sf)
