"""`Quantity`, and the route from a fit to any interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcens._interface.arguments import check_level
from jcens._interface.failures import warn_of_missing_limits
from jcens._interface.status import Status
from jcens._intervals import pivotal, resampling
from jcens._intervals.bootstrap import MOST_FAILED
from jcens._intervals.limits import Limits, limits
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Problem
from jcens._models.batches import map_models, numbered
from jcens._models.model import Model
from jcens._models.questions import Question
from jcens._models.targets import Target
from jcens._numerics.arrays import Floats
from jcens._numerics.random import replicate_keys, seed_words
from jcens._numerics.warnings import warn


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
        return f"{estimate}, {100 * self.level:g}% {self.method} interval ({lower}, {upper})"


def compute_limits(problem: Problem, recipe: Recipe, question: Question, level: float, seed: Any) -> Quantity:
    """`limits` for each sample of a concrete batch. The results have the batch's shape and then the question's."""
    model, fitted = problem
    if recipe.method == "bootstrap":
        model = resampling.with_units(model)
    elif recipe.method in pivotal.METHODS:
        pivotal.check_records(model, recipe.method)
    recipe = replace(recipe, edges=recipe.method == "profile" and bool(np.any(fitted.status == Status.BOUNDARY)))
    shared = (question.padded(), Level.of(check_level(level)), np.pad(seed_words(seed), (0, 2)))
    result = map_models(_limits, (recipe, question.target), shared, model, (fitted, numbered(model)), recipe.work)
    estimate, se, lower, upper = (question.shaped(each, model.sample.batch_shape) for each in result[:4])
    converged = np.asarray(fitted.status == Status.CONVERGED)
    if failed := int(np.sum(result.failed, where=converged)):
        warn(
            f"{failed:,} of {recipe.resamples * converged.sum():,} resamples had no estimate and were left out; "
            f"a sample with more than {MOST_FAILED:.0%} of them has no bootstrap interval, so try method='profile'"
        )
    explained = np.reshape(
        converged & (result.failed > MOST_FAILED * recipe.resamples), (*converged.shape, *[1] * len(question.shape))
    )
    warn_of_missing_limits(recipe.method, fitted.status, *np.where(explained, 0, [lower, upper]))
    return Quantity(estimate, se, lower, upper, level, recipe.method)


def _limits(recipe: Recipe, target: Target, shared: Any, model: Model, own: Any) -> Limits:
    (cases, level, stream), (fitted, number) = shared, own
    return limits(Problem(model, fitted), recipe, target, cases, level, replicate_keys(stream, number)[1])
