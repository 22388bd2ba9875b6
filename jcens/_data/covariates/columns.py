"""Covariates as the user gives them, turned into named columns of numbers."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jcens._data.covariates.coding import Coding, without_intercept
from jcens._data.covariates.formulas import parse_formula
from jcens._data.covariates.tables import REAL, as_frame, as_kind, is_numeric, is_table, select
from jcens._data.errors import DataError
from jcens._numerics import is_traced


class Covariates(NamedTuple):
    """Columns of shape (..., n, k), without the intercept. `encode` makes the same columns for other units.

    `table` holds what a formula made them from. Without one, the columns are themselves the `variables`. `records`
    gives each record's row in the table, where they are not in its order.
    """

    values: np.ndarray
    names: tuple[str, ...]
    encode: Callable[[Any], np.ndarray]
    table: Any = None
    records: np.ndarray | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        if isinstance(self.encode, Coding):
            return tuple(self.encode.variables)
        return self.names

    def unit(self, record: int) -> dict[str, Any]:
        """What is known of one record of a single sample."""
        if self.table is None:
            return dict(zip(self.names, self.values[record].tolist(), strict=True))
        row = record if self.records is None else self.records[record]
        return {name: column.iloc[row] for name, column in self.table.items()}

    def of_records(self, records: np.ndarray) -> "Covariates":
        """Those of one sample's records, rearranged into a batch."""
        return self._replace(values=self.values[records], records=records)


def as_covariates(given: Any, data: Any = None, shape: tuple[int, ...] = ()) -> Covariates:
    """An array, a table, a model matrix of formulaic, or a formula in the columns of `data`.

    An array of the sample's own `shape` is one covariate.
    """
    if isinstance(given, Covariates):
        return given
    if isinstance(given, str):
        if not is_table(data):
            raise ValueError(f"the formula {given!r} needs a table of its columns: give one as data=")
        return _from_formula(parse_formula(given), data)
    if hasattr(given, "model_spec"):
        coding = Coding(given.model_spec)
        return Covariates(without_intercept(given), coding.names, coding)
    if is_table(given):
        return _from_table(as_frame(given))
    values = _numbers(given)
    values = values[..., None] if values.ndim == 1 or values.shape == shape else values
    names = [f"x{i + 1}" for i in range(values.shape[-1])]
    return named_columns(values, names)


def as_traced_covariates(given: Any) -> Covariates:
    """Likewise for one sample, from an array or a mapping of named columns that may be traced."""
    if not is_traced(given):
        return as_covariates(given)
    if isinstance(given, Mapping):
        names, values = list(given), jnp.stack([jnp.asarray(column) * 1.0 for column in given.values()], -1)
    else:
        values = jnp.asarray(given) * 1.0
        values = values[:, None] if values.ndim == 1 else values
        names = [f"x{i + 1}" for i in range(values.shape[-1])]
    return named_columns(cast(np.ndarray, values), names)


def named_columns(values: np.ndarray, names: Sequence[str]) -> Covariates:
    return Covariates(values, tuple(names), partial(_encode_unnamed, list(names)))


def _encode_unnamed(names: list[str], given: Any) -> np.ndarray:
    """A mapping goes by name, and anything else by position."""
    return _encode_numbers(names, given) if isinstance(given, Mapping) else _encode_array(len(names), given)


def _numbers(given: Any) -> np.ndarray:
    if not isinstance(given, list | tuple) and is_traced(given):
        raise TypeError("covariates must be concrete; under jit, grad or vmap use jcens.pure.fit")
    array = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
    try:
        if array.dtype.kind not in "biufO" or array.ndim == 0:
            raise TypeError
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise DataError(
            "an array of covariates must hold a number for each record; give categories as the columns of a table"
        ) from None


def _encode_array(width: int, given: Any) -> np.ndarray:
    """A vector is a column if there is one covariate, and otherwise one unit."""
    values = np.atleast_1d(_numbers(np.atleast_1d(given)))
    if width == 1 and (values.ndim == 1 or values.shape[-1] != 1):
        values = values[..., None]
    if values.shape[-1] != width:
        raise DataError(f"the model has {width} covariates, and these have the shape {values.shape}")
    return np.atleast_2d(values)


def _from_table(frame: Any) -> Covariates:
    names = list(frame.columns)
    if all(is_numeric(frame[name]) for name in names):
        return Covariates(_encode_numbers(names, frame), tuple(names), partial(_encode_numbers, names))
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    # Built from parts and not from text, so that no heading is ever read as code.
    factors = [Factor("1", eval_method="literal"), *(Factor(name, eval_method="lookup") for name in names)]
    return _from_formula(SimpleFormula([Term([factor]) for factor in factors]), frame)


def _encode_numbers(names: list[str], given: Any) -> np.ndarray:
    if not is_table(given):
        return _encode_array(len(names), given)
    columns = [as_kind(name, column, REAL) for name, column in select(given, names).items()]
    return np.column_stack(columns) if columns else np.zeros((len(as_frame(given)), 0))


def _from_formula(formula: Any, table: Any) -> Covariates:
    coding, values, frame = Coding.fitted(formula, table)
    return Covariates(values, coding.names, coding, frame)
