"""The lognormal distribution."""

import jax.numpy as jnp

from jcens._families.builtin.normal import Normal
from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits, unchecked
from jcens._numerics import Array, Numeric, Operand


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    mu, sigma = points.normal(jnp.log(points.time), 1.0, fixed.get("sigma"))
    return {"mu": mu, "sigma": jnp.hypot(sigma, mu - fixed["mu"]) if "mu" in fixed else sigma}


class LogNormal(Family):
    """log T is normal with mean mu and standard deviation sigma."""

    mu: Parameter = parameter()
    sigma: Parameter = parameter(lower=0)

    name = "lognormal"
    _traits = Traits(multiplies={"mu": "time"})
    _search = Search(_start, concentrates=True)

    @property
    def _of_log(self) -> Normal:
        return unchecked(Normal, self.params)

    def log_sf(self, t: Operand) -> Array:
        return self._of_log._log_sf(jnp.log(t))

    def log_cdf(self, t: Operand) -> Array:
        return self._of_log._log_cdf(jnp.log(t))

    def log_pdf(self, t: Operand) -> Array:
        return self._of_log._log_pdf(jnp.log(t)) - jnp.log(t)

    def log_hazard(self, t: Operand) -> Array:
        return self._of_log._log_hazard(jnp.log(t)) - jnp.log(t)

    def mean(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    def var(self) -> Array:
        return self._mean() ** 2 * jnp.expm1(self.sigma**2)

    def _log_pdf_at_edge(self) -> Numeric:
        return -jnp.inf

    def _time_at(self, log_sf: Array) -> Array:
        return jnp.exp(self._of_log._time_at(log_sf))
