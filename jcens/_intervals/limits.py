"""Confidence intervals from a fit of any model, for any target."""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax

from jcens._intervals.adjusted import Adjustment, adjusted_limit
from jcens._intervals.bootstrap import bootstrapped
from jcens._intervals.delta import delta
from jcens._intervals.pivotal import parameter_limits
from jcens._intervals.profile import Summit, near_edge, one_sided_bound, profile_limit
from jcens._intervals.quantiles import quantile_limit
from jcens._intervals.recipe import Level, Recipe
from jcens._intervals.threshold import first_failure_limits, interior_limits
from jcens._maximum.mle import Fitted, Problem
from jcens._models.likelihood import Likelihood
from jcens._models.linear import likelihood_of
from jcens._models.targets import Case, Parameter, Quantile, Target, may_be_infinite
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.status import Status


class Limits(NamedTuple):
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    failed: Array  # the number of resamples without an estimate
    fell_back: Array  # whether a limit is the profile's, for want of an adjustment


def limits(
    problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, refits: Fitted | None = None
) -> Limits:
    """The estimate, delta-method standard error and limits of `target` in each case, along a first axis.

    A bootstrap needs its `refits`.
    """
    (model, fitted), cases = problem, jax.tree.map(jnp.asarray, cases)
    family = model.family
    if model.threshold is not None and not isinstance(target, Parameter) and "wald" not in recipe.method:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {model.threshold}, so a {recipe.method} interval "
            "for a function of it would not cover; use method='log-wald'"
        )
    recipe.check_form(model.form, model.fixed)
    estimate, se, slopes = jax.vmap(lambda case: delta(problem, target.value, case))(cases)
    sides, failed, fell_back = jnp.array([[-1.0], [1.0]]), jnp.int32(0), jnp.zeros(estimate.shape, bool)
    if recipe.method == "wald" or not model.free:
        ends = estimate + sides * level.z * se
    elif recipe.is_bootstrap:
        assert refits is not None
        ends, failed = bootstrapped(problem, recipe, refits, target, cases, (estimate, se, slopes), level.z)
    elif recipe.method in ("pivot", "exact"):
        ends = _at_ends(problem, target, cases, parameter_limits(problem, recipe.method, level))
    else:
        linked, spread, _ = jax.vmap(lambda case: delta(problem, target.linked, case))(cases)
        ends = linked + sides * level.z * spread
        if recipe.is_profiled:
            ends, fell_back = _profile(problem, recipe, target, cases, spread, level.z)
        # On a boundary a function can be level at the estimate, and yet have limits.
        is_constant = (se == 0) & ((fitted.status != Status.BOUNDARY) | jnp.isnan(ends))
        ends = jnp.where(is_constant, estimate, target.unlinked(model.form, cases, ends))
        if len(model.free) == 1 and model.threshold is None:
            ends = _with_bound(problem, recipe, target, cases, level, ends)
    if family._origin in model.free.values():
        ends = _with_origin(problem, recipe, target, cases, level, ends)
    if not recipe.is_profiled and (recipe.method != "bootstrap" or recipe.bca):  # these work outwards from the estimate
        ends = jnp.where(jnp.isinf(estimate) & (fitted.status == Status.CONVERGED), jnp.nan, ends)
    lower, upper = target.reported(family, ends)
    if recipe.method == "adjusted":
        fell_back |= (fitted.status == Status.BOUNDARY) & (fitted.events > 0) & ~jnp.isnan(ends).all(0)
    return Limits(target.reported(family, estimate), se, lower, upper, failed, fell_back)


def _with_origin(problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, ends: Array) -> Array:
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
        first = likelihood.points.first_upper + model.family.discrete
        if recipe.is_profiled:  # a search is lost where the profile rises again, without bound, before it has closed
            ends = ends.at[1].set(
                jnp.where(is_origin & (fitted.status <= Status.BOUNDARY), jnp.fmin(ends[1], first), ends[1])
            )
        ends = jnp.where(is_origin, jnp.minimum(ends, first), ends)
        return ends if own is None else jnp.where(fitted.at_threshold & is_origin, own[:, None], ends)
    if own is None or recipe.method != "log-wald":
        return ends

    def with_threshold(value: Array) -> Limits:
        moved = fitted._replace(params=fitted.params | {name: value})
        return limits(Problem(model.holding({name: value}), moved), recipe, target, cases, level)

    both = jax.vmap(with_threshold)(own)
    return jnp.where(fitted.at_threshold, jnp.stack([both.lower.min(0), both.upper.max(0)]), ends)


