"""Covariates as the user gives them, turned into named columns of numbers."""

import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jcens._families import Family
from jcens._numerics.precision import is_traced
from jcens._sample.errors import DataError, refuse

INTERCEPT = "Intercept"


class Covariates(NamedTuple):
    """Columns of shape (..., n, k), without the intercept. `encode` makes the same columns for other units."""

    values: np.ndarray
    names: tuple[str, ...]
    encode: Callable[[Any], np.ndarray]


def usual_parameter(family: type[Family]) -> str:
    """The parameter that takes the covariates when none is named."""
    names = list(family._ranges)
    for name in ("scale", "mu", "rate") if len(names) > 1 else names:
        if name in names:
            return name
    raise ValueError(f"name the parameter of {family.name} that has the covariates; it has {', '.join(names)}")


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
        return _from_model_matrix(given)
    if is_table(given):
        return _from_table(_frame(given))
    values = _numbers(given)
    values = values[..., None] if values.ndim == 1 or values.shape == shape else values
    width = values.shape[-1]
    return Covariates(values, tuple(f"x{i + 1}" for i in range(width)), partial(_encode_array, width))


def is_table(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns") or getattr(given, "name", None) is not None


def parse_formula(text: str) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    _refuse_arithmetic(text)
    try:
        formula = Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"cannot read the formula {text!r}: {_first_line(error)}") from None
    if not isinstance(formula, SimpleFormula):
        raise ValueError(f"a formula lists covariates only, as in 'age + arm', unlike {text!r}")
    if "1" not in map(str, formula):
        raise ValueError(f"every regression has an intercept, which the formula {text!r} leaves out")
    return formula


def _refuse_arithmetic(text: str) -> None:
    """In a formula 1/x, x**2 and x - 5 all mean plain x, which is never what their writer meant."""
    bare, inner = re.sub(r"`[^`]*`|\{[^}]*\}", "x", text), 1
    while inner:  # what stands in a call is Python, and a power of a sum of terms means their interactions
        bare, inner = re.subn(r"[A-Za-z_][\w.]*\([^()]*\)|\([^()]*\+[^()]*\)\s*(\*\*|\^)\s*\d+", "x", bare)
        if not inner:
            bare, inner = re.subn(r"\(([^()]*)\)", r" \1 ", bare)
    terms = [term.strip() for term in re.split(r"\+|-(?=\s*1\s*(?:$|\+))", bare)]
    if any(re.search(r"(?<![\w.])\.?\d", term) for term in terms if term not in ("0", "1")):
        raise ValueError(
            f"in the formula {text!r}, arithmetic with a number would be ignored; put it inside I(...), "
            "as in I(1 / kelvin) or I(age**2)"
        )


def _numbers(given: Any) -> np.ndarray:
    if not isinstance(given, list | tuple) and is_traced(given):
        raise TypeError("covariates must be concrete; under jit, grad or vmap build on jcens.log_likelihood")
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


def _frame(table: Any) -> Any:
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
    frame = pd.DataFrame(table).rename(columns=str).reset_index(drop=True).infer_objects()
    if frame.columns.has_duplicates:
        raise DataError(f"two columns of covariates are both called {frame.columns[frame.columns.duplicated()][0]!r}")
    return frame


def _select(table: Any, names: list[str]) -> Any:
    frame = _frame(table)
    if missing := [name for name in names if name not in frame]:
        raise DataError(f"there is no column {missing[0]!r}; the table has {', '.join(frame.columns)}")
    return frame[names]


def _is_numeric(column: Any) -> bool:
    return column.dtype.kind in "biuf"


def _from_table(frame: Any) -> Covariates:
    names = list(frame.columns)
    if all(_is_numeric(frame[name]) for name in names):
        return Covariates(_encode_numbers(names, frame), tuple(names), partial(_encode_numbers, names))
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    # Built from parts and not from text, so that no heading is ever read as code.
    factors = [Factor("1", eval_method="literal"), *(Factor(name, eval_method="lookup") for name in names)]
    return _from_formula(SimpleFormula([Term([factor]) for factor in factors]), frame)


def _encode_numbers(names: list[str], given: Any) -> np.ndarray:
    if not is_table(given):
        return _encode_array(len(names), given)
    frame = _select(given, names)
    if text := [name for name in names if not _is_numeric(frame[name])]:
        raise DataError(f"the covariate {text[0]!r} must hold numbers, as it did in the fit")
    return frame.to_numpy(np.float64, na_value=np.nan)


def formula_columns(formula: Any) -> list[str]:
    """The columns that a formula reads, in its own order."""
    # formulaic leaves out a column that has the name of one of its functions, such as scale.
    plain = [factor.expr for term in formula for factor in term.factors if factor.eval_method.value == "lookup"]
    computed = [term for term in formula if any(factor.eval_method.value == "python" for factor in term.factors)]
    return list(dict.fromkeys([*plain, *sorted(map(str, type(formula)(computed).required_variables))]))


def _prepared(table: Any, names: list[str]) -> Any:
    """The columns as floats or as categories. formulaic would drop a row with a blank, or code it as the baseline."""
    frame = _select(table, names).copy()
    for name in names:
        column = frame[name]
        if column.dtype.kind in "mMc":
            raise DataError(f"the covariate {name!r} holds {column.dtype}; turn it into numbers or categories")
        refuse(column.isna().to_numpy(), lambda _, name=name: f"the covariate {name!r} is missing")  # type: ignore[misc]
        if not _is_numeric(column):
            frame[name] = column.astype("category").cat.remove_unused_categories()
        elif column.dtype.kind == "b":
            frame[name] = column.astype(np.float64)
    return frame


def _materialised(formula: Any, frame: Any, **options: Any) -> Any:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            return formula.get_model_matrix(frame, na_action="ignore", **options)
    except DataMismatchWarning as error:
        raise DataError(f"a category was not among those fitted. {str(error).partition('. They')[0]}") from None
    except FormulaicError as error:
        raise DataError(f"cannot compute the covariates: {_first_line(error)}") from None


def _from_formula(formula: Any, table: Any) -> Covariates:
    frame = _prepared(table, formula_columns(formula))
    for name, column in frame.items():
        levels = 0 if _is_numeric(column) else len(column.cat.categories)
        if levels == 1:
            raise DataError(f"the covariate {name!r} is constant, so it cannot be told from the intercept")
        if levels > max(len(frame) / 2, 20):
            raise DataError(
                f"the covariate {name!r} has {levels:,} categories in {len(frame):,} records; "
                "if it is meant as numbers, convert it from text"
            )
    return _from_model_matrix(_materialised(formula, frame, output="numpy"))


def _from_model_matrix(matrix: Any) -> Covariates:
    spec = matrix.model_spec
    names = tuple(name for name in spec.column_names if name != INTERCEPT)
    return Covariates(_without_intercept(matrix), names, partial(_encode_formula, spec))


def _without_intercept(matrix: Any) -> np.ndarray:
    kept = [name != INTERCEPT for name in matrix.model_spec.column_names]
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64)[:, kept]


def _encode_formula(spec: Any, given: Any) -> np.ndarray:
    if hasattr(given, "model_spec") and given.model_spec.column_names == spec.column_names:
        return _without_intercept(given)
    names = formula_columns(spec.formula)
    if not is_table(given):
        raise DataError(f"this model needs a table with the columns {', '.join(names)}")
    return _without_intercept(_materialised(spec, _prepared(given, names)))


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
