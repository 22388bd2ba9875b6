"""Confidence limits for a parameter below which there is no mass."""

import jax.numpy as jnp

from jcens._fit.maximum.mle import Fitted
from jcens._models import Likelihood
from jcens._numerics import Array, Numeric
from jcens._numerics.roots import increasing_root

_REACH = 40.0


def threshold_factor(events: Array, free: int, level: Numeric) -> Array:
    """How much hazard all units together may have met before the first failure.

    That is standard exponential. Over an estimated scale it is F with 2 and 2·events − 2 degrees of freedom,
    exactly so for complete and Type II samples.
    """
    if free == 1:
        return -jnp.log1p(-level)
    return events * jnp.expm1(-jnp.log1p(-level) / jnp.maximum(events - 1, 0))


def first_failure_limits(likelihood: Likelihood, name: str, fitted: Fitted, level: Numeric) -> Array:
    """The limits of a threshold that is estimated by the first failure.

    The hazard met before that failure is the fall in the log-likelihood from the estimate to the true threshold. If
    the units entered too late to have met enough of it, there is no lower limit.
    """
    fall = threshold_factor(fitted.events, len(likelihood.ranges), level)
    top, first, se = likelihood.point(fitted.params), fitted.params[name], fitted.se[name]
    along = jnp.array([each == name for each in likelihood.ranges])

    def excess(log_distance: Array) -> Array:
        value = likelihood.value(jnp.where(along, first - se * jnp.exp(log_distance), top))
        return jnp.where(fitted.at_threshold, jnp.log((fitted.loglik - value) / fall), 0)

    # Far enough out, rounding would fake a fall. So first ask at the earliest entry, below which nothing changes.
    earliest = jnp.where(likelihood.sample.weight > 0, likelihood.sample.truncate_lower, jnp.inf).min()
    reach = jnp.minimum(jnp.log((first - earliest) / se), _REACH)
    closes = excess(reach) >= 0
    start = jnp.where(closes, jnp.minimum(jnp.log(fall), reach), 0)
    root = increasing_root(lambda u: jnp.where(closes, excess(jnp.minimum(u, reach)), 0), start, -_REACH, _REACH)
    return jnp.stack([jnp.where(closes, first - se * jnp.exp(root), -jnp.inf), first])


def interior_limits(likelihood: Likelihood, name: str, fitted: Fitted, z: Numeric) -> Array:
    """Wald's limits on the scale on which the search ran, which ends at the first failure."""
    span = likelihood.ranges[name]
    free = span.to_free(fitted.params[name])
    return span.from_free(free + jnp.array([-z, z]) * fitted.se[name] * jnp.exp(-span.log_slope(free)))
