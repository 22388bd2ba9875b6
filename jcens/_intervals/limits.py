"""Confidence intervals from a fit, for its parameters and for functions of them."""

import difflib
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._families import Family
from jcens._interface.status import Status
from jcens._intervals import resampling
from jcens._intervals.bootstrap import bootstrap_limits
from jcens._intervals.pivotal import parameter_limits
from jcens._intervals.profile import Summit, near_edge, one_sided_bound, profile_limit
from jcens._intervals.threshold import first_failure_limits, interior_limits
from jcens._maximum import mle
from jcens._models.model import Model
from jcens._models.targets import Parameter, Target
from jcens._models.terms import log_terms
from jcens._numerics.precision import Real
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample

METHODS = ("wald", "log-wald", "profile", "bootstrap", "pivot", "exact")


@dataclass(frozen=True)
class Recipe:
    """How to make an interval. `resamples`, `resampling` and `bca` matter only to the bootstrap."""

    method: str = "log-wald"
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False
    edges: bool = True  # False when all the fits are known to be off the boundary, which makes a smaller program

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            nearest = difflib.get_close_matches(str(self.method), METHODS, n=1)
            hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
            raise ValueError(f"the interval method must be one of {', '.join(METHODS)}, not {self.method!r}{hint}")
        if self.resampling == "plan":
            raise ValueError(
                "resampling='plan' is not available yet; 'parametric' keeps the censoring times that were seen, and so "
                "resamples a Type II test as a Type I test"
            )
        if self.resampling not in ("parametric", "case"):
            raise ValueError(f"resampling must be 'parametric' or 'case', not {self.resampling!r}")
        if not isinstance(self.resamples, int) or not 19 <= self.resamples <= 10**6:
            raise ValueError(f"resamples must be a whole number from 19 to 1,000,000, not {self.resamples!r}")
        if not isinstance(self.bca, bool):
            raise ValueError(f"bca must be true or false, not {self.bca!r}")
        if self.method != "bootstrap" and (self.resamples, self.resampling, self.bca) != (2000, "parametric", False):
            raise ValueError("resamples, resampling and bca belong to the interval method 'bootstrap'")

    @property
    def work(self) -> Work:
        return {"bootstrap": resampling.WORK, "profile": Work(2, 300)}.get(self.method, FIT)


class Level(NamedTuple):
    """A confidence level and its two-sided normal quantile."""

    level: Real
    z: Real

    @classmethod
    def of(cls, level: float) -> "Level":
        return cls(level, -NormalDist().inv_cdf((1 - level) / 2))


class Limits(NamedTuple):
    estimate: Real
    se: Real
    lower: Real
    upper: Real
    failed: Real  # the number of resamples without an estimate


class Problem(NamedTuple):
    """A fit with all that it was made from."""

    family: type[Family]
    sample: Sample
    fixed: dict[str, Real]
    fitted: mle.Fitted

    @property
    def free(self) -> list[str]:
        return [name for name in self.family._ranges if name not in self.fixed]

    @property
    def distribution(self) -> Family:
        return self.family._unchecked(self.fitted.params)


def limits(problem: Problem, recipe: Recipe, target: Target, at: Real, level: Level, key: Real) -> Limits:
    """The estimate, delta-method standard error and limits of `target` at each element of the vector `at`."""
    family, fitted = problem.family, problem.fitted
    if family._threshold in problem.free and not isinstance(target, Parameter) and "wald" not in recipe.method:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {family._threshold}, so a {recipe.method} interval "
            "for a function of it would not cover; use method='log-wald'"
        )
    estimate, se, slopes = jax.vmap(lambda x: _delta(problem, target.value, x))(at)
    sides, failed = jnp.array([[-1.0], [1.0]]), jnp.int32(0)
    if recipe.method == "wald" or not problem.free:
        ends = estimate + sides * level.z * se
    elif recipe.method == "bootstrap":
        ends, failed = _bootstrap(problem, recipe, target, at, estimate, slopes, level.z, key)
    elif recipe.method in ("pivot", "exact"):
        ends = _at_ends(problem, target, at, parameter_limits(problem, recipe.method, level))
    else:
        linked, spread, _ = jax.vmap(lambda x: _delta(problem, target.linked, x))(at)
        ends = linked + sides * level.z * spread
        if recipe.method == "profile":
            ends = _profile(problem, target, at, spread, level.z, recipe.edges)
        # On a boundary a function can be level at the estimate, and yet have limits.
        is_constant = (se == 0) & ((fitted.status != Status.BOUNDARY) | jnp.isnan(ends))
        ends = jnp.where(is_constant, estimate, target.unlinked(family, at, ends))
        if len(problem.free) == 1 and family._threshold not in problem.free:
            ends = _with_bound(problem, recipe, target, at, level, ends)
    if family._origin in problem.free:
        ends = _with_origin(problem, recipe, target, at, level, key, ends)
    ends = jnp.where(jnp.isinf(estimate) & (fitted.status == Status.CONVERGED), jnp.nan, ends)
    lower, upper = target.reported(family, ends)
    return Limits(target.reported(family, estimate), se, lower, upper, failed)


