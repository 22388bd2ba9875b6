"""The generalised exponential distribution (Gupta and Kundu, 1999)."""

import numpy as np
from jax.scipy.special import digamma

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._numerics import Array
from jcens._numerics.special.logspace import log1mexp


class GeneralizedExponential(FromProbability):
    """F(t) = (1 − exp(−rate·t))^shape."""

    shape: Parameter = parameter(lower=0)
    rate: Parameter = parameter(lower=0)

    _formula = ("cdf", "(1 - exp(-rate * t))^shape")
    _search = Search(concentrates=True)

    def mean(self) -> Array:
        return (digamma(self.shape + 1) + np.euler_gamma) / self.rate

    def _time_at(self, log_sf: Array) -> Array:
        return -log1mexp(log1mexp(log_sf) / self.shape) / self.rate
