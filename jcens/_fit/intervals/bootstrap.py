"""Limits from the fits of resamples (Efron and Tibshirani, 1993, chapters 12 to 14)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri

from jcens._fit.intervals import resampling
from jcens._fit.intervals.delta import delta
from jcens._fit.intervals.options import IntervalOptions
from jcens._fit.intervals.plans import repeat_of
from jcens._fit.maximum import mle
from jcens._fit.maximum.mle import Fitted, Problem
from jcens._models import Likelihood, Target, TargetInputs
from jcens._models.targets import Parameter
from jcens._numerics import Array, Numeric, Status
from jcens.censoring._plan import Repeat

# Beyond this share of resamples without an estimate, those that are left say too little about the tails.
MOST_FAILED = 0.1


def refitter(
    problem: Problem, options: IntervalOptions, repeat: Repeat | None, as_units: bool = False
) -> Callable[[Array], Problem]:
    """From a key to a resample with its fit. Only `as_units` does each record stand for one unit."""
    (model, fitted), start = problem, None
    if options.resampling == "plan":
        if repeat is None:
            options.require_censoring()
            assert options.censoring is not None
            repeat = repeat_of(options.censoring, options.units, model, fitted.params)
        resample = resampling.planned(model, fitted.params, repeat, as_units)
        start = {name: value for name, value in fitted.params.items() if name not in model.fixed}
    elif options.resampling == "case":
        resample = resampling.cases(model)
    else:
        resample = resampling.parametric(model, fitted.params, options.recognises)
    return lambda key: Problem(again := resample(key), mle.fit(again, start))


def refitted(problem: Problem, options: IntervalOptions, key: Array, repeat: Repeat | None = None) -> Fitted:
    """The fits of the resamples, `in_groups`. Every target and every kind of bootstrap interval can share them."""
    refit = refitter(problem, options, repeat)
    return resampling.in_groups(lambda key: refit(key).fitted, key, options.resamples)


def bootstrapped(
    problem: Problem,
    options: IntervalOptions,
    refits: Fitted,
    target: Target,
    all_inputs: TargetInputs,
    own: tuple[Array, ...],
    z: Numeric,
) -> tuple[Array, Array]:
    """The limits, and the number of resamples with no estimate. `own` is what `delta` gives the sample."""
    (model, fitted), (estimate, se, slopes) = problem, own
    estimate = jnp.where(fitted.status == Status.CONVERGED, estimate, jnp.nan)

    def statistic(again: Fitted) -> Array:
        if options.method == "bootstrap-t":
            values, errors, _ = jax.vmap(lambda inputs: delta(Problem(model, again), target.value, inputs))(all_inputs)
            values = (values - estimate) / jnp.where(jnp.isinf(values), 1, errors)
        else:
            values = jax.vmap(lambda inputs: target.value(model.form, again.params, inputs))(all_inputs)
        return jnp.where(again.status > Status.BOUNDARY, jnp.nan, values)

    each = jax.vmap(statistic)
    draws = jax.vmap(each)(refits) if isinstance(target, Parameter) else jax.lax.map(each, refits)
    draws, status = resampling.ungrouped((draws, refits.status), options.resamples)
    influence = None
    if options.bca:  # the infinitesimal jackknife
        influence = (slopes[:, :, None] * Likelihood(model).influence(fitted.params, fitted.cov)).sum(1)
    if options.method == "bootstrap-normal":
        ends = jax.vmap(_normal_limits, (1, 0, None), 1)(draws, estimate, z)
    else:
        ends = jax.vmap(bootstrap_limits, (1, 0, None, 0, None), 1)(draws, estimate, z, influence, model.sample.weight)
    if options.method == "bootstrap-t":
        ends = estimate - jnp.where(se == 0, 0, se * ends[::-1])
    return ends, (status > Status.BOUNDARY).sum(dtype=jnp.int32)


def _normal_limits(draws: Array, estimate: Array, z: Numeric) -> Array:
    """The estimate less its bias, ± z standard deviations of the draws (Davison and Hinkley, 1997, section 2.2)."""
    is_enough = (~jnp.isnan(draws)).sum() >= (1 - MOST_FAILED) * draws.size
    limits = 2 * estimate - jnp.nanmean(draws) + jnp.array([-1, 1]) * z * jnp.nanstd(draws, ddof=1)
    return jnp.where(is_enough, limits, jnp.nan)


def bootstrap_limits(draws: Array, estimate: Array, z: Numeric, influence: Array | None, weight: Array) -> Array:
    """Both limits, from the estimates of the resamples, with NaN for those that failed.

    Given each record's `influence` on the estimate, the limits are bias-corrected and accelerated.
    """
    kept = (~jnp.isnan(draws)).sum()
    ends = jnp.array([-1, 1]) * z
    if influence is not None:
        bias = ndtri(((draws < estimate).sum() + (draws == estimate).sum() / 2) / kept)
        squares = (weight * influence**2).sum()
        acceleration = jnp.where(squares > 0, (weight * influence**3).sum() / (6 * squares**1.5), 0)
        stretch = 1 - acceleration * (bias + ends)
        ends = jnp.where(stretch > 0, bias + (bias + ends) / stretch, jnp.nan)
    # The (B + 1)·p-th order statistic, interpolated.
    place = jnp.clip((kept + 1) * ndtr(ends) - 1, 0, kept - 1)
    ordered = jnp.sort(draws)
    below, above = ordered[jnp.floor(place).astype(int)], ordered[jnp.ceil(place).astype(int)]
    limits = jnp.where(jnp.isinf(below), below, below + jnp.where(above > below, (place % 1) * (above - below), 0))
    return jnp.where((kept >= (1 - MOST_FAILED) * draws.size) & ~jnp.isnan(estimate + ends), limits, jnp.nan)
