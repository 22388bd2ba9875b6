"""Prediction intervals from a concrete fit."""

import math
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import check_level
from jcens._data.arguments import refuse_right_truncation
from jcens._fit.failures import warn_of_missing_limits
from jcens._fit.intervals.bootstrap import refitted
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.intervals.prediction import check_life, count_limits, life_limits
from jcens._fit.intervals.quantity import Quantity, prepared, warn_of_lost_resamples
from jcens._fit.maximum.mle import Problem, map_fits
from jcens._models import Question
from jcens._numerics import Array, Status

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


def life(problem: Problem, how: IntervalOptions, question: Question, level: float, seed: Any) -> Quantity:
    check_life(problem.model.form)
    found = _computed(_life, problem, how, question.padded(), level, seed)
    return _quantity(question.shaped(found[0], problem.model.sample.batch_shape), found[1], problem, how, level)


def failures(problem: Problem, how: IntervalOptions, period: Any, level: float, seed: Any) -> Quantity:
    refuse_right_truncation(problem.model.sample, "a forecast of failures", "no survivor is seen there")
    return _quantity(
        *_computed(_failures, problem, how, check_period(period), level, seed),
        problem,
        how,
        level,
    )


def _computed(
    kernel: Any, problem: Problem, how: IntervalOptions, inputs: Any, level: float, seed: Any
) -> tuple[Any, Any]:
    model, how = prepared(problem, how)
    shared = (inputs, Level.of(check_level(level)))
    return map_fits(kernel, (how,), shared, problem._replace(model=model), seed, how.work)  # type: ignore[no-any-return]


def _quantity(found: np.ndarray, failed: np.ndarray, problem: Problem, how: IntervalOptions, level: float) -> Quantity:
    estimate, lower, upper = (found[..., i][()] for i in range(3))
    explained = warn_of_lost_resamples(failed, problem.fitted.status, how)
    explained = np.reshape(explained, (*explained.shape, *[1] * (np.ndim(lower) - explained.ndim)))
    warn_of_missing_limits(_METHOD, problem.fitted.status, *np.where(explained, 0, [lower, upper]))
    return Quantity(estimate, estimate * np.nan, lower, upper, level, _METHOD)


def _life(how: IntervalOptions, shared: Any, problem: Problem, key: Array) -> tuple[Array, Array]:
    (all_inputs, level), refits = shared, refitted(problem, how, key)
    failed = (refits.status != Status.CONVERGED).ravel()[: how.resamples].sum(dtype=jnp.int32)
    return jax.lax.map(lambda inputs: life_limits(problem, refits, how.resamples, inputs, level), all_inputs), failed


def _failures(how: IntervalOptions, shared: Any, problem: Problem, key: Array) -> tuple[Array, Array]:
    period, level = shared
    return count_limits(problem, how, period, level.z, key)
