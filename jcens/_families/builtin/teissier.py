"""The Teissier distribution."""

import jax
import jax.numpy as jnp

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._numerics import Array, Numeric, Operand, total
from jcens._numerics.special.lambert import expm1_minus_x, inverse_expm1_minus_x
from jcens._numerics.special.logspace import log1mexp

_EULER_GOMPERTZ = 0.5963473623231941  # e·E₁(1)


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    # Early on the cumulative hazard is (t·log θ)²/2. Later it is far steeper, so no unit may get much more
    # of it than there are failures.
    events = points.some_events()
    alpha = jnp.sqrt(events / points.exposure(lambda t: 0.87 * t**2))
    alpha = jnp.minimum(alpha, jnp.log(3 + 2 * events) / points.largest(points.time, 1.0))

    def imbalance(log_alpha: Array) -> Array:
        """The log ratio of the score's two parts, which is nearly straight in log alpha."""
        x = jnp.exp(log_alpha) * points.time
        lost = points.exposure(lambda t: jnp.exp(log_alpha) * t * (jnp.exp(jnp.exp(log_alpha) * t) - 1))
        return jnp.log(lost / total(points.failed * (2 + x / 2 + x**2 / 12)))

    step = jnp.divide(*jax.jvp(imbalance, (jnp.log(alpha),), (jnp.ones_like(alpha),)))
    return {"theta": jnp.exp(alpha * jnp.exp(jnp.where(jnp.abs(step) < 1, -step, 0)))}


class Teissier(Family):
    """S(t) = θ^t·exp(1 − θ^t), with θ = theta > 1. Its mean is 1/log θ."""

    theta: Parameter = parameter(lower=1)

    _search = Search(_start)

    def log_sf(self, t: Operand) -> Array:
        return -expm1_minus_x(jnp.log(self.theta) * t)

    def log_hazard(self, t: Operand) -> Array:
        alpha = jnp.log(self.theta)
        return jnp.log(alpha) + alpha * t + log1mexp(-alpha * t)

    def mean(self) -> Array:
        return 1 / jnp.log(self.theta)

    def var(self) -> Array:
        return (2 * _EULER_GOMPERTZ - 1) / jnp.log(self.theta) ** 2

    def _rise(self, t: Operand, length: Numeric) -> Array:
        """The cumulative hazard from t to t + length, as a sum of positive terms."""
        alpha = jnp.log(self.theta)
        return jnp.expm1(alpha * t) * jnp.expm1(alpha * length) + expm1_minus_x(alpha * length)

    def _log_between(self, lower: Array, upper: Array) -> Array:
        rise = self._rise(lower, upper - lower)
        return self._log_sf(lower) + jnp.where(rise > 750, 0, log1mexp(-rise))

    def _time_at(self, log_sf: Array) -> Array:
        return inverse_expm1_minus_x(-log_sf) / jnp.log(self.theta)
