"""Results as plain arrays by name, and whether two sets of them agree."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from traceback import format_exception
from typing import Any

import numpy as np
from harness import Row

Arrays = dict[str, np.ndarray]

TOLERANCE = 1e-8
# An element that is 0 but for rounding has no digits to compare. So none counts as less than this share of the largest.
FLOOR = 1e-6
FIELDS = (
    *("params", "se", "cov", "loglik", "aic", "bic", "status", "n", "events", "columns", "interval"),
    *("estimate", "lower", "upper", "statistic", "df", "pvalue", "failed", "times", "missing_information"),
    *("mean", "sd", "median", "ess", "rhat", "mcse", "acceptance", "divergent", "draws", "matrix"),
)


def arrays(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping) or hasattr(value, "to_records"):  # or a table
        parts = dict(value.items())
    elif type(value).__module__.startswith("jcens") and not isinstance(value, int):  # a Status is an int
        parts = {field: part for field in FIELDS if not callable(part := getattr(value, field, None))}
    elif isinstance(value, tuple):
        parts = dict(enumerate(value))
    else:
        if value is not None:
            array = np.asarray(value)
            yield name, array.astype(float if array.dtype.kind in "biuf" else str)
        return
    for key, part in parts.items():
        yield from arrays(part, f"{name}.{key}" if name else str(key))


def differences(expected: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Relative, for each element. Text, NaN and infinities must be the same, and differ by infinity otherwise."""
    if expected.dtype.kind == "U":
        return np.where(expected == found, 0, np.inf)
    size = np.maximum(abs(expected), FLOOR * abs(expected[np.isfinite(expected)]).max(initial=0))
    with np.errstate(all="ignore"):
        relative = abs(found - expected) / size
    same = (expected == found) | (np.isnan(expected) & np.isnan(found))
    return np.where(same, 0, np.where(np.isnan(relative), np.inf, relative))


def faults(expected: Arrays, found: Arrays) -> Iterator[tuple[float, str]]:
    """The worst difference in each array, and its place. Arrays that only `found` has are additions, and allowed."""
    for name, old in expected.items():
        new = found.get(name)
        if new is None:
            yield np.inf, f"{name} is missing"
        elif (new.shape, new.dtype.kind) != (old.shape, old.dtype.kind):
            yield np.inf, f"{name} is {new.dtype}{list(new.shape)}, not {old.dtype}{list(old.shape)}"
        elif old.size:
            each = differences(old, new)
            worst = tuple(map(int, np.unravel_index(each.argmax(), each.shape)))
            yield float(each[worst]), f"{name}{list(worst) or ''} is {new[worst]}, not {old[worst]}"


def verdict(name: str, both: Callable[[], tuple[Arrays, Arrays]]) -> tuple[Row, bool]:
    """The row for a workload, and whether it agrees. `both` gives what is expected and what is found."""
    try:
        expected, found = both()
    except BrokenExecutor:
        raise
    except Exception as error:  # the other workloads still have something to say
        print(*format_exception(error.__cause__ or error), sep="", file=sys.stderr)
        return (f"{name}: raised {type(error).__name__}", np.nan, "no error"), False
    ranked = sorted(faults(expected, found), reverse=True)
    wrong = [f"{place} ({size:.1e})" for size, place in ranked if size > TOLERANCE]
    for line in wrong[:5] + [f"and {len(wrong) - 5} more arrays"] * (len(wrong) > 5):
        print(f"{name}: {line}", file=sys.stderr)
    count = sum(np.isfinite(array).sum() for array in expected.values() if array.dtype.kind == "f")
    what = f"{name}: the worst difference in {count:,} numbers, over {TOLERANCE:g}"
    return (what, ranked[0][0] / TOLERANCE, "at most 1"), not wrong