def _profile(
    problem: Problem, recipe: Recipe, target: Target, cases: Case, spread: Array, z: Numeric
) -> tuple[Array, Array]:
    """Both limits of each case, and whether the adjustment that was asked for is missing from either."""
    (model, fitted), count = problem, len(spread)
    has_bound = len(model.free) == 1  # see `_with_bound`
    if model.threshold is not None:
        if model.sample._kinds.left or model.sample._kinds.interval:
            raise ValueError(f"a profile interval for {model.family.name} needs exact and right-censored records")
        model = model.holding({model.threshold: fitted.params[model.threshold]})
    if not model.free:
        return jnp.full((2, count), jnp.nan), jnp.zeros(count, bool)
    likelihood = likelihood_of(model)
    top = likelihood.point(fitted.params)
    summit = Summit(top, jnp.where(fitted.status == Status.CONVERGED, fitted.loglik, jnp.nan))
    regular = summit
    adjustment = Adjustment(likelihood, top, recipe.stops) if recipe.method == "adjusted" else None
    if recipe.edges and not has_bound:
        summit = near_edge(likelihood, top, fitted.loglik, likelihood.start())

    def one(asked: tuple[Case, Array, Array]) -> tuple[Array, Array]:
        case, se, signed = asked

        def function(point: tuple[Array, ...]) -> Array:
            return target.linked(model.form, likelihood.params(point), case)

        def profiled(summit: Summit) -> Array:
            if not recipe.edges:
                return searched(summit)
            # An estimate that lies on an end of its range is its own limit on that side.
            is_end = (signed * function(tuple(top)) == jnp.inf) & ~jnp.isnan(summit.loglik)
            found = searched(summit._replace(loglik=jnp.where(is_end, jnp.nan, summit.loglik)))
            return jnp.where(is_end, signed * jnp.inf, found)

        def searched(summit: Summit) -> Array:
            end = profile_limit(likelihood, function, summit, se, signed)
            if not may_be_infinite(model.form, target):
                return end.limit
            is_known = end.found | (signed * function(tuple(summit.point)) == jnp.inf)
            summit = summit._replace(loglik=jnp.where(is_known, jnp.nan, summit.loglik))
            time = quantile_limit(problem, likelihood, cast(Quantile, target), case, summit, signed)
            is_open = jnp.isnan(time) & jnp.isinf(end.limit)
            return jnp.where(is_known | is_open, end.limit, target.span(model.family, case).to_free(time))

        if adjustment is None:
            return profiled(summit), jnp.array(False)
        own = adjusted_limit(likelihood, adjustment, function, regular, se, signed)
        wanted = summit._replace(loglik=jnp.where(jnp.isnan(own), summit.loglik, jnp.nan))
        plain = profiled(wanted)
        return jnp.where(jnp.isnan(own), plain, own), jnp.isfinite(plain)

    if isinstance(target, Parameter) and model.fixed:
        spread = jnp.where(jnp.asarray(model.is_free)[cases.at], spread, jnp.nan)
    twice = jax.tree.map(lambda leaf: jnp.concatenate([leaf, leaf]), (cases, spread))
    ends, fell_back = lax.map(one, (*twice, jnp.repeat(jnp.array([-z, z]), count)))
    return ends.reshape(2, -1), fell_back.reshape(2, -1).any(0)


def _with_bound(problem: Problem, recipe: Recipe, target: Target, cases: Case, level: Level, ends: Array) -> Array:
    """A one-sided bound where the single free parameter has no interior maximum.

    With no failure, the likelihood is the chance of that very event, so the exact bound is where it is
    (1 − level)/2: the tail that each limit has where there are failures. Any other maximum on the boundary has
    only a profile bound.
    """
    model, fitted = problem
    no_failure = (fitted.events == 0) & (fitted.status != Status.INVALID)
    if model.sample._columns.truncate_upper is not None:  # the likelihood of no failure then need not rise to 1
        no_failure = jnp.array(False)
    wanted = no_failure | ((fitted.status == Status.BOUNDARY) & recipe.is_profiled)
    height = jnp.where(no_failure, jnp.log((1 - level.level) / 2), fitted.loglik - level.z**2 / 2)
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
