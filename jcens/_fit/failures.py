"""The warnings for samples that gave no ordinary estimate, or no interval."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from jcens._numerics import FitWarning, Status, warn
from jcens._numerics.status import EXPLANATIONS

NO_FIT = "the fit has no estimate"


def describe_failures(status: Any, what: str = "fit", explanations: Mapping[Status, str] = EXPLANATIONS) -> str | None:
    """How many samples did not converge and why, or None if all did."""
    if not np.any(status):
        return None
    if np.ndim(status) == 0:
        return f"the {what} ended as {Status(int(status)).name}: {explanations[Status(int(status))]}"
    counts = np.bincount(np.ravel(status))
    lines = [f"{counts[1:].sum():,} of {counts.sum():,} {what}s did not converge"]
    lines += [
        f"  {n:,} {Status(code).name}: {explanations[Status(code)]}" for code, n in enumerate(counts) if code and n
    ]
    return "\n".join(lines)


def warn_of_failures(status: Any, what: str = "fit") -> None:
    if message := describe_failures(status, what):
        warn(message)


def warn_of_missing_limits(method: str, status: Any, *limits: Any) -> None:
    """Say why each NaN limit is so. The batch's axes come first in each of the `limits`."""
    status, is_profiled = np.asarray(status), method in ("profile", "adjusted")
    missing = np.any([np.isnan(each).reshape(*status.shape, -1).any(-1) for each in limits], 0)
    causes = {
        "the quantity is infinite or undefined near the estimate, its time is before an estimated threshold, or the "
        "search for the limit failed": status <= (Status.BOUNDARY if is_profiled else Status.CONVERGED),
        "the maximum is on a boundary; use method='profile'": (status == Status.BOUNDARY) & (not is_profiled),
        NO_FIT: status > Status.BOUNDARY,
    }
    for cause, applies in causes.items():
        if count := np.count_nonzero(missing & applies):
            article = "an" if method in ("adjusted", "exact") else "a"
            warn(f"{article} {method} limit is NaN for {count:,} of {status.size:,} samples: {cause}")


@contextmanager
def told_already() -> Iterator[None]:
    """For a report, which gives the status of a failed fit itself."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{NO_FIT}", FitWarning)
        yield


def warn_of_falling_back(fell_back: Any) -> None:
    if count := np.count_nonzero(fell_back):
        warn(
            f"{count:,} of {np.size(fell_back):,} adjusted intervals have a limit of the plain profile, as the "
            "adjustment does not exist there or the maximum is on a boundary"
        )
