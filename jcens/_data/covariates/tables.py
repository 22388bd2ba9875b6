"""Tables of covariates. A column has the kind that it had in the fit, whatever its dtype is later."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcens._data.errors import DataError, refuse

# A column's kind is one of these, or the pandas dtype of its categories. The first two are computed as float64.
WHOLE, REAL, INTEGER, FLAG = "whole", "real", "int64", "bool"


def is_table(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns") or getattr(given, "name", None) is not None


def as_frame(table: Any) -> Any:
    """A pandas table with text headings and rows numbered from 0."""
    import pandas as pd

    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    if isinstance(table, Mapping):
        # By position, as the records of a sample are: pandas would match its own columns by their index.
        columns: dict[Any, Any] = {name: getattr(column, "array", column) for name, column in table.items()}
        try:
            table = pd.DataFrame(columns, index=None if any(map(np.ndim, columns.values())) else [0])
        except ValueError as error:
            raise DataError(f"a table of covariates maps names to columns of one length: {error}") from None
    frame = table if type(table) is pd.DataFrame else pd.DataFrame(table)
    # Each of these steps takes longer than a small fit, and is seldom needed.
    frame = frame if all(type(name) is str for name in frame.columns) else frame.rename(columns=str)
    frame = frame if frame.index.equals(pd.RangeIndex(len(frame))) else frame.reset_index(drop=True)
    frame = frame.infer_objects() if any(dtype == np.dtype(object) for dtype in frame.dtypes) else frame
    if frame.columns.has_duplicates:
        raise DataError(f"two columns of covariates are both called {frame.columns[frame.columns.duplicated()][0]!r}")
    return frame


def select(table: Any, names: list[str]) -> Any:
    frame = as_frame(table)
    if missing := [name for name in names if name not in frame]:
        raise DataError(f"there is no column {missing[0]!r}; the table has {', '.join(frame.columns)}")
    return frame[names]


def is_numeric(column: Any) -> bool:
    return column.dtype.kind in "biuf"


def kind_of(name: str, column: Any) -> Any:
    import pandas as pd

    if column.dtype.kind in "mMc":
        raise DataError(f"the covariate {name!r} holds {column.dtype}; turn it into numbers or categories")
    if is_numeric(column):
        return WHOLE if column.dtype.kind in "iu" else REAL
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories().dtype
    return pd.Categorical(column).dtype


def as_written(column: Any) -> Any:
    """A narrow float as the decimal that it prints as, so that `dose > 0.2` is false for its 0.2."""
    import pandas as pd

    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    if column.dtype.kind != "f" or dtype.itemsize >= 8:
        return column
    values, places = np.unique(column.to_numpy(dtype), return_inverse=True)
    return pd.Series(values.astype(str).astype(np.float64)[places], name=column.name)


def as_kind(name: str, column: Any, kind: Any) -> Any:
    """Unless the kind says otherwise, numbers become float64, in which no arithmetic overflows or truncates."""
    import pandas as pd

    if isinstance(kind, str):
        numbers = column if is_numeric(column) else column.astype(object).infer_objects()
        if not is_numeric(numbers):
            raise DataError(f"the covariate {name!r} must hold numbers, as it did in the fit")
        floats = numbers.to_numpy(np.float64, na_value=np.nan)
        if kind not in (INTEGER, FLAG):
            return pd.Series(floats, name=name)
        odd = (floats != np.floor(floats)) if kind == INTEGER else (floats != 0) & (floats != 1)
        refuse(odd, lambda i: f"the covariate {name!r} is {floats[i]:g}, and was of type {kind} in the fit")
        return pd.Series(numbers.to_numpy(kind), name=name)
    given = pd.Categorical(column)
    codes = pd.Index(kind.categories, object).get_indexer(pd.Index(given.categories, object))[given.codes]

    def unknown(i: tuple[int, ...]) -> str:
        known = ", ".join(map(repr, kind.categories[:20].tolist()))
        return f"the category {column.tolist()[i[0]]!r} of {name!r} was not among those fitted: {known}"

    refuse(codes < 0, unknown)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=kind), name=name)
