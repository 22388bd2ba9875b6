"""The exponentiated Weibull distribution (Mudholkar and Srivastava, 1993)."""

import jax.numpy as jnp

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array
from jcens._numerics.special.logspace import log1mexp


class ExponentiatedWeibull(FromProbability):
    """F(t) = (1 − exp(−(t/scale)^shape))^power."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)
    power: Parameter = parameter(lower=0)

    _formula = ("cdf", "(1 - exp(-(t / scale)^shape))^power")
    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(concentrates=True)

    def _time_at(self, log_sf: Array) -> Array:
        log_base = log1mexp(log_sf) / self.power  # of the Weibull's own distribution function
        log_cumulative = jnp.where(log_base < -40, log_base, jnp.log(-log1mexp(jnp.maximum(log_base, -40))))
        return self.scale * jnp.exp(log_cumulative / self.shape)
