"""Confidence intervals from a fit of any model, for any target."""

from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import lax

from jcens._data import arrays_of, kinds_of
from jcens._families import traits_of
from jcens._fit.intervals.adjusted import Adjustment
from jcens._fit.intervals.bootstrap import bootstrapped
from jcens._fit.intervals.delta import delta, linked_delta
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.intervals.pivotal import parameter_limits
from jcens._fit.intervals.profile import Maximum, near_edge, one_sided_bound, profile_limit
from jcens._fit.intervals.quantiles import quantile_limit
from jcens._fit.intervals.threshold import first_failure_limits, interior_limits
from jcens._fit.maximum.mle import Fitted, Problem
from jcens._fit.maximum.starts import start_of
from jcens._models import Likelihood, Target, TargetInputs
from jcens._models.targets import Parameter, Quantile, may_be_infinite
from jcens._numerics import Array, Numeric, Status
from jcens._numerics.tracing.purpose import each


class Limits(NamedTuple):
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    failed: Array  # the number of resamples without an estimate
    fell_back: Array  # whether a limit is the profile's, for want of an adjustment


def limits(
    problem: Problem,
    options: IntervalOptions,
    target: Target,
    all_inputs: TargetInputs,
    level: Level,
    refits: Fitted | None = None,
) -> Limits:
    """The estimate, delta-method standard error and limits of `target` at all its inputs, along a first axis.

    A bootstrap needs its `refits`.
    """
    (model, fitted), all_inputs = problem, jax.tree.map(jnp.asarray, all_inputs)
    family = model.family
    if model.threshold is not None and not isinstance(target, Parameter) and "wald" not in options.method:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {model.threshold}, so a {options.method} interval "
            "for a function of it would not cover; use method='log-wald'"
        )
    options.check_form(model.form, model.fixed)
    estimate, se, slopes = each(lambda inputs: delta(problem, target.value, inputs))(all_inputs)
    sides, failed, fell_back = jnp.array([[-1.0], [1.0]]), jnp.int32(0), jnp.zeros(estimate.shape, bool)
    if options.method == "wald" or not model.free:
        ends = estimate + sides * level.z * se
    elif options.is_bootstrap:
        assert refits is not None
        ends, failed = bootstrapped(problem, options, refits, target, all_inputs, (estimate, se, slopes), level.z)
    elif options.method in ("pivot", "exact"):
        ends = _at_ends(problem, target, all_inputs, parameter_limits(problem, options.method, level))
    else:
        linked, spread, _ = each(partial(linked_delta, problem, target))(all_inputs, (estimate, se, slopes))
        ends = linked + sides * level.z * spread
        if options.is_profiled:
            ends, fell_back = _profile(problem, options, target, all_inputs, spread, level.z)
        # On a boundary a function can be level at the estimate, and yet have limits.
        is_constant = (se == 0) & ((fitted.status != Status.BOUNDARY) | jnp.isnan(ends))
        ends = jnp.where(is_constant, estimate, target.unlinked(model.form, all_inputs, ends))
        if len(model.free) == 1 and model.threshold is None:
            ends = _with_bound(problem, options, target, all_inputs, level, ends)
    if traits_of(family).origin in model.free.values():
        ends = _with_origin(problem, options, target, all_inputs, level, ends)
    if not options.is_profiled and (
        options.method != "bootstrap" or options.bca
    ):  # these work outwards from the estimate
        ends = jnp.where(jnp.isinf(estimate) & (fitted.status == Status.CONVERGED), jnp.nan, ends)
    lower, upper = target.reported(family, ends)
    if options.method == "adjusted":
        fell_back |= (fitted.status == Status.BOUNDARY) & (fitted.events > 0) & ~jnp.isnan(ends).all(0)
    return Limits(target.reported(family, estimate), se, lower, upper, failed, fell_back)


def _with_origin(
    problem: Problem, options: IntervalOptions, target: Target, all_inputs: TargetInputs, level: Level, ends: Array
) -> Array:
    """The limits where the time at which failures can begin is itself estimated."""
    model, fitted = problem
    # Before the estimated origin nothing moves with the parameters, which is no certainty.
    ends = jnp.where(
        jax.vmap(lambda inputs: target.is_early(model.form, fitted.params, inputs))(all_inputs), jnp.nan, ends
    )
    if (name := model.origin) is None:  # it has covariates
        return ends
    likelihood = Likelihood(model)
    own = None if model.threshold is None else first_failure_limits(likelihood, name, fitted, level.level)
    if isinstance(target, Parameter):
        is_origin = all_inputs.at == list(model.form.labels()).index(name)
        if options.method == "log-wald":
            ends = jnp.where(is_origin, interior_limits(likelihood, name, fitted, level.z)[:, None], ends)
        # Whatever the method says, the likelihood is 0 beyond the first failure.
        first = likelihood.points.first_upper + model.family.discrete
        if options.is_profiled:  # a search is lost where the profile rises again, without bound, before it has closed
            ends = ends.at[1].set(
                jnp.where(is_origin & (fitted.status <= Status.BOUNDARY), jnp.fmin(ends[1], first), ends[1])
            )
        ends = jnp.where(is_origin, jnp.minimum(ends, first), ends)
        return ends if own is None else jnp.where(fitted.at_threshold & is_origin, own[:, None], ends)
    if own is None or options.method != "log-wald":
        return ends

    def with_threshold(value: Array) -> Limits:
        moved = fitted._replace(params=fitted.params | {name: value})
        return limits(Problem(model.holding({name: value}), moved), options, target, all_inputs, level)

    both = jax.vmap(with_threshold)(own)
    return jnp.where(fitted.at_threshold, jnp.stack([both.lower.min(0), both.upper.max(0)]), ends)


