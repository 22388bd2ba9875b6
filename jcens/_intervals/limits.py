"""Confidence intervals from a fit of any model, for any target."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._interface.status import Status
from jcens._intervals import resampling
from jcens._intervals.bootstrap import bootstrap_limits
from jcens._intervals.delta import delta
from jcens._intervals.pivotal import parameter_limits
from jcens._intervals.profile import Summit, near_edge, one_sided_bound, profile_limit
from jcens._intervals.recipe import Level, Recipe
from jcens._intervals.threshold import first_failure_limits, interior_limits
from jcens._maximum import mle
from jcens._maximum.mle import Problem
from jcens._models.likelihood import Likelihood
from jcens._models.linear import likelihood_of
from jcens._models.targets import Case, Parameter, Target
from jcens._numerics.arrays import Array, Numeric


class Limits(NamedTuple):
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    failed: Array  # the number of resamples without an estimate


def limits(problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, key: Array) -> Limits:
    """The estimate, delta-method standard error and limits of `target` in each case, along a first axis."""
    (model, fitted), cases = problem, jax.tree.map(jnp.asarray, cases)
    family = model.family
    if model.threshold is not None and not isinstance(target, Parameter) and "wald" not in recipe.method:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {model.threshold}, so a {recipe.method} interval "
            "for a function of it would not cover; use method='log-wald'"
        )
    estimate, se, slopes = jax.vmap(lambda case: delta(problem, target.value, case))(cases)
    sides, failed = jnp.array([[-1.0], [1.0]]), jnp.int32(0)
    if recipe.method == "wald" or not model.free:
        ends = estimate + sides * level.z * se
    elif recipe.method == "bootstrap":
        ends, failed = _bootstrap(problem, recipe, target, cases, estimate, slopes, level.z, key)
    elif recipe.method in ("pivot", "exact"):
        ends = _at_ends(problem, target, cases, parameter_limits(problem, recipe.method, level))
    else:
        linked, spread, _ = jax.vmap(lambda case: delta(problem, target.linked, case))(cases)
        ends = linked + sides * level.z * spread
        if recipe.method == "profile":
            ends = _profile(problem, target, cases, spread, level.z, recipe.edges)
        # On a boundary a function can be level at the estimate, and yet have limits.
        is_constant = (se == 0) & ((fitted.status != Status.BOUNDARY) | jnp.isnan(ends))
        ends = jnp.where(is_constant, estimate, target.unlinked(model.form, cases, ends))
        if len(model.free) == 1 and model.threshold is None:
            ends = _with_bound(problem, recipe, target, cases, level, ends)
    if family._origin in model.free.values():
        ends = _with_origin(problem, recipe, target, cases, level, key, ends)
    ends = jnp.where(jnp.isinf(estimate) & (fitted.status == Status.CONVERGED), jnp.nan, ends)
    lower, upper = target.reported(family, ends)
    return Limits(target.reported(family, estimate), se, lower, upper, failed)


def _with_origin(
    problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, key: Array, ends: Array
) -> Array:
    """The limits where the time at which failures can begin is itself estimated."""
    model, fitted = problem
    # Before the estimated origin nothing moves with the parameters, which is no certainty.
    ends = jnp.where(jax.vmap(lambda case: target.is_early(model.form, fitted.params, case))(cases), jnp.nan, ends)
    if (name := model.origin) is None:  # it has covariates
        return ends
    likelihood = Likelihood(model)
    own = None if model.threshold is None else first_failure_limits(likelihood, name, fitted, level.level)
    if isinstance(target, Parameter):
        is_origin = cases.at == list(model.form.labels()).index(name)
        if recipe.method == "log-wald":
            ends = jnp.where(is_origin, interior_limits(likelihood, name, fitted, level.z)[:, None], ends)
        # Whatever the method says, the likelihood is 0 beyond the first failure.
        ends = jnp.where(is_origin, jnp.minimum(ends, likelihood.points.first_upper + model.family.discrete), ends)
        return ends if own is None else jnp.where(fitted.at_threshold & is_origin, own[:, None], ends)
    if own is None or recipe.method != "log-wald":
        return ends

    def with_threshold(value: Array) -> Limits:
        moved = fitted._replace(params=fitted.params | {name: value})
        return limits(Problem(model.holding({name: value}), moved), recipe, target, cases, level, key)

    both = jax.vmap(with_threshold)(own)
    return jnp.where(fitted.at_threshold, jnp.stack([both.lower.min(0), both.upper.max(0)]), ends)


def _profile(problem: Problem, target: Target, cases: Case, spread: Array, z: Numeric, edges: bool) -> Array:
    (model, fitted), count = problem, len(spread)
    has_bound = len(model.free) == 1  # see `_with_bound`
    if model.threshold is not None:
        if model.sample._kinds.left or model.sample._kinds.interval:
            raise ValueError(f"a profile interval for {model.family.name} needs exact and right-censored records")
        model = model.holding({model.threshold: fitted.params[model.threshold]})
    if not model.free:
        return jnp.full((2, count), jnp.nan)
    likelihood = likelihood_of(model)
    top = likelihood.point(fitted.params)
    summit = Summit(top, jnp.where(fitted.status == Status.CONVERGED, fitted.loglik, jnp.nan))
    if edges and not has_bound:
        summit = near_edge(likelihood, top, fitted.loglik, likelihood.start())

    def one(asked: tuple[Case, Array, Array]) -> Array:
        case, se, signed = asked
        return profile_limit(
            likelihood, lambda point: target.linked(model.form, likelihood.params(point), case), summit, se, signed
        )

    if isinstance(target, Parameter) and model.fixed:
        spread = jnp.where(jnp.asarray(model.is_free)[cases.at], spread, jnp.nan)
    twice = jax.tree.map(lambda leaf: jnp.concatenate([leaf, leaf]), (cases, spread))
    return lax.map(one, (*twice, jnp.repeat(jnp.array([-z, z]), count))).reshape(2, -1)


def _with_bound(problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, ends: Array) -> Array:
    """A one-sided bound where the single free parameter has no interior maximum.

    With no failure, the likelihood is the chance of that very event, so the exact bound is where it is 1 − level.
    Any other maximum on the boundary has only a profile bound.
    """
    model, fitted = problem
    no_failure = (fitted.events == 0) & (fitted.status != Status.INVALID)
    if model.sample._columns.truncate_upper is not None:  # the likelihood of no failure then need not rise to 1
        no_failure = jnp.array(False)
    wanted = no_failure | ((fitted.status == Status.BOUNDARY) & (recipe.method == "profile"))
    height = jnp.where(no_failure, jnp.log1p(-level.level), fitted.loglik - level.z**2 / 2)
    likelihood = Likelihood(model)
    (span,) = likelihood.ranges.values()
    bound = span.from_free(jnp.concatenate(one_sided_bound(likelihood, height, wanted)))
    return jnp.where(wanted, _at_ends(problem, target, cases, bound), ends)


def _at_ends(problem: Problem, target: Target, cases: Case, limits: Array) -> Array:
    """The limits of a monotone target, from those of the one free label. The second may be an edge."""
    model, fitted = problem
    (name,), form = model.free.values(), model.form

    def value(limit: Array) -> Array:
        params = fitted.params | {name: limit.reshape(jnp.shape(fitted.params[name]))}
        return jax.vmap(lambda case: target.value(form, params, case))(cases)

    span = form.ranges[name]
    first, second = value(limits[0]), value(limits[1])
    # A formula may be NaN on the edge itself. Then the target runs to the end of its range for which it is heading.
    step = jnp.sign(limits[1] - limits[0])
    heading = jnp.sign(value(span.from_free(span.to_free(limits[0]) + step)) - first)
    second = jnp.where(jnp.isnan(second) & (heading != 0), target.unlinked(form, cases, heading * jnp.inf), second)
    return jnp.stack([jnp.minimum(first, second), jnp.maximum(first, second)])


def _bootstrap(
    problem: Problem,
    recipe: Recipe,
    target: Target,
    cases: Case,
    estimate: Array,
    slopes: Array,
    z: Numeric,
    key: Array,
) -> tuple[Array, Array]:
    model, fitted = problem
    resample = resampling.cases(model) if recipe.resampling == "case" else resampling.parametric(model, fitted.params)

    def refit(key: Array) -> tuple[Array, Array]:
        again = mle.fit(resample(key))
        values = jax.vmap(lambda case: target.value(model.form, again.params, case))(cases)
        return jnp.where(again.status > Status.BOUNDARY, jnp.nan, values), again.status > Status.BOUNDARY

    draws, failed = resampling.for_each_resample(refit, key, recipe.resamples)
    estimate = jnp.where(fitted.status == Status.CONVERGED, estimate, jnp.nan)
    influence = None
    if recipe.bca:  # the infinitesimal jackknife
        influence = (slopes[:, :, None] * likelihood_of(model).influence(fitted.params, fitted.cov)).sum(1)
    ends = jax.vmap(bootstrap_limits, (1, 0, None, 0, None), 1)(draws, estimate, z, influence, model.sample.weight)
    return ends, failed.sum(dtype=jnp.int32)
