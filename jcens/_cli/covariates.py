"""The formulas of `jcens fit --covariates`: "age + arm" for the family's usual parameter, or "shape ~ arm"."""

import re
from typing import Any

import numpy as np

from jcens import DataError
from jcens._data.covariates.columns import Covariates, as_covariates
from jcens._data.covariates.formulas import formula_columns, parse_formula
from jcens._families import family_named, ranges_of
from jcens._families.traits import usual_parameter
from jcens._io import Reading


def _sides(formula: str) -> tuple[str, str]:
    """A ~ within brackets belongs to a term."""
    parts = re.fullmatch(r"([^({`]*)~(.*)", formula, re.DOTALL)
    return (parts[1], parts[2]) if parts else ("", formula)


def columns_of(formulas: list[str]) -> list[str]:
    """The columns that the formulas read, for which the reader must guess no role."""
    found = (formula_columns(parse_formula(_sides(formula)[1])) for formula in formulas)
    return list(dict.fromkeys(name for names in found for name in names))


def covariates_from(formulas: list[str], reading: Reading, family: Any) -> dict[str, Any]:
    """The value for `fit(covariates=...)`. Several formulas for one parameter are added together."""
    family = family_named(family)
    terms: dict[str, list[str]] = {}
    for formula in formulas:
        left, right = _sides(formula)
        name = left.strip() or usual_parameter(family)
        if name not in ranges_of(family):
            raise ValueError(
                f"the left of {formula!r} must be a parameter of {family.name}: {', '.join(ranges_of(family))}"
            )
        terms.setdefault(name, []).append(right.strip())
    try:
        return {name: _coded(parts, reading) for name, parts in terms.items()}
    except DataError as error:
        raise reading.locate(error) from None


def shared_covariates(formulas: list[str], reading: Reading) -> Covariates | dict[str, Covariates] | None:
    """The value for `compare(covariates=...)`."""
    terms: dict[str, list[str]] = {}
    for left, right in map(_sides, formulas):
        terms.setdefault(left.strip(), []).append(right.strip())
    if "" in terms and len(terms) > 1:
        raise ValueError("to compare families, name the parameter in every formula or in none")
    coded = {name: _coded(parts, reading) for name, parts in terms.items()}
    return coded.get("", coded or None)


def _coded(parts: list[str], reading: Reading) -> Covariates:
    table = {name: _with_blanks(reading.column(name)) for name in columns_of(parts)}
    # An intercept alone still needs the number of records.
    return as_covariates(" + ".join(parts), table or {"": np.zeros(len(reading.rows))})


def _with_blanks(column: Any) -> Any:
    """Blank text as a missing value, and whole numbers as integers, so that C(lot) has the category 7 and not 7.0."""
    if column.dtype == object:
        return np.where(column == "", np.array(None), column)
    return column.astype(np.int64) if np.all((np.abs(column) < 2**15) & (column == np.round(column))) else column