def _profile(
    problem: Problem, options: IntervalOptions, target: Target, all_inputs: TargetInputs, spread: Array, z: Numeric
) -> tuple[Array, Array]:
    """Both limits at all the inputs, and whether the adjustment that was asked for is missing from either."""
    (model, fitted), count = problem, len(spread)
    has_bound = len(model.free) == 1  # see `_with_bound`
    if model.threshold is not None:
        if kinds_of(model.sample).left or kinds_of(model.sample).interval:
            raise ValueError(f"a profile interval for {model.family.name} needs exact and right-censored records")
        model = model.holding({model.threshold: fitted.params[model.threshold]})
    if not model.free:
        return jnp.full((2, count), jnp.nan), jnp.zeros(count, bool)
    likelihood = Likelihood(model)
    top = likelihood.point(fitted.params)
    maximum = Maximum(top, jnp.where(fitted.status == Status.CONVERGED, fitted.loglik, jnp.nan))
    regular = maximum
    adjustment = Adjustment(likelihood, top, options.stops) if options.method == "adjusted" else None
    if options.edges and not has_bound:
        maximum = near_edge(likelihood, top, fitted.loglik, start_of(likelihood))

    def one(asked: tuple[TargetInputs, Array, Array]) -> tuple[Array, Array]:
        inputs, se, signed = asked

        def function(point: tuple[Array, ...]) -> Array:
            return target.linked(model.form, likelihood.params(point), inputs)

        def profiled(maximum: Maximum) -> Array:
            end = profile_limit(likelihood, function, maximum, se, signed)
            if not may_be_infinite(model.form, target):
                return end.limit
            is_known = end.found | end.is_estimate
            maximum = maximum._replace(loglik=jnp.where(is_known, jnp.nan, maximum.loglik))
            time = quantile_limit(problem, likelihood, cast(Quantile, target), inputs, maximum, signed)
            is_open = jnp.isnan(time) & jnp.isinf(end.limit)
            return jnp.where(is_known | is_open, end.limit, target.span(model.family, inputs).to_free(time))

        if adjustment is None:
            return profiled(maximum), jnp.array(False)
        end = profile_limit(likelihood, function, regular, se, signed, adjustment.root)
        own = jnp.where(end.is_estimate, jnp.nan, end.limit)
        wanted = maximum._replace(loglik=jnp.where(jnp.isnan(own), maximum.loglik, jnp.nan))
        plain = profiled(wanted)
        return jnp.where(jnp.isnan(own), plain, own), jnp.isfinite(plain)

    if isinstance(target, Parameter) and model.fixed:
        spread = jnp.where(jnp.asarray(model.is_free)[all_inputs.at], spread, jnp.nan)
    twice = jax.tree.map(lambda leaf: jnp.concatenate([leaf, leaf]), (all_inputs, spread))
    ends, fell_back = lax.map(one, (*twice, jnp.repeat(jnp.array([-z, z]), count)))
    return ends.reshape(2, -1), fell_back.reshape(2, -1).any(0)


def _with_bound(
    problem: Problem, options: IntervalOptions, target: Target, all_inputs: TargetInputs, level: Level, ends: Array
) -> Array:
    """A one-sided bound where the single free parameter has no interior maximum.

    With no failure, the likelihood is the chance of that very event, so the exact bound is where it is
    (1 − level)/2: the tail that each limit has where there are failures. Any other maximum on the boundary has
    only a profile bound.
    """
    model, fitted = problem
    no_failure = (fitted.events == 0) & (fitted.status != Status.INVALID)
    if arrays_of(model.sample).truncate_upper is not None:  # the likelihood of no failure then need not rise to 1
        no_failure = jnp.array(False)
    wanted = no_failure | ((fitted.status == Status.BOUNDARY) & options.is_profiled)
    height = jnp.where(no_failure, jnp.log((1 - level.level) / 2), fitted.loglik - level.z**2 / 2)
    likelihood = Likelihood(model)
    (span,) = likelihood.ranges.values()
    bound = span.from_free(jnp.concatenate(one_sided_bound(likelihood, height, wanted)))
    return jnp.where(wanted, _at_ends(problem, target, all_inputs, bound), ends)


def _at_ends(problem: Problem, target: Target, all_inputs: TargetInputs, limits: Array) -> Array:
    """The limits of a monotone target, from those of the one free label. The second may be an edge."""
    model, fitted = problem
    (name,), form = model.free.values(), model.form

    def value(limit: Array) -> Array:
        params = fitted.params | {name: limit.reshape(jnp.shape(fitted.params[name]))}
        return jax.vmap(lambda inputs: target.value(form, params, inputs))(all_inputs)

    span = form.ranges[name]
    first, second = value(limits[0]), value(limits[1])
    # A formula may be NaN on the edge itself. Then the target runs to the end of its range for which it is heading.
    step = jnp.sign(limits[1] - limits[0])
    heading = jnp.sign(value(span.from_free(span.to_free(limits[0]) + step)) - first)
    second = jnp.where(jnp.isnan(second) & (heading != 0), target.unlinked(form, all_inputs, heading * jnp.inf), second)
    return jnp.stack([jnp.minimum(first, second), jnp.maximum(first, second)])
