"""`Quantity`, and the route from a fit to any interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcens._interface.arguments import check_level
from jcens._interface.failures import warn_of_falling_back, warn_of_missing_limits
from jcens._intervals import pivotal, plans, resampling
from jcens._intervals.bootstrap import MOST_FAILED, refitted
from jcens._intervals.limits import Limits, limits
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Problem
from jcens._models.batches import map_models, numbered
from jcens._models.model import Model
from jcens._models.questions import Question
from jcens._models.targets import Target
from jcens._numerics.arrays import Floats
from jcens._numerics.random import replicate_keys, seed_words
from jcens._numerics.status import Status
from jcens._numerics.warnings import warn

ONE_SIDED = "exact one-sided"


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
        estimate, lower, upper = (
            f"{x:.6g}" if np.ndim(x) == 0 else np.array2string(x, precision=6, threshold=12)
            for x in (self.estimate, self.lower, self.upper)
        )
        if self.method == ONE_SIDED:
            return f"{estimate}, {self.method} {one_sided(self.level)} bound ({lower}, {upper})"
        return f"{estimate}, {100 * self.level:g}% {self.method} interval ({lower}, {upper})"


def prepared(problem: Problem, recipe: Recipe) -> tuple[Model, Recipe]:
    """A concrete model as the kernel needs it, and the recipe with all that is known of it. Raises if they clash."""
    model, fitted = problem
    recipe.require_censoring()
    recipe.check_form(model.form, model.fixed)
    if recipe.method in pivotal.METHODS:
        pivotal.check_records(model, recipe.method)
    if recipe.is_bootstrap:
        model = resampling.with_units(model)
    if recipe.censoring is not None:
        scheme, units = plans.checked(recipe.censoring, resampling.with_units(model))
        told: dict[str, Any] = {"censoring": scheme, "units": units} if recipe.is_bootstrap else {"censoring": None}
        recipe = replace(recipe, stops=None if recipe.is_bootstrap else scheme._stops_at_failures, **told)
    return model, replace(recipe, edges=recipe.is_profiled and bool(np.any(fitted.status == Status.BOUNDARY)))


def warn_of_lost_resamples(failed: np.ndarray, status: Any, recipe: Recipe, advice: str = "") -> np.ndarray:
    """Returns whether that explains each sample's lack of limits."""
    converged = np.asarray(status == Status.CONVERGED)
    if total := int(np.sum(failed, where=converged)):
        warn(
            f"{total:,} of {recipe.resamples * converged.sum():,} resamples had no estimate and were left out; "
            f"a sample with more than {MOST_FAILED:.0%} of them has no bootstrap interval{advice}"
        )
    return converged & (failed > MOST_FAILED * recipe.resamples)


def compute_limits(problem: Problem, recipe: Recipe, question: Question, level: float, seed: Any) -> Quantity:
    """`limits` for each sample of a concrete batch. The results have the batch's shape and then the question's."""
    (model, recipe), fitted = prepared(problem, recipe), problem.fitted
    shared = (question.padded(), Level.of(check_level(level)), np.pad(seed_words(seed), (0, 2)))
    result = map_models(_limits, (recipe, question.target), shared, model, (fitted, numbered(model)), recipe.work)
    estimate, se, lower, upper = (question.shaped(each, model.sample.batch_shape) for each in result[:4])
    explained = warn_of_lost_resamples(result.failed, fitted.status, recipe, ", so try method='profile'")
    explained = np.reshape(explained, (*explained.shape, *[1] * len(question.shape)))
    if recipe.method == "adjusted":
        warn_of_falling_back(question.shaped(result.fell_back, model.sample.batch_shape))
    warn_of_missing_limits(recipe.method, fitted.status, *np.where(explained, 0, [lower, upper]))
    return Quantity(estimate, se, lower, upper, level, recipe.method)


def _limits(recipe: Recipe, target: Target, shared: Any, model: Model, own: Any) -> Limits:
    (cases, level, stream), (fitted, number) = shared, own
    problem = Problem(model, fitted)
    refits = (
        refitted(problem, recipe, replicate_keys(stream, number)[1]) if recipe.is_bootstrap and model.free else None
    )
    return limits(problem, recipe, target, cases, level, refits)
