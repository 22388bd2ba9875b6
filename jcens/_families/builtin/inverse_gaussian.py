"""The inverse Gaussian distribution: the time at which a drifting Brownian motion first reaches a level."""

import math

import jax.numpy as jnp
from jax import lax

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp, softplus
from jcens._numerics.special.normal import log_ndtr, log_normal_hazard


class InverseGaussian(Family):
    """f(t) = √(shape/(2πt³))·exp(−shape·(t − mu)²/(2·mu²·t)), with the mean mu and the variance mu³/shape.

    With a and b = √(shape/t)·(t/mu ∓ 1), F = Φ(a) + φ(a)/h(b), where h is the normal hazard. That is the usual
    formula without its factor exp(2·shape/mu), which overflows.
    """

    mu: Parameter = parameter(lower=0)
    shape: Parameter = parameter(lower=0)

    _search = Search(concentrates=True)

    def _scores(self, t: Operand) -> tuple[Array, Array]:
        root = jnp.sqrt(self.shape) * lax.rsqrt(jnp.asarray(t))
        return root * (t * (1 / self.mu) - 1), root * (t * (1 / self.mu) + 1)

    def log_sf(self, t: Operand) -> Array:
        a, b = self._scores(t)
        return log_ndtr(-a) + log1mexp(log_normal_hazard(a) - log_normal_hazard(b))

    def log_cdf(self, t: Operand) -> Array:
        a, b = self._scores(t)
        below = log_ndtr(a) + softplus(log_normal_hazard(-a) - log_normal_hazard(b))
        return jnp.where(a > 1, log1mexp(self._log_sf(t)), below)

    def log_pdf(self, t: Operand) -> Array:
        return (jnp.log(self.shape / (2 * math.pi)) - 3 * jnp.log(t) - self._scores(t)[0] ** 2) / 2

    def mean(self) -> Array:
        return self.mu + 0 * self.shape

    def var(self) -> Array:
        return self.mu**3 / self.shape

    def _log_pdf_at_edge(self) -> Array:
        return jnp.full(self.batch_shape, -jnp.inf)