def _with_origin(
    problem: Problem, recipe: Recipe, target: Target, at: Real, level: Level, key: Real, ends: Real
) -> Real:
    """The limits where the time at which failures can begin is itself estimated."""
    family, sample, fixed, fitted = problem
    name, model = str(family._origin), Model(family, sample, fixed)
    own = None if family._threshold is None else first_failure_limits(model, name, fitted, level.level)
    if isinstance(target, Parameter):
        is_origin = at == list(family._ranges).index(name)
        if recipe.method == "log-wald":
            ends = jnp.where(is_origin, interior_limits(model, name, fitted, level.z)[:, None], ends)
        # Whatever the method says, the likelihood is 0 beyond the first failure.
        ends = jnp.where(is_origin, jnp.minimum(ends, model.points.first_upper + family.discrete), ends)
        return ends if own is None else jnp.where(fitted.at_threshold & is_origin, own[:, None], ends)
    if target.at_is_time:  # before the estimated origin nothing moves with the parameters, which is no certainty
        ends = jnp.where(problem.distribution.log_cdf(at) == -jnp.inf, jnp.nan, ends)
    if own is None or recipe.method != "log-wald":
        return ends

    def with_threshold(value: Real) -> Limits:
        moved = fitted._replace(params=fitted.params | {name: value})
        return limits(Problem(family, sample, fixed | {name: value}, moved), recipe, target, at, level, key)

    both = jax.vmap(with_threshold)(own)
    return jnp.where(fitted.at_threshold, jnp.stack([both.lower.min(0), both.upper.max(0)]), ends)


def _delta(problem: Problem, function: Any, at: Real) -> tuple[Real, Real, Real]:
    """A function of the fitted distribution, its standard error, and its slope in each parameter."""
    params, names = problem.fitted.params, list(problem.family._ranges)
    value = function(problem.distribution, at)

    def slope(name: str) -> Real:
        if name in problem.fixed:
            return jnp.zeros_like(value)
        return jax.jacfwd(lambda x: function(problem.family._unchecked(params | {name: x}), at))(params[name])

    slopes = jnp.stack([slope(name) for name in names])
    parts = slopes[:, None] * problem.fitted.cov * slopes
    return value, jnp.sqrt(jnp.where((slopes[:, None] == 0) & jnp.isfinite(value), 0, parts).sum()), slopes


def _profile(problem: Problem, target: Target, at: Real, spread: Real, z: Real, edges: bool) -> Real:
    family, sample, fixed, fitted = problem
    if family._threshold in problem.free:
        if sample._kinds.left or sample._kinds.interval:
            raise ValueError(f"a profile interval for {family.name} needs exact and right-censored records")
        fixed = fixed | {family._threshold: fitted.params[family._threshold]}
    model = Model(family, sample, fixed)
    if not model.ranges:
        return jnp.full((2, at.size), jnp.nan)
    top, loglik = model.point(fitted.params), jnp.where(fitted.status == Status.CONVERGED, fitted.loglik, jnp.nan)
    summit = Summit(top, loglik)
    if edges and len(problem.free) > 1:  # one parameter has `_with_bound`
        summit = near_edge(model, top, fitted.loglik, model.start())

    def one(case: tuple[Real, Real, Real]) -> Real:
        x, se, signed = case
        return profile_limit(model, lambda point: target.linked(model.distribution(point), x), summit, se, signed)

    held = [i for i, name in enumerate(family._ranges) if name in fixed] if isinstance(target, Parameter) else []
    spread = jnp.where(jnp.isin(at, jnp.array(held, at.dtype)), jnp.nan, spread)
    return lax.map(one, (jnp.tile(at, 2), jnp.tile(spread, 2), jnp.repeat(jnp.array([-z, z]), at.size))).reshape(2, -1)


