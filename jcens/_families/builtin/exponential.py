"""The exponential distribution."""

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.moments import Moments
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp
from jcens._numerics.special.unit_exponential import unit_mean, unit_variance


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    return {"rate": points.some_events() / points.exposure(lambda t: t)}


class Exponential(Family):
    """S(t) = exp(−rate·t)."""

    rate: Parameter = parameter(lower=0)

    _traits = Traits(multiplies={"rate": "hazard"})
    _search = Search(_start)

    def log_sf(self, t: Operand) -> Array:
        return -self.rate * t

    def log_pdf(self, t: Operand) -> Array:
        return jnp.log(self.rate) - self.rate * t

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(self.rate) + jnp.zeros_like(t)

    def mean(self) -> Array:
        return 1 / self.rate

    def var(self) -> Array:
        return 1 / self.rate**2

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return -self.rate * lower + log1mexp(-self.rate * (upper - lower))

    def _time_at(self, log_sf: Array) -> Array:
        return -log_sf / self.rate

    def _moments_between(self, lower: Array, upper: Array) -> Moments:
        origin = jnp.where(lower > 0, lower, 0)
        endless = self.rate * (upper - origin) > 800
        length = jnp.where(endless, 1, upper - origin)
        excess, var = length * unit_mean(self.rate * length), length**2 * unit_variance(self.rate * length)
        return Moments(origin, jnp.where(endless, self._mean(), excess), jnp.where(endless, self._var(), var))
