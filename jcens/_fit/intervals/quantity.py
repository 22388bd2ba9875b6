"""`Quantity`, and the route from a fit to any interval."""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from jcens._data import check_level
from jcens._engine import ProgramKey
from jcens._fit.failures import warn_of_falling_back, warn_of_missing_limits
from jcens._fit.intervals import pivotal, plans, resampling
from jcens._fit.intervals.bootstrap import MOST_FAILED, refitted
from jcens._fit.intervals.limits import Limits, limits
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.maximum.mle import Fitted, Problem, map_fits
from jcens._fit.reports import numbers
from jcens._models import Model, Question, Target
from jcens._numerics import Array, Floats, Seed, Status, float64, stream_of, warn
from jcens.censoring._plan import scheme_traits

ONE_SIDED = "exact one-sided"
_MOST_KEPT = 2**21  # entries of the covariances of resamples
_refits: WeakKeyDictionary[object, tuple[Any, Any]] = WeakKeyDictionary()


def one_sided(level: float) -> str:
    """The confidence of either limit alone."""
    return f"{50 * (1 + level):g}%"


@dataclass(frozen=True, eq=False)
class Quantity:
    """An estimate with its delta-method standard error and confidence limits."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    level: float
    method: str

    def __repr__(self) -> str:
        estimate, lower, upper = map(numbers, (self.estimate, self.lower, self.upper))
        if self.method == ONE_SIDED:
            return f"{estimate}, {self.method} {one_sided(self.level)} bound ({lower}, {upper})"
        return f"{estimate}, {100 * self.level:g}% {self.method} interval ({lower}, {upper})"


def prepared(problem: Problem, options: IntervalOptions) -> tuple[Model, IntervalOptions]:
    """A concrete model as the kernel needs it, and the recipe with all that is known of it. Raises if they clash."""
    model, fitted = problem
    options.require_censoring()
    options.check_form(model.form, model.fixed)
    if options.method in pivotal.METHODS:
        pivotal.check_records(model, options.method)
    if options.is_bootstrap:
        model = resampling.with_units(model)
    if options.censoring is not None:
        scheme, units = plans.checked(options.censoring, resampling.with_units(model))
        told: dict[str, Any] = {"censoring": scheme, "units": units} if options.is_bootstrap else {"censoring": None}
        options = replace(
            options, stops=None if options.is_bootstrap else scheme_traits(scheme).stops_at_failures, **told
        )
    return model, replace(options, edges=options.is_profiled and bool(np.any(fitted.status == Status.BOUNDARY)))


def warn_of_lost_resamples(failed: np.ndarray, status: Any, options: IntervalOptions, advice: str = "") -> np.ndarray:
    """Returns whether that explains each sample's lack of limits."""
    converged = np.asarray(status == Status.CONVERGED)
    if total := int(np.sum(failed, where=converged)):
        warn(
            f"{total:,} of {options.resamples * converged.sum():,} resamples had no estimate and were left out; "
            f"a sample with more than {MOST_FAILED:.0%} of them has no bootstrap interval{advice}"
        )
    return converged & (failed > MOST_FAILED * options.resamples)


def kept_refits(owner: object, problem: Problem, options: IntervalOptions, seed: Seed) -> Fitted | None:
    """The fits of a `prepared` problem's resamples, which a later call for the same `owner` gets again.

    None where there are none, or too many to keep.
    """
    is_few = np.size(problem.fitted.status) * options.resamples * np.shape(problem.fitted.cov)[-1] ** 2 <= _MOST_KEPT
    if not (options.is_bootstrap and problem.model.free and is_few):
        return None
    options = replace(options, method="bootstrap", bca=False)
    with float64():
        key = ProgramKey(problem.model.family, options, stream_of(seed)).revision()
    known, refits = _refits.get(owner, (None, None))
    if key is None or key != known:
        refits = map_fits(_refitted, (options,), (), problem, seed, options.work)
        _refits[owner] = key, refits
    return refits


def _refitted(options: IntervalOptions, shared: None, problem: Problem, key: Array) -> Fitted:
    return refitted(problem, options, key)


def compute_limits(
    owner: object, problem: Problem, options: IntervalOptions, question: Question, level: float, seed: Any
) -> Quantity:
    """`limits` for each sample of a concrete batch. The results have the batch's shape and then the question's."""
    (model, options), fitted = prepared(problem, options), problem.fitted
    shared = (question.padded(), Level.of(check_level(level)))
    refits = kept_refits(owner, problem := Problem(model, fitted), options, seed)
    result = map_fits(_limits, (options, question.target), shared, problem, seed, options.work, refits)
    estimate, se, lower, upper = (question.shaped(each, model.sample.batch_shape) for each in result[:4])
    explained = warn_of_lost_resamples(result.failed, fitted.status, options, ", so try method='profile'")
    explained = np.reshape(explained, (*explained.shape, *[1] * len(question.shape)))
    if options.method == "adjusted":
        warn_of_falling_back(question.shaped(result.fell_back, model.sample.batch_shape))
    warn_of_missing_limits(options.method, fitted.status, *np.where(explained, 0, [lower, upper]))
    return Quantity(estimate, se, lower, upper, level, options.method)


def _limits(
    options: IntervalOptions, target: Target, shared: Any, problem: Problem, key: Array, refits: Fitted | None = None
) -> Limits:
    if refits is None and options.is_bootstrap and problem.model.free:
        refits = refitted(problem, options, key)
    return limits(problem, options, target, shared[0], shared[1], refits)
