"""The two-parameter exponential distribution."""

import math

import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    first = -points.largest(jnp.where(points.failed > 0, -points.time, -jnp.inf))
    spread = jnp.nan_to_num(points.location(points.time)[1], nan=1.0)
    loc = fixed.get("loc", first - spread / (1 + points.events))
    return {"loc": loc, "scale": points.exposure(lambda t: jnp.maximum(t - loc, 0)) / points.some_events()}


class ShiftedExponential(Family):
    """S(t) = exp(−(t − loc)/scale) for t ≥ loc."""

    loc: Parameter = parameter()
    scale: Parameter = parameter(lower=0)

    support = (-math.inf, math.inf)
    _traits = Traits(origin="loc", threshold="loc")
    _search = Search(_start, concentrates=True)

    def log_sf(self, t: Operand) -> Array:
        return jnp.where(t < self.loc, 0, (self.loc - t) / self.scale)

    def log_hazard(self, t: Operand) -> Array:
        return jnp.where(t < self.loc, -jnp.inf, -jnp.log(self.scale))

    def mean(self) -> Array:
        return self.loc + self.scale

    def var(self) -> Array:
        return self.scale**2

    def _log_between(self, lower: Array, upper: Array) -> Array:
        length = upper - jnp.where(lower < self.loc, self.loc, lower)
        return jnp.where(length <= 0, -jnp.inf, self._log_sf(lower) + log1mexp(-length / self.scale))

    def _time_at(self, log_sf: Array) -> Array:
        return self.loc - self.scale * log_sf