def _with_bound(problem: Problem, recipe: Recipe, target: Target, at: Real, level: Level, ends: Real) -> Real:
    """A one-sided bound where the single free parameter has no interior maximum.

    With no failure, the likelihood is the chance of that very event, so the exact bound is where it is 1 − level.
    Any other maximum on the boundary has only a profile bound.
    """
    family, sample, fixed, fitted = problem
    no_failure = (fitted.events == 0) & (fitted.status != Status.INVALID)
    wanted = no_failure | ((fitted.status == Status.BOUNDARY) & (recipe.method == "profile"))
    if sample._columns.truncate_upper is not None:  # the likelihood of no failure then need not rise to 1
        no_failure, wanted = jnp.array(False), (fitted.status == Status.BOUNDARY) & (recipe.method == "profile")
    model = Model(family, sample, fixed)
    points = one_sided_bound(
        model, jnp.where(no_failure, jnp.log1p(-level.level), fitted.loglik - level.z**2 / 2), wanted
    )
    (name,) = problem.free
    bound = _at_ends(problem, target, at, jnp.stack([model.params(point)[name] for point in points]))
    return jnp.where(wanted, bound, ends)


def _at_ends(problem: Problem, target: Target, at: Real, limits: Real) -> Real:
    """The limits of a monotone target, from those of the one free parameter. The second may be an edge."""
    (name,), family = problem.free, problem.family

    def value(limit: Real) -> Real:
        return jax.vmap(lambda x: target.value(family._unchecked(problem.fitted.params | {name: limit}), x))(at)

    span = family._ranges[name]
    first, second = value(limits[0]), value(limits[1])
    # A formula may be NaN on the edge itself. Then the target runs to the end of its range for which it is heading.
    step = jnp.sign(limits[1] - limits[0])
    heading = jnp.sign(value(span.from_free(span.to_free(limits[0]) + step)) - first)
    second = jnp.where(jnp.isnan(second) & (heading != 0), target.unlinked(family, at, heading * jnp.inf), second)
    return jnp.stack([jnp.minimum(first, second), jnp.maximum(first, second)])


def _bootstrap(
    problem: Problem, recipe: Recipe, target: Target, at: Real, estimate: Real, slopes: Real, z: Real, key: Real
) -> tuple[Real, Real]:
    family, sample, fixed, fitted = problem
    is_case = recipe.resampling == "case"
    resample = resampling.cases(sample) if is_case else resampling.parametric(problem.distribution, sample)

    def refit(key: Real) -> tuple[Real, Real]:
        again = mle.fit(family, resample(key), fixed)
        values = jax.vmap(lambda x: target.value(family._unchecked(again.params), x))(at)
        return jnp.where(again.status > Status.BOUNDARY, jnp.nan, values), again.status > Status.BOUNDARY

    draws, failed = resampling.for_each_resample(refit, key, recipe.resamples)
    estimate = jnp.where(fitted.status == Status.CONVERGED, estimate, jnp.nan)
    influence = None
    if recipe.bca:  # the infinitesimal jackknife
        scores = jax.jacfwd(lambda params: log_terms(family._unchecked(params), sample))(fitted.params)
        stacked = jnp.stack([0 * sample.weight if name in fixed else scores[name] for name in family._ranges])
        influence = ((slopes[:, :, None] * fitted.cov).sum(1)[:, :, None] * stacked).sum(1)
    ends = jax.vmap(bootstrap_limits, (1, 0, None, 0, None), 1)(draws, estimate, z, influence, sample.weight)
    return ends, failed.sum(dtype=jnp.int32)
