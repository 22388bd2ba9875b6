"""The Chen distribution, whose hazard can be a bathtub (Chen, 2000)."""

import jax.numpy as jnp

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array


class Chen(FromProbability):
    """S(t) = exp(rate·(1 − exp(t^shape)))."""

    shape: Parameter = parameter(lower=0)
    rate: Parameter = parameter(lower=0)

    _formula = ("sf", "exp(rate * (1 - exp(t^shape)))")
    _traits = Traits(multiplies={"rate": "hazard"})
    _search = Search(concentrates=True)

    def _time_at(self, log_sf: Array) -> Array:
        return jnp.exp(jnp.log(jnp.log1p(-log_sf / self.rate)) / self.shape)
