"""The cause of each failure, from a column that may also be the one that says which units failed."""

import numpy as np

from jcens._data import DataError, cause_label
from jcens._io.events import CENSORED, FAILED, code, means_censored
from jcens._io.table import MISSING, Column, Table, listing, tidy

_MOST_LABELS = 50


def _labels(column: Column) -> list[str]:
    """For each distinct cell. A blank is "", and 1.0 is 1."""
    texts = [tidy(column.labels.get(text, text)) for text in column.distinct[0]]
    texts = ["" if text.lower() in MISSING - {"?"} else text for text in texts]
    return [code(text) if text[:1].isdecimal() and code(text).isdecimal() else text for text in texts]


def _is_survivor(label: str) -> bool:
    return label.lower() in ("0", "none") or (len(label) > 1 and means_censored(label))


def states_from_causes(table: Table, column: Column) -> tuple[np.ndarray, str]:
    """Which units failed, where no other column says; and a sentence on how the cells were read."""
    labels, rows = _labels(column), column.distinct[1]
    marks = sorted(set(filter(_is_survivor, labels)))
    is_blank, is_letter = (np.array([label.lower() in each for label in labels]) for each in ([""], ["s", "c"]))
    if is_letter.any() and not marks:
        problem = "may be a cause or mean censored; give each cause with --event-value, or --event none if all failed"
        table.refuse(column, is_letter[rows], problem)
    if marks:
        problem = f"is blank, while {listing(marks)} means censored; write unknown if the unit failed"
        table.refuse(column, is_blank[rows], problem)
    elif is_blank.any():
        table.warnings.append(
            f"a blank in {column.label} was taken as a unit that had not failed; "
            "give --event none if every unit failed, and a blank is a cause that is not known"
        )
    states = np.array([CENSORED if not label or label in marks else FAILED for label in labels], np.int8)
    censored = listing(marks) if marks else "a blank" if is_blank.any() else "no cell"
    return states[rows], f"{censored} = censored; any cause = failed"


def read_causes(table: Table, column: Column, failed: np.ndarray) -> np.ndarray:
    """A label for each row, with "" where it is not known. `failed` marks the rows that hold a failure."""
    labels, rows = [cause_label(each) or "" for each in _labels(column)], column.distinct[1]
    seen = np.bincount(rows[failed], minlength=len(labels)) > 0
    spellings: dict[str, str] = {}
    for label in (label for label, is_seen in zip(labels, seen, strict=True) if is_seen and label):
        if (other := spellings.setdefault(label.lower(), label)) != label:
            raise DataError(f"{column.label} has the causes {other!r} and {label!r}; spell each cause in one way")
    if len(spellings) > _MOST_LABELS:
        raise DataError(f"--cause: {column.label} has {len(spellings):,} different values, too many for causes")
    is_worded = np.array([len(label) > 2 and means_censored(label) for label in labels])
    table.refuse(column, failed & is_worded[rows], "is not a cause, yet the unit failed")
    return np.array(labels)[rows]
