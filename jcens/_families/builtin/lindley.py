"""The Lindley distribution (Lindley, 1958)."""

import jax.numpy as jnp

from jcens._families.derived.formula import FromProbability
from jcens._families.family import Parameter, parameter
from jcens._numerics import Array, Operand


class Lindley(FromProbability):
    """S(t) = (1 + theta·t/(1 + theta))·exp(−theta·t)."""

    theta: Parameter = parameter(lower=0)

    _formula = ("sf", "(1 + theta * t / (1 + theta)) * exp(-theta * t)")

    def log_pdf(self, t: Operand) -> Array:
        return 2 * jnp.log(self.theta) - jnp.log1p(self.theta) + jnp.log1p(t) - self.theta * t

    def mean(self) -> Array:
        return (self.theta + 2) / (self.theta * (self.theta + 1))
