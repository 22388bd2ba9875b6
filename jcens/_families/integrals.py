"""The integral of a hazard or a density from an end of the support, by Takahasi and Mori's (1974) rule.

The nodes are fixed, so the result is smooth in the parameters. They crowd at both ends, where a power law starts and
where a steep function has its mass.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array, Operand
from jcens._numerics.precision import numeric

_STEP = 1 / 16
_X = np.arange(-96, 57) * _STEP  # from 1e-275 of the way to within 3e-23 of its end
# Halving the step about squares the error. So this much disagreement with every other node leaves some 1e-9.
_MOST_DISAGREEMENT = 3e-5


class LogIntegral(NamedTuple):
    log: Array
    is_sound: Array

    def if_sound(self) -> Array:
        return jnp.where(self.is_sound, self.log, jnp.nan)


def log_integral(log_function: Callable[[Array], Array], end: float, t: Operand, batch: tuple[int, ...]) -> LogIntegral:
    """Between `end`, which may be infinite, and t. The function's parameters have the shape `batch`."""
    t = jnp.broadcast_to(t, jnp.broadcast_shapes(jnp.shape(t), batch))
    x = _X.reshape(-1, *[1] * t.ndim)
    u, log_slope = np.pi * np.sinh(x), np.log(_STEP * np.pi * np.cosh(x))
    if math.isinf(end):
        length = jnp.abs(t) + (t == 0)
        nodes, log_weights = t + math.copysign(1, end) * length * np.exp(-u / 2), log_slope - u / 2 - math.log(2)
    else:
        log_share = -np.logaddexp(0, -u)
        length = jnp.abs(t - end)
        nodes, log_weights = end + (t - end) * np.exp(log_share), log_slope + 2 * log_share - u
    logs = log_function(nodes) + log_weights
    # A node that has been rounded to the end itself, or at which a formula overflows, must lie where nothing is left.
    is_known = (nodes != end) & (logs < jnp.inf)
    logs = jnp.where(is_known, logs, -jnp.inf)
    top = lax.stop_gradient(logs.max(0))
    counts = logs > top - 60
    terms = jnp.where(counts, jnp.exp(logs - top), 0)
    whole = terms.sum(0)
    at_rim = jnp.where(jnp.concatenate([jnp.ones_like(is_known[:1]), ~is_known[:-1]]), terms, 0).sum(0)
    is_sound = (jnp.abs(2 * terms[::2].sum(0) - whole) <= _MOST_DISAGREEMENT * whole) & (at_rim <= 1e-7 * whole)
    return LogIntegral(jnp.where(top > -jnp.inf, top + jnp.log(whole * length), top), is_sound & is_known.any(0))


@numeric
def log_total(dist: Any, t: Array) -> Array:
    """The log integral of a distribution's density over its whole support, in two parts that meet at t."""
    return jnp.logaddexp(*(log_integral(dist._log_pdf, end, t, dist.batch_shape).if_sound() for end in dist.support))
