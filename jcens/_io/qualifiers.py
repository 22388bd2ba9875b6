"""The letters with which a laboratory qualifies a result."""

import re

import numpy as np

from jcens._io.headings import role_of
from jcens._io.table import MISSING, Column, Table

# Laboratories mark a non-detect with U, and add other letters to a value that was measured. R rejects the result.
_NON_DETECT = re.compile(r"[BDEHJN]?U[BDEHJN]?|ND|BDL|<")
_DETECT = re.compile(r"[BDEHJN]{1,2}[+-]?|=")


def holds_qualifiers(column: Column) -> bool:
    """Whether the cells are a laboratory's qualifiers. Their heading or their blanks tell them from other letters."""
    texts = {text.upper() for text in column.glimpse}
    headed = bool(re.search("qual(?!ity)|^q$", column.name, re.IGNORECASE))
    known = {text for text in texts if _NON_DETECT.fullmatch(text) or _DETECT.fullmatch(text)}
    if headed and texts <= known | {"R"}:
        return True
    if not any(map(_NON_DETECT.fullmatch, known)):
        return False
    # Under "status", a U beside blanks may as well mean unfailed.
    telling = texts & {"J", "UJ", "ND", "<"} or ("" in column.distinct[0] and role_of(column.name) != "event")
    return headed or (texts <= known | {"R"} and bool(telling))


def non_detects(table: Table, column: Column) -> np.ndarray:
    """Which of the column's distinct texts mark a non-detect."""
    texts, rows = column.distinct
    below = np.array([bool(_NON_DETECT.fullmatch(text.upper())) for text in texts])
    measured = np.array([text.lower() in MISSING or bool(_DETECT.fullmatch(text.upper())) for text in texts])
    problem = "is not a qualifier of a usable result; correct it, or leave such rows out with --where"
    table.refuse(column, ~(below | measured)[rows], problem)
    return below
