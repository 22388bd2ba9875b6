"""Whether a column's values suit a role. A few hundred rows are enough to tell, however long the table is."""

from __future__ import annotations

import math

import numpy as np

from jcens._io.numbers import mostly_numbers, parse, proven_mark
from jcens._io.stems import hints_subject
from jcens._io.table import MISSING, Column, spread

_ALL_ROWS = 20_000


def numbers_at(column: Column, rows: np.ndarray | None = None) -> np.ndarray:
    """The numbers in these rows, or in a spread of rows that is the same for every column. Other cells are NaN."""
    texts = column.texts(spread(len(column)) if rows is None else rows)
    decimal = proven_mark(texts) or "."
    return np.array([parse(text, decimal)[0] for text in texts])


def is_flag(column: Column) -> bool:
    """Whether the cells are 0 and 1, with both present."""
    texts = set(column.glimpse)
    return len(texts) < 5 and {parse(text, proven_mark(texts) or ".")[0] for text in texts} == {0, 1}


def is_measure(column: Column) -> bool:
    """Whether the cells could be times."""
    return mostly_numbers(column) and not is_flag(column)


def is_tally(column: Column) -> bool:
    """Whether the cells could be numbers of units."""
    if not mostly_numbers(column):
        return False
    values = numbers_at(column)
    values = values[np.isfinite(values)]
    return bool(np.all((values >= 0) & (values == np.round(values))))


def counts_rows(column: Column) -> bool:
    """Whether the cells are the row numbers, from 0 or 1."""
    return set((numbers_at(column) - spread(len(column))).tolist()) in ({0}, {1})


def mostly_ordered(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether first ≤ second where both are known. A few wrong cells must not hide what a column is."""
    known = ~np.isnan(first) & ~np.isnan(second)
    return bool(known.any() and np.mean(first[known] <= second[known]) >= 0.8)


def repeats(columns: list[Column]) -> tuple[Column, np.ndarray] | None:
    """The column that identifies the subjects, if they recur, and rows of the table in which they do."""
    found = None
    for column in (column for column in columns if hints_subject(column.name)):
        rows = np.arange(min(len(column), _ALL_ROWS))
        if len(column) > _ALL_ROWS:
            # If each subject has two rows, however far apart, k of n rows hold about k²/2n pairs: here 18.
            drawn = np.random.default_rng(0).integers(len(column), size=6 * math.isqrt(len(column)))
            rows = np.union1d(rows[:200], drawn)
        texts = column.texts(rows)
        known = [at for at, text in enumerate(texts) if text.lower() not in MISSING]
        subjects = len({texts[at] for at in known})
        if known and subjects == len(known):
            return None
        # A few labels that recur very often are sites or lots.
        if found is None and subjects > 1 and (subjects + 1) ** 2 > len(known):
            found = column, rows[known]
    return found


def tells_apart(subject: Column, other: Column, rows: np.ndarray) -> bool:
    """Whether the rows of each subject all differ in the other column."""
    return len(set(zip(subject.texts(rows), other.texts(rows), strict=True))) == len(rows)


def is_trait(subject: Column, other: Column, rows: np.ndarray) -> bool:
    """Whether the other column varies between subjects, but never within one."""
    subjects, values = subject.texts(rows), other.texts(rows)
    return len(set(values)) > 1 and len(set(zip(subjects, values, strict=True))) == len(set(subjects))
