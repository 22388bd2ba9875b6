"""The gamma distribution."""

import jax.numpy as jnp

from jcens._families.builtin.weibull import power_law_edge
from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand
from jcens._numerics.special.gamma import gamma_log_quantile, log_gamma_kernel, log_gamma_tails


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    mu, sigma = points.normal(jnp.log(points.time), 1.0)
    # The variance of log T is trigamma(shape), which is near 1/shape + 1/shape² at both extremes.
    shape = fixed.get("shape", (1 + jnp.sqrt(1 + 4 * sigma**2)) / (2 * sigma**2))
    mean = points.exposure(lambda t: t) / points.some_events()  # right for shape 1, and with no censoring
    mean = jnp.where(shape > 1, jnp.minimum(mean, jnp.exp(mu + 1 / shape)), mean)
    return {"shape": shape, "scale": mean / shape}


class Gamma(Family):
    """Density t^(shape − 1)·exp(−t/scale) / (Γ(shape)·scale^shape)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _traits = Traits(solves=True, multiplies={"scale": "time"})
    _search = Search(_start, concentrates=True)

    def _log_standard(self, t: Operand) -> Array:
        return jnp.log(t) - jnp.log(self.scale)

    def log_sf(self, t: Operand) -> Array:
        return log_gamma_tails(self.shape, self._log_standard(t))[1]

    def log_cdf(self, t: Operand) -> Array:
        return log_gamma_tails(self.shape, self._log_standard(t))[0]

    def log_pdf(self, t: Operand) -> Array:
        return log_gamma_kernel(self.shape, self._log_standard(t)) - jnp.log(t)

    def mean(self) -> Array:
        return self.shape * self.scale

    def var(self) -> Array:
        return self.shape * self.scale**2

    def _log_pdf_at_edge(self) -> Array:
        return power_law_edge(self.shape, self.scale)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp(gamma_log_quantile(self.shape, log_sf))
