"""The log-logistic distribution."""

import jax.numpy as jnp

from jcens._families.builtin.weibull import power_law_edge
from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp, softplus


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    mu, sigma = points.normal(jnp.log(points.time), 1.0)
    return {"shape": 1.75 / sigma, "scale": jnp.exp(mu)}


class LogLogistic(Family):
    """S(t) = 1/(1 + (t/scale)^shape)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    name = "loglogistic"
    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(_start, concentrates=True)

    def _log_odds(self, t: Operand) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def log_sf(self, t: Operand) -> Array:
        return -softplus(self._log_odds(t))

    def log_cdf(self, t: Operand) -> Array:
        return -softplus(-self._log_odds(t))

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(self.shape) - jnp.log(t) + self._log_odds(t) + self._log_sf(t)

    def mean(self) -> Array:
        b = jnp.pi / self.shape
        return jnp.where(self.shape <= 1, jnp.inf, self.scale * b / jnp.sin(b))

    def var(self) -> Array:
        b = jnp.pi / self.shape
        excess = jnp.where(b < 0.01, b**2 / 3 + 2 * b**4 / 15 + 17 * b**6 / 315, jnp.tan(b) / b - 1)
        return jnp.where(self.shape <= 2, jnp.inf, self._mean() ** 2 * excess)

    def _log_between(self, lower: Array, upper: Array) -> Array:
        # F(upper) − F(lower) = F(upper)·S(lower)·(1 − (lower/upper)^shape).
        share = log1mexp(-self.shape * jnp.log1p((upper - lower) / lower))
        return self._log_cdf(upper) + self._log_sf(lower) + share

    def _log_pdf_at_edge(self) -> Array:
        return power_law_edge(self.shape, self.scale)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp((log1mexp(log_sf) - log_sf) / self.shape)
