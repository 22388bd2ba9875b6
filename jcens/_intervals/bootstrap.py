"""Limits from the fits of resamples (Efron and Tibshirani, 1993, chapters 12 to 14)."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri

from jcens._estimation.setting import Repeat
from jcens._intervals import resampling
from jcens._intervals.delta import delta
from jcens._intervals.plans import repeat_of
from jcens._intervals.recipe import Recipe
from jcens._maximum import mle
from jcens._maximum.mle import Fitted, Problem
from jcens._models.linear import likelihood_of
from jcens._models.targets import Case, Parameter, Target
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.status import Status

# Beyond this share of resamples without an estimate, those that are left say too little about the tails.
MOST_FAILED = 0.1


def refitter(
    problem: Problem, recipe: Recipe, repeat: Repeat | None, as_units: bool = False
) -> Callable[[Array], Problem]:
    """From a key to a resample with its fit. Only `as_units` does each record stand for one unit."""
    (model, fitted), start = problem, None
    if recipe.resampling == "plan":
        if repeat is None:
            recipe.require_censoring()
            assert recipe.censoring is not None
            repeat = repeat_of(recipe.censoring, recipe.units, model, fitted.params)
        resample = resampling.planned(model, fitted.params, repeat, as_units)
        start = {name: value for name, value in fitted.params.items() if name not in model.fixed}
    elif recipe.resampling == "case":
        resample = resampling.cases(model)
    else:
        resample = resampling.parametric(model, fitted.params, recipe.recognises)
    return lambda key: Problem(again := resample(key), mle.fit(again, start))


def refitted(problem: Problem, recipe: Recipe, key: Array, repeat: Repeat | None = None) -> Fitted:
    """The fits of the resamples, `in_groups`. Every target and every kind of bootstrap interval can share them."""
    refit = refitter(problem, recipe, repeat)
    return resampling.in_groups(lambda key: refit(key).fitted, key, recipe.resamples)


def bootstrapped(
    problem: Problem, recipe: Recipe, refits: Fitted, target: Target, cases: Case, own: tuple[Array, ...], z: Numeric
) -> tuple[Array, Array]:
    """The limits of each case, and the number of resamples with no estimate. `own` is what `delta` gives the sample."""
    (model, fitted), (estimate, se, slopes) = problem, own
    estimate = jnp.where(fitted.status == Status.CONVERGED, estimate, jnp.nan)

    def statistic(again: Fitted) -> Array:
        if recipe.method == "bootstrap-t":
            values, errors, _ = jax.vmap(lambda case: delta(Problem(model, again), target.value, case))(cases)
            values = (values - estimate) / jnp.where(jnp.isinf(values), 1, errors)
        else:
            values = jax.vmap(lambda case: target.value(model.form, again.params, case))(cases)
        return jnp.where(again.status > Status.BOUNDARY, jnp.nan, values)

    each = jax.vmap(statistic)
    draws = jax.vmap(each)(refits) if isinstance(target, Parameter) else jax.lax.map(each, refits)
    draws, status = resampling.ungrouped((draws, refits.status), recipe.resamples)
    influence = None
    if recipe.bca:  # the infinitesimal jackknife
        influence = (slopes[:, :, None] * likelihood_of(model).influence(fitted.params, fitted.cov)).sum(1)
    if recipe.method == "bootstrap-normal":
        ends = jax.vmap(_normal_limits, (1, 0, None), 1)(draws, estimate, z)
    else:
        ends = jax.vmap(bootstrap_limits, (1, 0, None, 0, None), 1)(draws, estimate, z, influence, model.sample.weight)
    if recipe.method == "bootstrap-t":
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
