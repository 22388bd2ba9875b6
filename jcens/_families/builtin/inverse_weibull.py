"""The inverse Weibull, or Fréchet, distribution."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array
from jcens._numerics.special.logspace import log1mexp


class InverseWeibull(FromProbability):
    """F(t) = exp(−(scale/t)^shape)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _formula = ("cdf", "exp(-(scale / t)^shape)")
    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(concentrates=True)

    def mean(self) -> Array:
        return jnp.where(self.shape > 1, self.scale * jnp.exp(gammaln(1 - 1 / self.shape)), jnp.inf)

    def _log_pdf_at_edge(self) -> Array:
        return jnp.full(self.batch_shape, -jnp.inf)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp(-jnp.log(-log1mexp(log_sf)) / self.shape)
