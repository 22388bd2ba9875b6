"""`Quantity`, and the route from a fit to any interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcens._engine import map_samples
from jcens._families import Family
from jcens._interface.arguments import check_level
from jcens._interface.failures import warn_of_missing_limits
from jcens._interface.status import Status
from jcens._intervals import pivotal, resampling
from jcens._intervals.bootstrap import MOST_FAILED
from jcens._intervals.limits import Level, Limits, Problem, Recipe, limits
from jcens._models.targets import Target
from jcens._numerics.precision import Real
from jcens._numerics.random import replicate_keys, seed_words
from jcens._numerics.warnings import warn


@dataclass(frozen=True, eq=False)
class Quantity:
    """An estimate with its delta-method standard error and confidence limits."""

    estimate: Real
    se: Real
    lower: Real
    upper: Real
    level: float
    method: str

    def __repr__(self) -> str:
        estimate, lower, upper = (
            f"{x:.6g}" if np.ndim(x) == 0 else np.array2string(x, precision=6, threshold=12)
            for x in (self.estimate, self.lower, self.upper)
        )
        return f"{estimate}, {100 * self.level:g}% {self.method} interval ({lower}, {upper})"


def compute_limits(problem: Problem, recipe: Recipe, target: Target, at: np.ndarray, level: float, seed: Any) -> Limits:
    """`limits` for each sample of a concrete batch. The results have the batch's shape and then that of `at`."""
    family, sample, fixed, fitted = problem
    if recipe.method == "bootstrap":
        sample = resampling.as_units(sample)
    elif recipe.method in ("pivot", "exact"):
        pivotal.check_records(family, sample, fixed, recipe.method)
    recipe = replace(recipe, edges=recipe.method == "profile" and bool(np.any(fitted.status == Status.BOUNDARY)))
    # The arguments are padded too, so that grids of different lengths share a compiled program.
    length = at.size if at.size <= 4 else 2 ** (at.size - 1).bit_length()
    padded = np.pad(at.ravel(), (0, length - at.size), "edge")
    shared = (padded, Level.of(check_level(level)), np.pad(seed_words(seed), (0, 2)))
    numbers = np.arange(np.size(fitted.status), dtype=np.uint32).reshape(sample.batch_shape)
    found = map_samples(
        _limits,
        (family, recipe, target),
        shared,
        sample,
        (fixed, fitted, numbers),
        work=recipe.work,
    )
    estimate, se, lower, upper = (x[..., : at.size].reshape((*sample.batch_shape, *at.shape))[()] for x in found[:4])
    result = Limits(estimate, se, lower, upper, found.failed)
    converged = np.asarray(fitted.status == Status.CONVERGED)
    if failed := int(np.sum(result.failed, where=converged)):
        warn(
            f"{failed:,} of {recipe.resamples * converged.sum():,} resamples had no estimate and were left out; "
            f"a sample with more than {MOST_FAILED:.0%} of them has no bootstrap interval, so try method='profile'"
        )
    explained = np.reshape(
        converged & (result.failed > MOST_FAILED * recipe.resamples), (*converged.shape, *[1] * at.ndim)
    )
    warn_of_missing_limits(recipe.method, fitted.status, *np.where(explained, 0, [lower, upper]))
    return result


def _limits(family: type[Family], recipe: Recipe, target: Target, shared: Any, item: Any) -> Limits:
    (at, level, stream), (sample, (fixed, fitted, number)) = shared, item
    return limits(Problem(family, sample, fixed, fitted), recipe, target, at, level, replicate_keys(stream, number)[1])
