"""The Lomax distribution, or Pareto's of the second kind."""

import jax.numpy as jnp

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.traits import Traits
from jcens._numerics import Array


class Lomax(FromProbability):
    """S(t) = (1 + t/scale)^−shape."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _formula = ("sf", "(1 + t / scale)^-shape")
    _traits = Traits(multiplies={"scale": "time"})

    def mean(self) -> Array:
        return jnp.where(self.shape > 1, self.scale / (self.shape - 1), jnp.inf)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.expm1(-log_sf / self.shape)
