"""Prediction intervals from a concrete fit."""

import math
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._interface.arguments import check_level
from jcens._interface.failures import warn_of_missing_limits
from jcens._interface.record_kinds import refuse_right_truncation
from jcens._intervals.bootstrap import refitted
from jcens._intervals.prediction import check_life, count_limits, life_limits
from jcens._intervals.quantity import Quantity, prepared, warn_of_lost_resamples
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Problem
from jcens._models.batches import map_models, numbered
from jcens._models.model import Model
from jcens._models.questions import Question
from jcens._numerics.arrays import Array
from jcens._numerics.random import replicate_keys, seed_words
from jcens._numerics.status import Status

_METHOD = "prediction"


def options_of(options: dict[str, Any]) -> dict[str, Any]:
    """A scheme that is given is repeated."""
    if options.get("bca"):
        raise ValueError("a prediction interval is calibrated as it is, and takes no bca")
    return ({"resampling": "plan"} if options.get("censoring") is not None else {}) | options


def check_period(period: Any) -> float:
    if isinstance(period, bool) or not isinstance(period, Real) or not 0 < float(period) < math.inf:
        raise ValueError(f"the period must be a positive length of time, not {period!r}")
    return float(period)


def life(problem: Problem, recipe: Recipe, question: Question, level: float, seed: Any) -> Quantity:
    check_life(problem.model.form)
    found = _computed(_life, problem, recipe, question.padded(), level, seed)
    return _quantity(question.shaped(found[0], problem.model.sample.batch_shape), found[1], problem, recipe, level)


def failures(problem: Problem, recipe: Recipe, period: Any, level: float, seed: Any) -> Quantity:
    refuse_right_truncation(problem.model.sample, "a forecast of failures", "no survivor is seen there")
    return _quantity(*_computed(_failures, problem, recipe, check_period(period), level, seed), problem, recipe, level)


def _computed(kernel: Any, problem: Problem, recipe: Recipe, asked: Any, level: float, seed: Any) -> tuple[Any, Any]:
    model, recipe = prepared(problem, recipe)
    shared = (asked, Level.of(check_level(level)), np.pad(seed_words(seed), (0, 2)))
    return map_models(kernel, (recipe,), shared, model, (problem.fitted, numbered(model)), recipe.work)  # type: ignore[no-any-return]


def _quantity(found: np.ndarray, failed: np.ndarray, problem: Problem, recipe: Recipe, level: float) -> Quantity:
    estimate, lower, upper = (found[..., i][()] for i in range(3))
    explained = warn_of_lost_resamples(failed, problem.fitted.status, recipe)
    explained = np.reshape(explained, (*explained.shape, *[1] * (np.ndim(lower) - explained.ndim)))
    warn_of_missing_limits(_METHOD, problem.fitted.status, *np.where(explained, 0, [lower, upper]))
    return Quantity(estimate, estimate * np.nan, lower, upper, level, _METHOD)


def _life(recipe: Recipe, shared: Any, model: Model, own: Any) -> tuple[Array, Array]:
    (cases, level, stream), (fitted, number) = shared, own
    problem = Problem(model, fitted)
    refits = refitted(problem, recipe, replicate_keys(stream, number)[1])
    failed = (refits.status != Status.CONVERGED).ravel()[: recipe.resamples].sum(dtype=jnp.int32)
    return jax.lax.map(lambda case: life_limits(problem, refits, recipe.resamples, case, level), cases), failed


def _failures(recipe: Recipe, shared: Any, model: Model, own: Any) -> tuple[Array, Array]:
    (period, level, stream), (fitted, number) = shared, own
    return count_limits(Problem(model, fitted), recipe, period, level.z, replicate_keys(stream, number)[1])
