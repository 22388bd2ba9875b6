"""The Burr XII distribution (Burr, 1942)."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array
from jcens._numerics.special.logspace import log1mexp


class BurrXII(FromProbability):
    """S(t) = (1 + (t/scale)^c)^−k."""

    c: Parameter = parameter(lower=0)
    k: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    name = "burr-xii"
    _formula = ("sf", "(1 + (t / scale)^c)^-k")
    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(concentrates=True)

    def mean(self) -> Array:
        log_share = gammaln(self.k - 1 / self.c) + gammaln(1 + 1 / self.c) - gammaln(self.k)
        return jnp.where(self.c * self.k > 1, self.scale * jnp.exp(log_share), jnp.inf)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp((log1mexp(log_sf / self.k) - log_sf / self.k) / self.c)
