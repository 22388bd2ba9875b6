"""The Rayleigh distribution."""

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand, log1mexpexp


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    return {"sigma": jnp.sqrt(points.exposure(lambda t: t**2 / 2) / points.some_events())}


class Rayleigh(Family):
    """S(t) = exp(−t²/(2·sigma²)): the radial error of a circular normal with standard deviation sigma."""

    sigma: Parameter = parameter(lower=0)

    _traits = Traits(multiplies={"sigma": "time"})
    _search = Search(_start)

    def log_sf(self, t: Operand) -> Array:
        return -((t * (1 / self.sigma)) ** 2) / 2

    def log_cdf(self, t: Operand) -> Array:
        return log1mexpexp(2 * (jnp.log(t) - jnp.log(self.sigma)) - jnp.log(2))

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(t) - 2 * jnp.log(self.sigma)

    def mean(self) -> Array:
        return self.sigma * jnp.sqrt(jnp.pi / 2)

    def var(self) -> Array:
        return self.sigma**2 * (2 - jnp.pi / 2)

    def _log_between(self, lower: Array, upper: Array) -> Array:
        log_rise = jnp.log(upper - lower) + jnp.log((upper + lower) / 2) - 2 * jnp.log(self.sigma)
        return self._log_sf(lower) + log1mexpexp(log_rise)

    def _time_at(self, log_sf: Array) -> Array:
        return self.sigma * jnp.sqrt(-2 * log_sf)
