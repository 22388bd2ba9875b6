"""The Birnbaum–Saunders, or fatigue-life, distribution (Birnbaum and Saunders, 1969)."""

import jax.numpy as jnp

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.traits import Traits
from jcens._numerics import Array
from jcens._numerics.special.normal import ndtri_exp


class BirnbaumSaunders(FromProbability):
    """F(t) = pnorm((sqrt(t/scale) − sqrt(scale/t))/shape)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _formula = ("cdf", "pnorm((sqrt(t / scale) - sqrt(scale / t)) / shape)")
    _traits = Traits(multiplies={"scale": "time"})
    _search = Search(concentrates=True)

    def mean(self) -> Array:
        return self.scale * (1 + self.shape**2 / 2)

    def _log_pdf_at_edge(self) -> Array:
        return jnp.full(self.batch_shape, -jnp.inf)

    def _time_at(self, log_sf: Array) -> Array:
        return self.scale * jnp.exp(-2 * jnp.arcsinh(self.shape * ndtri_exp(log_sf) / 2))
