"""Section 6 of the shrinkage paper: two data sets, with Tables 3 and 4 and Figures 1 and 2."""

import math
from typing import Any, NamedTuple

import numpy as np

import jcens
from jcens._papers.comparison import Known, Target, exact, printed
from jcens._papers.reproduction import Reproduction, panels
from jcens.estimators import SharedThreshold, Shrinkage

_ROWS = ("loc", "censoring_scale", "scale", "negative log-likelihood", "AIC", "BIC")


class _DataSet(NamedTuple):
    """The censoring marks were colours, and are lost. Every estimate depends only on the number of `failures`."""

    title: str
    table: str
    figure: str
    times: str
    failures: int
    columns: dict[str, str]  # as printed, in the order of _ROWS
    reason: str


_DATA = (
    _DataSet(
        "A, brake pads (1,000 km)",
        "3",
        "1",
        "62.4 45.3 36.7 40.0 38.8 50.2 42.8 102.5 42.7 49.0 33.8 59.8 45.1 52.1 54.2 59.0 42.2 48.8 80.6 31.7 "
        "38.4 41.0 51.6 34.4 81.7 61.5 64.5 73.1 33.9 50.6 56.4 81.3 22.7 22.6 53.6 50.7 28.4 46.9 56.7 86.2",
        34,
        {
            "moments": "33.7421 65.0612 23.8558 197.225 400.450 399.256",
            "mle": "22.61001 167.5001 34.48529 178.0762 360.1524 358.9602",
            "shrinkage": "35.62680 68.31434 23.47103 173.4112 352.8224 351.6284",
        },
        "The printed scales are 1172.5/34 and 1172.5/7, but there are 40 records, and they exceed their minimum by "
        "1149.9 in all. The censoring marks are lost; 34 failures are assumed.",
    ),
    _DataSet(
        "B, tyres (months)",
        "4",
        "2",
        "45 48 60 34 48 38 28 36 29 37 48 40 39 45 54 39 34 53 62 48 48 48 57 62 48 53 36 78 38 48",
        4,
        {
            "moments": "35.08413 13.17904 95.89521 128.6023 263.2064 262.0124",
            "mle": "28.00123 20.84615 3135.500 113.7966 233.5932 232.3992",
            "shrinkage": "36.72793 13.17904 115.8952 109.3064 224.6128 223.4188",
        },
        "The printed scales are 542/26 and 542/4 (misprinted as 3135.5), but the records exceed their minimum by 541 "
        "in all. The censoring marks are lost; 4 failures give the paper's labels.",
    ),
)
_BIC = " The printed BIC uses the base-10 logarithm of 40."
_IMPOSSIBLE = "This threshold exceeds the smallest time, so the likelihood is 0; so does the printed one."
_ABOVE_MAXIMUM = "The printed likelihood exceeds the largest that the model can give these records."
_MOMENTS = "The printed moment estimates do not follow from the paper's formulas and the printed records."
_INTERVALS = (
    "The paper does not give its intervals. This is (38) toward 0.8 to 1.2 times the maximum likelihood estimate."
)


def reproduce(work: Reproduction) -> None:
    for data in _DATA:
        times = np.array(data.times.split(), float)
        sample = jcens.Sample.right_censored(times, np.arange(times.size) < data.failures)
        moments = SharedThreshold(method="moments")
        found = {"moments": jcens.estimate(moments, sample), "mle": jcens.estimate(SharedThreshold(), sample)}
        intervals = {name: (0.8 * value, 1.2 * value) for name, value in found["mle"].params.items()}
        found["shrinkage"] = jcens.estimate(Shrinkage(moments, intervals), sample)
        table: dict[str, Any] = {"": _ROWS}
        for method, result in found.items():
            values = [*(result.params[name] for name in _ROWS[:3]), -np.asarray(result.loglik), result.aic, result.bic]
            table |= {method: values, f"{method}_published": data.columns[method].split()}
            reasons = _reasons(data, times, method)
            for name, text, value, known in zip(_ROWS, data.columns[method].split(), values, reasons, strict=True):
                work.compare(f"Table {data.table}, {name}, {method}", printed(text), value, known)
        work.table(data.table, table)
        _figure(work, data, times, found)


def _reasons(data: _DataSet, times: np.ndarray, method: str) -> list[Known]:
    """For each row, with the value of the paper's own formulas (12) to (18) where they apply."""
    n, counts = times.size, np.array([times.size - data.failures, data.failures])
    infinite = [Known(_IMPOSSIBLE, Target(math.inf, 0, "exact"))] * 3
    if method == "shrinkage":
        return [Known(_INTERVALS)] * 3 + infinite
    if method == "moments":
        values = [times.mean() - times.std(), *(times.std() * n / counts)]
        return [Known(_MOMENTS, exact(value)) for value in values] + infinite
    scales = (times - times.min()).sum() / counts
    lost = counts @ np.log(scales) + n
    return [
        Known("The estimate is the smallest time; the printed one is slightly above it.", exact(times.min())),
        *(Known(data.reason, exact(scale)) for scale in scales),
        Known(_ABOVE_MAXIMUM, exact(lost)),
        Known(_ABOVE_MAXIMUM, exact(2 * lost + 6)),
        Known(_ABOVE_MAXIMUM + _BIC, exact(2 * lost + 3 * math.log(n))),
    ]


def _figure(work: Reproduction, data: _DataSet, times: np.ndarray, found: dict[str, jcens.Estimates]) -> None:
    """The observed time, failed or not, has a law that does not depend on the lost marks."""
    figure, ((ax,),) = panels(1, 1, f"Figure {data.figure}. Data set {data.title}")
    ax.ecdf(times, color="black", linewidth=1, label="records")
    t = np.linspace(0.8 * times.min(), 1.05 * times.max(), 256)
    for (method, result), style in zip(found.items(), ("--", "-", "-."), strict=True):
        scale = 1 / (1 / result.params["scale"] + 1 / result.params["censoring_scale"])
        ax.plot(t, jcens.ShiftedExponential(loc=result.params["loc"], scale=scale).cdf(t), style, label=method)
    ax.set(xlabel="Observed time, of failure or censoring", ylabel="Distribution function")
    ax.legend(frameon=False)
    work.figure(data.figure, figure)
