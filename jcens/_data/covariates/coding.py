"""The columns of a formula, made for new units exactly as they were for the fitted ones."""

import hashlib
import warnings
from collections.abc import Callable, Container
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from jcens._data.covariates.formulas import (
    columns_in,
    computed_columns,
    computed_factors,
    first_line,
    formula_columns,
    refuse_bit_arithmetic,
)
from jcens._data.covariates.tables import FLAG, INTEGER, REAL, WHOLE, as_kind, as_written, is_table, kind_of, select
from jcens._data.errors import DataError, refuse

INTERCEPT = "Intercept"
_MOST_WITNESSES = 16


class Coding:
    """A function from a table to the columns of a model matrix, without the intercept.

    Made directly, it follows a model matrix that the user built, whose table is not known.
    """

    def __init__(self, spec: Any) -> None:
        import pandas as pd

        self.spec, self.names = spec, tuple(name for name in spec.column_names if name != INTERCEPT)
        self.variables = formula_columns(spec.formula)
        self._kinds: dict[str, Any] = {
            name: pd.CategoricalDtype(state["categories"]) if "categories" in state else REAL
            for name, (_, state) in spec.encoder_state.items()
            if name in self.variables
        }
        self._witnesses: Any = None  # a few fitted rows, their columns, and a digest of all the fitted columns

    @classmethod
    def fitted(cls, formula: Any, table: Any) -> tuple["Coding", np.ndarray, Any]:
        """The coding that a formula learns from a table, the table's own columns, and the part of it that was read."""
        frame = _complete(table, formula)
        kinds = {name: kind_of(name, column) for name, column in frame.items()}
        for name, kind in kinds.items():
            _check_levels(name, 0 if isinstance(kind, str) else len(kind.categories), len(frame))
        kinds |= _too_long_for_floats(formula, frame)
        for each in computed_factors(formula):
            refuse_bit_arithmetic(each, lambda part: _alone(part, frame, kinds | _exact(frame, columns_in(part))))
        try:
            matrix = _materialised(formula, frame, kinds, is_ours=True, output="numpy")
        except DataError:
            if not (needed := _needed_as_given(formula, frame, kinds)):
                raise
            kinds |= needed
            matrix = _materialised(formula, frame, kinds, is_ours=True, output="numpy")
        self, values = cls(matrix.model_spec), without_intercept(matrix)
        self._kinds = kinds
        rows = _extremes(frame, kinds, values) if computed_factors(formula) else []
        self._witnesses = frame.iloc[rows], values[rows], _digest(values) if rows else None
        return self, values, frame

    def __call__(self, given: Any) -> np.ndarray:
        if hasattr(given, "model_spec") and given.model_spec.column_names == self.spec.column_names:
            return without_intercept(given)
        if not is_table(given):
            raise DataError(f"this model needs a table with the columns {', '.join(self.variables)}")
        frame = _complete(given, self.spec.formula, self._witnesses is not None)
        values = self._values(frame)
        if self._witnesses is None:
            is_sound = self._ignores_other_rows(frame, values)
        else:
            is_sound = self._is_row_by_row or _digest(values) == self._witnesses[2]
        if not is_sound:
            raise DataError(
                f"in {' or '.join(computed_factors(self.spec.formula))}, a unit's value depends on the other rows, "
                "so it would not mean here what it meant in the fit; use center(x) or scale(x), which remember the "
                "fitted table, or compute the column beforehand"
            )
        return values

    def _values(self, frame: Any) -> np.ndarray:
        kinds = {
            name: self._kinds[name] if name in self._kinds else kind_of(name, column) for name, column in frame.items()
        }
        if self._witnesses is not None:
            return without_intercept(_materialised(self.spec, frame, kinds, is_ours=True))
        try:
            return without_intercept(_materialised(self.spec, frame, kinds, is_ours=False))
        except DataError:
            needed = _needed_as_given(self.spec.formula, frame, kinds)
            return without_intercept(_materialised(self.spec, frame, kinds | needed, is_ours=False))

    @cached_property
    def _is_row_by_row(self) -> bool:
        """Whether fitted rows, each taken alone, get the columns that they had."""
        frame, values, _ = self._witnesses
        try:
            alone = [self._values(frame.iloc[[i]].reset_index(drop=True))[0] for i in range(len(frame))]
        except DataError:
            return False
        return _agree(np.reshape(alone, values.shape), values)

    def _ignores_other_rows(self, frame: Any, values: np.ndarray) -> bool:
        """Whether these rows keep their columns in the company of slightly larger, and slightly smaller, ones."""
        import pandas as pd

        factors = computed_factors(self.spec.formula)
        coded = {name for each in factors if each.startswith(("C(", "hashed(")) for name in columns_in(each)}
        moved = [name for each in factors for name in columns_in(each) - coded if frame[name].dtype.kind in "iuf"]
        for step in (1e-3, -1e-3) if moved else ():
            other = _changed(frame, moved, partial(_nudged, step))
            with suppress(DataError):  # as beyond the knots of a spline
                if not _agree(self._values(pd.concat([other, frame], ignore_index=True))[len(frame) :], values):
                    return False
        return True


def without_intercept(matrix: Any) -> np.ndarray:
    kept = [name != INTERCEPT for name in matrix.model_spec.column_names]
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, np.float64)[:, kept]


