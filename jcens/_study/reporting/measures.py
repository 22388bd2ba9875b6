"""Performance measures and their Monte Carlo standard errors, from a cell's totals.

The measures are those of Morris, White and Crowther (2019), "Using simulation studies to evaluate statistical methods".
"""

import math
from collections.abc import Callable

from jcens._study.reporting.moments import Moments
from jcens._study.reporting.totals import Totals

Measured = tuple[float, float]
MISSING: Measured = (math.nan, math.nan)


def _average(series: Moments) -> Measured:
    return series.mean, series.mcse


def _root(value: float, mcse: float) -> Measured:
    """A square root, with its error by the delta method."""
    root = math.sqrt(value)
    return root, mcse / (2 * root) if root else mcse


def _root_average(series: Moments) -> Measured:
    return _root(series.mean, series.mcse)


def _standard_deviation(series: Moments) -> Measured:
    # Var s² = (μ₄ − σ⁴(k − 3)/(k − 1))/k. The usual s/√(2(k − 1)) assumes normal estimates, and is far too small
    # for the skewed ones that censoring gives.
    k, variance = series.size, series.variance
    if k < 2:
        return MISSING
    spread = (series.m4 / k - variance * variance * (k - 3) / (k - 1)) / k
    return _root(variance, math.sqrt(max(spread, 0.0)))


def _proportion(series: Moments) -> Measured:
    return (series.mean, math.sqrt(series.m2) / series.size) if series.size else MISSING


_DEFINITIONS: dict[str, tuple[str, Callable[[Moments], Measured]]] = {
    "mean": ("estimate", _average),
    "bias": ("error", _average),
    "mae": ("absolute_error", _average),
    "mse": ("squared_error", _average),
    "rmse": ("squared_error", _root_average),
    "empirical_se": ("estimate", _standard_deviation),
    "model_se": ("squared_se", _root_average),
    "coverage": ("covered", _proportion),
    "width": ("width", _average),
    "rejection": ("rejected", _proportion),
}
_TAILS, _MEDIANS = ("above", "below"), ("median_bias", "median_absolute_error")
FIRST_MEASURES = (*_DEFINITIONS, "relative_bias")
MEASURES = (*FIRST_MEASURES, *_TAILS, *_MEDIANS)
# A mean is dominated if the largest hundredth of the errors is over half of their sum. Among few, one may well be.
_DOMINANT, _FEWEST = 0.5, 100


def measures(totals: Totals, estimator: str, parameter: str) -> dict[str, Measured]:
    """Each measure that applies to this estimator and parameter, with its Monte Carlo standard error."""
    found = {
        name: formula(totals.moments[series, estimator, parameter])
        for name, (series, formula) in _DEFINITIONS.items()
        if (series, estimator, parameter) in totals.moments
    }
    truth = totals.moments.get(("true_value", estimator, parameter), Moments())
    # One true value may have been rounded in two ways, as by two releases.
    if "bias" in found and truth.mean != 0 and truth.m2 <= truth.size * (1e-12 * truth.mean) ** 2:
        found["relative_bias"] = (found["bias"][0] / truth.mean, found["bias"][1] / abs(truth.mean))
    # A chunk that was stored without these and without its rows would leave them resting on other replicates.
    for name in _TAILS:
        tail = totals.moments.get((name, estimator, parameter))
        if tail and tail.size == totals.moments["covered", estimator, parameter].size:
            found[name] = _proportion(tail)
    errors = totals.histograms.get(("error", estimator, parameter))
    if errors and errors.size == totals.moments["error", estimator, parameter].size:
        found |= dict(zip(_MEDIANS, (errors.median(), errors.absolute().median()), strict=True))
    return found


def duration(totals: Totals) -> Measured:
    series = totals.moments.get(("duration",), Moments())
    return _average(series) if series.size == totals.replicates else MISSING


def is_dominated(totals: Totals, estimator: str, parameter: str) -> bool:
    """Whether a few replicates decide the bias and the mean squared error."""
    errors = totals.histograms.get(("error", estimator, parameter))
    return errors is not None and errors.size >= _FEWEST and errors.share_of_largest(errors.size // 100) > _DOMINANT


def efficiency(totals: Totals, reference: str, estimator: str, parameter: str) -> tuple[int, float, float] | None:
    """The number of pairs, MSE(reference)/MSE(estimator) on them, and its error; None if they share no such target."""
    moments = totals.moments
    if ("pair_first", reference, estimator, parameter) in moments:
        pair, sides = (reference, estimator, parameter), ("pair_first", "pair_second")
    elif ("pair_first", estimator, reference, parameter) in moments:
        pair, sides = (estimator, reference, parameter), ("pair_second", "pair_first")
    else:
        return None
    a, b, difference = (moments[name, *pair] for name in (*sides, "pair_difference"))
    if not b.mean > 0:
        return (a.size, *MISSING)
    ratio = a.mean / b.mean
    # Var(A − ρB), written with Var(A − B) in place of the covariance so that it holds up when A and B nearly agree.
    variance = (1 - ratio) * (a.variance - ratio * b.variance) + ratio * difference.variance
    return a.size, ratio, math.sqrt(max(variance, 0.0) / a.size) / b.mean
