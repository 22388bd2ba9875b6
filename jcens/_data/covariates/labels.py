"""Columns of a user's table as numbers, one for each record, with categories numbered in order."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from jcens._data.covariates.tables import as_frame, as_written, is_numeric, is_table, kind_of
from jcens._data.errors import DataError, refuse
from jcens._data.sample import Sample

# The categories that 0, 1, … stand for, or None for a column of numbers.
Labels: TypeAlias = tuple[str | float, ...] | None


def coded_columns(data: Any, names: Sequence[str], sample: Sample) -> tuple[dict[str, np.ndarray], dict[str, Labels]]:
    """Each in the sample's shape. One with a value for each record of a sample serves the whole of a batch."""
    if not is_table(data):
        raise TypeError(f"data is a table or a mapping of columns by name, not {type(data).__name__}")
    table = data if isinstance(data, Mapping) else as_frame(data)
    columns, labels = {}, {}
    for name in names:
        if name not in table:
            raise DataError(f"there is no column {name!r}; the table has {', '.join(map(str, table))}")
        columns[name], labels[name] = _coded(name, table[name], sample)
    return columns, labels


def _coded(name: str, given: Any, sample: Sample) -> tuple[np.ndarray, Labels]:
    shape = np.shape(given)
    if not shape or shape != sample.shape[-len(shape) :]:
        raise DataError(f"the column {name!r} has the shape {shape}, and the records {sample.shape}")
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.array(None), given)
    is_pandas = hasattr(given, "array") or hasattr(given, "categories")
    flat = given if is_pandas else np.ravel(np.array(given, object) if isinstance(given, list | tuple) else given)
    column = as_frame({name: flat})[name]
    labels: Labels = None
    if is_numeric(column):
        numbers = as_written(column).to_numpy(np.float64, na_value=np.nan)
    else:
        kind = kind_of(name, column)
        codes = column.astype(object).astype(kind).cat.codes.to_numpy()
        numbers = np.where(codes < 0, np.nan, codes)
        labels = tuple(each if isinstance(each, int | float) else str(each) for each in kind.categories.tolist())
    numbers, live = np.broadcast_to(numbers.reshape(shape), sample.shape), sample.weight > 0
    refuse(live & ~np.isfinite(numbers), lambda _: f"the value of {name!r} is missing or not finite")
    return np.where(live, numbers, 0), labels
