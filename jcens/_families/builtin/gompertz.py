"""The Gompertz distribution."""

import jax.numpy as jnp

from jcens._families import defaults
from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Operand, exprel, log1mexpexp
from jcens._numerics.special.logspace import log1prel


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    centre, spread = points.location(points.time)
    largest = points.largest(points.time, 1.0)
    # The spread is 1.28/shape for a steep hazard, and equals the mean for a constant one.
    steepness = jnp.nan_to_num(1.28 * (1 / spread - 1 / centre), nan=0.0)
    shape = fixed.get("shape", jnp.clip(steepness, 0, (3 if "rate" in fixed else 300) / largest))
    return {"shape": shape, "rate": points.some_events() / points.exposure(lambda t: t * exprel(shape * t))}


class Gompertz(Family):
    """Hazard rate·exp(shape·t). With a negative shape, a share exp(rate/shape) of the units never fails."""

    shape: Parameter = parameter()
    rate: Parameter = parameter(lower=0)

    _traits = Traits(levels_off=True, multiplies={"rate": "hazard"})
    _search = Search(_start, concentrates=True)

    def log_sf(self, t: Operand) -> Array:
        return -self.rate * t * exprel(self.shape * t)

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(self.rate) + self.shape * t

    def mean(self) -> Array:
        return jnp.where(self.shape < 0, jnp.inf, defaults.mean(self))

    def _log_between(self, lower: Array, upper: Array) -> Array:
        # The cumulative hazard over the interval, as a multiple of the larger of the hazards at its ends.
        length, rising = upper - lower, self.shape > 0
        share = exprel(jnp.where(rising, -self.shape, self.shape) * length)
        log_rise = self._log_hazard(jnp.where(rising, upper, lower)) + jnp.log(length) + jnp.log(share)
        return self._log_sf(lower) + log1mexpexp(log_rise)

    def _time_at(self, log_sf: Array) -> Array:
        constant = -log_sf / self.rate  # the time if the hazard stayed as it starts
        never = self.shape * constant <= -1
        return jnp.where(never, jnp.inf, constant * log1prel(jnp.where(never, 0, self.shape * constant)))
