"""What the estimators returned for a run of replicates, target by target, and which of it counts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jcens._fit import Estimates
from jcens._numerics import Status


class Outcome(NamedTuple):
    """One estimator's results for one target. A field is None where the estimator does not supply it."""

    estimator: str
    parameter: str
    status: np.ndarray
    discarded: np.ndarray
    usable: np.ndarray
    true_value: np.ndarray | None
    estimate: np.ndarray | None
    se: np.ndarray | None
    lower: np.ndarray | None
    upper: np.ndarray | None
    reject: np.ndarray | None
    fell_back: np.ndarray | None = None


def outcomes(estimates: Mapping[str, Estimates], size: int) -> list[Outcome]:
    """Split each estimator's results by target.

    A replicate is usable for a target if it was not discarded, its status says that an estimate exists, and neither
    that estimate nor the decision of a test that has no interval is missing.
    """

    def column(values: object, dtype: type = np.float64) -> np.ndarray:
        return np.broadcast_to(np.asarray(values, dtype), (size,))

    def optional(values: Mapping[str, object], name: str) -> np.ndarray | None:
        return column(values[name]) if name in values else None

    found = []
    for label, result in estimates.items():
        status, discarded = column(result.status, np.int32), column(result.discarded, bool)
        exists = ((status == Status.CONVERGED) | (status == Status.BOUNDARY)) & ~discarded
        for name in dict.fromkeys([*result.params, *result.interval, *result.reject]):
            estimate, reject = optional(result.params, name), optional(result.reject, name)
            usable = exists
            for values in (estimate, None if name in result.interval else reject):
                usable = usable if values is None else usable & np.isfinite(values)
            lower, upper = map(column, result.interval[name]) if name in result.interval else (None, None)
            true_value, se = optional(result.true_value, name), optional(result.se, name)
            numbers = true_value, estimate, se, lower, upper, reject, optional(result.fell_back, name)
            found.append(Outcome(label, name, status, discarded, usable, *numbers))
    return found
