"""The smallest extreme value distribution: that of the logarithm of a Weibull lifetime."""

import math

import jax.numpy as jnp
import numpy as np

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._numerics import Array, Operand, log1mexpexp


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """The Weibull's, for the exponentials of the standardised times."""
    centre, unit = points.normal(points.time, 1.0)

    def stretched(t: Array) -> Array:
        return jnp.exp(jnp.clip((t - centre) / unit, -300, 300))

    entry = None if points.entry is None else stretched(points.entry)
    shape = unit / fixed["sigma"] if "sigma" in fixed else None
    shape, log_scale = points._replace(time=stretched(points.time), entry=entry).weibull(shape)
    sigma = unit / shape
    if "mu" in fixed:  # keep the largest cumulative hazard moderate
        sigma = jnp.maximum(sigma, jnp.abs(points.largest(points.time) - fixed["mu"]) / 3)
    return {"mu": centre + unit * log_scale, "sigma": sigma}


class SmallestExtremeValue(Family):
    """S(t) = exp(−exp((t − mu)/sigma))."""

    mu: Parameter = parameter()
    sigma: Parameter = parameter(lower=0)

    support = (-math.inf, math.inf)
    _search = Search(_start, concentrates=True)

    def _standard(self, t: Operand) -> Array:
        return (t - self.mu) * (1 / self.sigma)

    def log_sf(self, t: Operand) -> Array:
        return -jnp.exp(self._standard(t))

    def log_cdf(self, t: Operand) -> Array:
        return log1mexpexp(self._standard(t))

    def log_hazard(self, t: Operand) -> Array:
        return self._standard(t) - jnp.log(self.sigma)

    def mean(self) -> Array:
        return self.mu - np.euler_gamma * self.sigma

    def var(self) -> Array:
        return (math.pi * self.sigma) ** 2 / 6

    def _time_at(self, log_sf: Array) -> Array:
        return self.mu + self.sigma * jnp.log(-log_sf)
