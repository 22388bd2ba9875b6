"""Checks of concrete records that hold for every family. Each returns the kinds of record that it saw."""

from typing import Any

import numpy as np

from jcens._data.errors import DataError, refuse
from jcens._data.kinds import Kinds


def as_numbers(values: Any, what: str) -> np.ndarray:
    """A float64 copy, with missing values as NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    raw = np.asarray(values) if hasattr(values, "__array__") else _as_array(values, what)
    if raw.dtype.kind in "mMc":
        raise DataError(f"{what} must hold real numbers, not {raw.dtype}; give durations in a unit of your choice")
    try:
        return np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        cells = np.atleast_1d(raw)
        refuse(~np.vectorize(_is_number)(cells), lambda i: f"{what} is {str(cells[i])!r}, which is not a number")
        raise


def _as_array(values: Any, what: str) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        raise DataError(f"the rows of {what} differ in length; join such samples with Sample.stack") from None


def _is_number(cell: Any) -> bool:
    try:
        np.float64(cell)
    except (TypeError, ValueError):
        return False
    return True


def as_events(event: Any) -> np.ndarray:
    """Event codes as booleans."""
    if isinstance(getattr(event, "dtype", None), np.dtype) and event.dtype == bool and not np.ma.is_masked(event):
        return np.array(event)
    whole = type(event) is np.ndarray and event.dtype.kind in "iuf"
    codes = event if whole else as_numbers(event, "event")
    flags = np.asarray(codes != 0)
    if np.count_nonzero(codes == 1) != np.count_nonzero(flags):
        codes = np.atleast_1d(codes)
        refuse(flags & (codes != 1), lambda i: f"the event code is {codes[i]:g}; it must be 1 (failed) or 0 (censored)")
    return flags


def common_shape(arrays: dict[str, Any]) -> tuple[int, ...]:
    """The shape (..., n) to which the arrays broadcast."""
    shapes = {name: array.shape for name, array in arrays.items() if array is not None}
    listing = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise DataError(f"the arrays do not match: {listing}") from None
    if not shape:
        return (1,)
    if 0 in shape:
        raise DataError("the sample is empty: it has no records")
    if shape not in shapes.values():  # a column against a row would quietly become a batch
        raise DataError(f"the arrays do not match: {listing}")
    return shape


def check_times(time: np.ndarray, event: np.ndarray, live: np.ndarray | bool) -> Kinds:
    """Right-censored records. `live` marks those that are not padding."""
    smallest = time.min()
    if not (np.isfinite(smallest) and np.isfinite(time.max())):
        refuse(np.isnan(time) & live, lambda i: "the time is NaN (missing)")
        refuse(np.isinf(time) & live, lambda i: f"the time is {time[i]}; it must be finite")
    nonpositive = not smallest > 0 and bool((event & (time <= 0) & live).any())
    return Kinds(exact=True, right=not event.all(), nonpositive=nonpositive)


def check_bounds(lower: np.ndarray, upper: np.ndarray, live: np.ndarray | bool) -> Kinds:
    """Records given by two bounds."""
    if not (lower <= upper).all():
        refuse(np.isnan(lower) & live, lambda i: "the time or lower bound is NaN; an open end is -inf")
        refuse(np.isnan(upper) & live, lambda i: "the upper bound is NaN; an open end is inf")
        refuse((lower > upper) & live, lambda i: f"the lower bound {lower[i]:g} exceeds the upper bound {upper[i]:g}")
    exact, has_lower, has_upper = (lower == upper) & live, (lower > -np.inf) & live, (upper < np.inf) & live
    refuse(exact & ~(has_lower & has_upper), lambda i: f"the time is {lower[i]}; it must be finite")
    return Kinds(
        exact=bool(exact.any()),
        right=bool((has_lower & ~has_upper).any()),
        left=bool((has_upper & ~has_lower).any()),
        interval=bool((has_lower & has_upper & ~exact).any()),
        nonpositive=bool((exact & (lower <= 0)).any()),
    )


def check_weights(weight: np.ndarray) -> None:
    refuse(np.isnan(weight), lambda i: "the weight is NaN")
    refuse((weight < 0) | np.isinf(weight), lambda i: f"the weight is {weight[i]:g}; it must be finite, not negative")
    if not weight.any():
        raise DataError("the sample is empty: every weight is 0")


def check_windows(
    lower: np.ndarray, upper: np.ndarray, low: np.ndarray, high: np.ndarray, live: np.ndarray | bool
) -> None:
    """Every record must be possible inside its truncation window (low, high]."""

    def window(i: tuple[int, ...]) -> str:
        return f"truncation window ({low[i]:g}, {high[i]:g}]"

    def record(i: tuple[int, ...]) -> str:
        return f"time {lower[i]:g}" if lower[i] == upper[i] else f"record ({lower[i]:g}, {upper[i]:g}]"

    refuse((np.isnan(low) | np.isnan(high)) & live, lambda i: "a truncation limit is NaN; no limit is -inf or inf")
    refuse((low >= high) & live, lambda i: f"the {window(i)} is empty")
    outside = (upper <= low) | np.where(lower == upper, lower > high, lower >= high)
    refuse(outside & live, lambda i: f"the {record(i)} lies outside its {window(i)}")
