"""Lifetimes loc + Exp(mean scale), censored at independent times loc + Exp(mean censoring_scale).

The observed time is then loc + Exp(mean β), with 1/β = 1/scale + 1/censoring_scale, and whether a unit failed is
independent of it.
"""

import jax.numpy as jnp

from jcens._estimation.estimator import Estimates
from jcens._intervals.recipe import Level
from jcens._intervals.threshold import threshold_factor
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.status import Status
from jcens._sample import Sample

METHODS = ("mle", "moments")


def shared_threshold(sample: Sample, method: str, level: Level) -> Estimates:
    n, failures, first = sample.n, sample.events, _first(sample)
    beyond = _total(sample, sample.lower - first) / n
    extra: Numeric
    if method == "mle":
        # n·(first − loc)/β is exponential and independent of the spread, so the interval is exact.
        loc, beta, extra = first, beyond, 0.0
        loc_se = beta / n
        loc_interval = loc - loc_se * threshold_factor(n, 2, level.level), loc
    else:
        # By the delta method, Var s = 2β²/n and Var(ȳ − s) = β²/n.
        beta, extra = jnp.sqrt(_total(sample, (sample.lower - first - beyond) ** 2) / n), 1 / n
        loc, loc_se = first + (beyond - beta), beta / jnp.sqrt(n)
        loc_interval = loc - level.z * loc_se, loc + level.z * loc_se
    spread = jnp.where(beta > 0, 1, jnp.nan)
    params, se = {"loc": loc}, {"loc": spread * loc_se}
    interval = {"loc": (spread * loc_interval[0], spread * loc_interval[1])}
    for name, count in (("scale", failures), ("censoring_scale", _total(sample, ~sample.event))):
        value, relative = jnp.where(count > 0, spread * beta * n / count, jnp.nan), jnp.sqrt(1 / count + extra)
        params[name], se[name] = value, value * relative
        interval[name] = value * jnp.exp(-level.z * relative), value * jnp.exp(level.z * relative)
    status = jnp.where(jnp.isnan(params["scale"] + params["censoring_scale"]), Status.NO_MAXIMUM, Status.CONVERGED)
    return Estimates(params, se, interval, status=jnp.where(jnp.isfinite(beyond), status, Status.INVALID))


def log_likelihood(sample: Sample, loc: Array, scale: Array, censoring_scale: Array) -> Array:
    """Of the times and the event codes together. It is −inf where loc exceeds the first time."""
    value = -_total(sample, jnp.log(jnp.where(sample.event, scale, censoring_scale)))
    value -= (1 / scale + 1 / censoring_scale) * _total(sample, sample.lower - loc)
    return jnp.where((loc > _first(sample)) & ~jnp.isnan(value), -jnp.inf, value)


def _first(sample: Sample) -> Array:
    return jnp.where(sample.weight > 0, sample.lower, jnp.inf).min()


def _total(sample: Sample, values: Array) -> Array:
    return jnp.where(sample.weight > 0, sample.weight * values, 0).sum()
