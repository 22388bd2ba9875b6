"""Whether parameters on the ends of their ranges, such as a rate of 0, still make a distribution."""

from typing import Any

import jax.numpy as jnp

from jcens._numerics.arrays import Array
from jcens._numerics.precision import numeric


@numeric
def is_distribution(dist: Any) -> Array:
    """Whether some units fail, and survival passes smoothly through each of a few levels that it reaches."""
    levels = -jnp.array([1e-4, 0.03, 0.3, 1, 3, 20]).reshape(-1, *[1] * len(dist.batch_shape))
    time = dist._time_at(levels)
    is_met = jnp.isfinite(dist._log_pdf(time)) & (dist.discrete | (jnp.abs(dist.log_sf(time) / levels - 1) < 0.01))
    return is_met[0] & (is_met | (time == jnp.inf)).all(0)
