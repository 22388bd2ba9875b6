"""The Kumaraswamy distribution, for shares (Kumaraswamy, 1980)."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array
from jcens._numerics.special.logspace import log1mexp


class Kumaraswamy(FromProbability):
    """S(t) = (1 − t^a)^b."""

    a: Parameter = parameter(lower=0)
    b: Parameter = parameter(lower=0)

    support = (0.0, 1.0)
    _formula = ("sf", "(1 - t^a)^b")
    _traits = Traits(multiplies={"b": "hazard"})
    _search = Search(concentrates=True)

    def mean(self) -> Array:
        return jnp.exp(gammaln(1 + 1 / self.a) + gammaln(1 + self.b) - gammaln(1 + 1 / self.a + self.b))

    def _time_at(self, log_sf: Array) -> Array:
        return jnp.exp(log1mexp(log_sf / self.b) / self.a)
