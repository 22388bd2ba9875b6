"""Confidence limits for a parameter below which there is no mass."""

import jax.numpy as jnp

from jcens._maximum.mle import Fitted
from jcens._models.model import Model
from jcens._numerics.precision import Real
from jcens._numerics.roots import increasing_root

_REACH = 40.0


def threshold_factor(events: Real, free: int, level: Real) -> Real:
    """How much hazard all units together may have met before the first failure.

    That is standard exponential. Over an estimated scale it is F with 2 and 2·events − 2 degrees of freedom,
    exactly so for complete and Type II samples.
    """
    if free == 1:
        return -jnp.log1p(-level)
    return events * jnp.expm1(-jnp.log1p(-level) / jnp.maximum(events - 1, 0))


def first_failure_limits(model: Model, name: str, fitted: Fitted, level: Real) -> Real:
    """The limits of a threshold that is estimated by the first failure.

    The hazard met before that failure is the fall in the log-likelihood from the estimate to the true threshold. If
    the units entered too late to have met enough of it, there is no lower limit.
    """
    fall = threshold_factor(fitted.events, len(model.ranges), level)
    top, first, se = model.point(fitted.params), fitted.params[name], fitted.se[name]
    along = jnp.array([each == name for each in model.ranges])

    def excess(log_distance: Real) -> Real:
        value = model.log_likelihood(jnp.where(along, first - se * jnp.exp(log_distance), top))
        return jnp.where(fitted.at_threshold, jnp.log((fitted.loglik - value) / fall), 0)

    # Far enough out, rounding would fake a fall. So first ask at the earliest entry, below which nothing changes.
    earliest = jnp.where(model.sample.weight > 0, model.sample.truncate_lower, jnp.inf).min()
    reach = jnp.minimum(jnp.log((first - earliest) / se), _REACH)
    closes = excess(reach) >= 0
    start = jnp.where(closes, jnp.minimum(jnp.log(fall), reach), 0)
    root = increasing_root(lambda u: jnp.where(closes, excess(jnp.minimum(u, reach)), 0), start, -_REACH, _REACH)
    return jnp.stack([jnp.where(closes, first - se * jnp.exp(root), -jnp.inf), first])


def interior_limits(model: Model, name: str, fitted: Fitted, z: Real) -> Real:
    """Wald's limits on the scale on which the search ran, which ends at the first failure."""
    span = model.ranges[name]
    free = span.to_free(fitted.params[name])
    return span.from_free(free + jnp.array([-z, z]) * fitted.se[name] * jnp.exp(-span.log_slope(free)))