def _complete(table: Any, formula: Any, is_ours: bool = True) -> Any:
    """The formula's columns, with no blank: formulaic would drop that row, or code it as the baseline."""
    frame = select(table, formula_columns(formula))
    for name, column in frame.items():
        refuse(np.asarray(column.array.isna()), lambda _, name=name: f"the covariate {name!r} is missing")  # type: ignore[misc]
    return _changed(frame, computed_columns(formula) if is_ours else (), as_written)


def _changed(frame: Any, names: Container[str], change: Callable[[Any], Any]) -> Any:
    """`DataFrame.assign` takes the names as keywords, and so fails on a column called self."""
    import pandas as pd

    if not names:
        return frame
    columns = {name: change(column) if name in names else column for name, column in frame.items()}
    return pd.DataFrame(columns, frame.index)


def _nudged(step: float, column: Any) -> Any:
    return column + step * (1 + abs(column.astype(float)))


def _too_long_for_floats(formula: Any, frame: Any) -> dict[str, str]:
    """Identifiers keep all their digits, unless they are multiplied, which would overflow an integer."""
    multiplied = {name for each in computed_factors(formula) if "*" in each for name in columns_in(each)}
    whole = (name for name in computed_columns(formula) - multiplied if frame[name].dtype.kind in "iu" and len(frame))
    return {name: INTEGER for name in whole if 2**53 < max(int(frame[name].max()), -int(frame[name].min())) < 2**63}


def _alone(expression: str, frame: Any, kinds: dict[str, Any]) -> np.ndarray | None:
    """The columns of one expression, if it can be computed."""
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    formula = SimpleFormula([Term([Factor(expression, eval_method="python")])])
    with suppress(DataError):
        return without_intercept(_materialised(formula, frame, kinds, is_ours=True, output="numpy"))
    return None


def _exact(frame: Any, names: Container[str]) -> dict[str, str]:
    """The kinds that keep those columns integers or flags."""
    exact = {"i": INTEGER, "u": INTEGER, "b": FLAG}
    return {name: exact[each.dtype.kind] for name, each in frame.items() if name in names and each.dtype.kind in exact}


def _needed_as_given(formula: Any, frame: Any, kinds: dict[str, Any]) -> dict[str, str]:
    """The integers and flags in expressions that fail on floats, such as `a & b`; none if that would alter another."""
    in_floats = {each: _alone(each, frame, kinds) for each in computed_factors(formula)}
    names = {name for each, found in in_floats.items() if found is None for name in columns_in(each)}
    needed = _exact(frame, names)
    for each, found in in_floats.items():
        if found is not None and columns_in(each) & set(needed):
            again = _alone(each, frame, kinds | needed)
            if again is None or again.shape != found.shape or not _agree(again, found):
                return {}
    return needed


def _check_levels(name: str, levels: int, records: int) -> None:
    if levels == 1:
        raise DataError(f"the covariate {name!r} is constant, so it cannot be told from the intercept")
    if levels > max(records / 2, 20):
        raise DataError(
            f"the covariate {name!r} has {levels:,} categories in {records:,} records; "
            "if it is meant as numbers, convert it from text"
        )


def _materialised(formula: Any, given: Any, kinds: dict[str, Any], *, is_ours: bool, **options: Any) -> Any:
    """Whole numbers are floats in arithmetic, and integers as categories, where they are also labels."""
    import pandas as pd
    from formulaic.errors import DataMismatchWarning, FormulaicError
    from formulaic.transforms import TRANSFORMS

    frame = pd.DataFrame({name: as_kind(name, given[name], kind) for name, kind in kinds.items()}, given.index)
    whole = {name: given[name] for name, kind in kinds.items() if isinstance(kind, str) and kind == WHOLE}
    context: dict[str, Any] = {name: partial(_with_integers, TRANSFORMS[name], whole) for name in ("C", "hashed")}
    if is_ours:
        context["exp10"] = partial(np.power, 10.0)  # formulaic 1.2 computes x¹⁰

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            return formula.get_model_matrix(frame, context=context, na_action="ignore", **options)
    except DataMismatchWarning as error:
        raise DataError(f"a category was not among those fitted. {str(error).partition('. They')[0]}") from None
    except FormulaicError as error:
        raise DataError(f"cannot compute the covariates: {first_line(error)}") from None


def _with_integers(transform: Any, whole: dict[str, Any], data: Any, *args: Any, **options: Any) -> Any:
    name = getattr(data, "name", None)
    if getattr(data, "dtype", None) == np.float64 and (name in whole or (whole and name is None)):
        if name in whole and whole[name].dtype.kind in "iu" and np.array_equal(whole[name].to_numpy(float), data):
            data = whole[name].to_numpy(f"{whole[name].dtype.kind}8")  # with the digits that a float lacks
        elif np.all(data % 1 == 0):
            data = data.astype(np.int64)
        elif name in whole:
            data = type(data)([int(x) if x.is_integer() else x for x in data], dtype=object)
    return transform(data, *args, **options)


def _extremes(frame: Any, kinds: dict[str, Any], values: np.ndarray) -> list[int]:
    """The rows in which a dependence on the others shows best."""
    columns = [*(frame[name].to_numpy(float) for name, kind in kinds.items() if isinstance(kind, str)), *values.T]
    rows = [int(place(column)) for column in columns for place in (np.argmax, np.argmin)] if len(frame) else []
    return list(dict.fromkeys(rows))[: max(_MOST_WITNESSES, 2 * len(kinds))]


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    size = np.nan_to_num(np.abs(second), posinf=0).max(0, initial=0)
    return bool(np.isclose(first, second, rtol=1e-9, atol=1e-9 * size, equal_nan=True).all())


def _digest(values: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
