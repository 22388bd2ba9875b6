"""Whether a column's values suit a role. A few hundred rows are enough to tell, however long the table is."""

import math

import numpy as np

from jcens._io.events import is_coded
from jcens._io.headings import hints, is_plain_time, kinship, role_of
from jcens._io.numbers import mostly_numbers, parse, proven_mark
from jcens._io.table import MISSING, Column, spread

FEWEST_ROWS = 3  # Fewer show no pattern.
_ALL_ROWS = 20_000


def numbers_at(column: Column, rows: np.ndarray | None = None) -> np.ndarray:
    """The numbers in these rows, or in a spread of rows that is the same for every column. NaN if not finite."""
    texts = column.texts(spread(len(column)) if rows is None else rows)
    decimal = proven_mark(texts) or "."
    return np.nan_to_num([parse(text, decimal)[0] for text in texts], nan=np.nan, posinf=np.nan, neginf=np.nan)


def is_flag(column: Column) -> bool:
    """Whether the cells are 0 and 1, with both present."""
    texts = set(column.glimpse)
    return len(texts) < 5 and {parse(text, proven_mark(texts) or ".")[0] for text in texts} == {0, 1}


def is_measure(column: Column) -> bool:
    """Whether the cells could be times."""
    return mostly_numbers(column) and not is_flag(column)


def is_tally(column: Column) -> bool:
    """Whether the cells could be numbers of units."""
    values = numbers_at(column)
    return mostly_numbers(column) and not np.any((values < 0) | (values > np.floor(values)))


def is_factor(column: Column) -> bool:
    """Whether the cells are a few levels, each in many rows."""
    return 3 * len(set(column.glimpse)) <= len(column.glimpse)


def counts_rows(column: Column) -> bool:
    """Whether the cells are the row numbers, from 0 or 1."""
    return set((numbers_at(column) - spread(len(column))).tolist()) in ({0}, {1})


def mostly_ordered(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether first ≤ second where both are known. A few wrong cells must not hide what a column is."""
    known = ~np.isnan(first) & ~np.isnan(second)
    return bool(known.any() and np.mean(first[known] <= second[known]) >= 0.8)


def lies_below(first: np.ndarray, second: np.ndarray, nearness: float) -> bool:
    """Whether first < second row by row, and either chance does not explain it or some ratio exceeds `nearness`."""
    known = ~np.isnan(first) & (second > 0)
    first, second = first[known], second[known]
    if len(first) < FEWEST_ROWS or first.min() < 0:
        return False
    exceptions, by_chance = np.sum(first >= second), np.sum(first[:, None] >= second) / len(first)
    is_near = np.max(first / second) > nearness or np.median(first / second) > 0.5
    return bool(by_chance > 5 + 8 * exceptions or (is_near and not exceptions))


def continues(begin: Column, end: Column) -> bool:
    """Whether rows often begin where the row above ended, as the spells of one subject do."""
    rows = np.arange(min(len(begin), 200))
    first, last = numbers_at(begin, rows), numbers_at(end, rows)
    joined, by_chance = np.sum(first[1:] == last[:-1]), np.sum(first[:, None] == last) / len(rows)
    return bool(np.mean(first < last) > 0.9 and joined >= max(2, len(rows) / 10, 2 * by_chance))


def is_rival(column: Column, time: Column, event: Column | None) -> bool:
    """Whether a column may be the time of another endpoint, or the time in place of one that was guessed."""
    other, times = numbers_at(column), numbers_at(time)
    if event is None or len(time) < FEWEST_ROWS or is_coded(column):
        return event is None and column.is_marked and not time.is_marked
    # Two endpoints tie where follow-up ended before either, and otherwise one of them always comes first.
    if np.mean(other == times) >= 0.1 and np.any(other < times) != np.any(other > times):
        return True
    is_vague = not is_plain_time(time.name) and not kinship(time.name, event.name) and not is_factor(column)
    is_beside = abs(column.position - event.position) <= 1 and role_of(column.name) != "time?"
    return is_vague and is_beside and bool(np.mean(other > times) > 0.5)


def flags_of_first(first: Column, second: Column, flags: list[Column]) -> list[Column]:
    """The flags that may go with the first time: if that is never the later, it is earlier only through its event."""
    early, late = numbers_at(first), numbers_at(second)
    rows = spread(len(first))[early < late]
    return [] if np.any(early > late) else [flag for flag in flags if len(set(flag.texts(rows))) == 1]


def repeats_block(columns: list[Column], time: Column, twin: Column) -> bool:
    """Whether the kinds of column repeat, with a twin of the times that is of their size and does not tie with them."""
    width, other, times = abs(columns.index(twin) - columns.index(time)), numbers_at(twin), numbers_at(time)
    if width < 2 or len(columns) % width or len(time) < FEWEST_ROWS or np.mean(other == times) >= 0.1:
        return False
    kinds = [(mostly_numbers(column), is_coded(column) and not counts_rows(column)) for column in columns]
    return kinds[width:] == kinds[:-width] and np.nanmedian(times) / 4 < np.nanmedian(other) < 4 * np.nanmedian(times)


def _are_subjects(column: Column, others: list[Column], rows: np.ndarray) -> bool:
    """Whether labels recur as subjects do: once with each level of another column, or in many short runs."""
    texts = np.array(column.texts(rows))
    subjects, runs = len(set(texts)), 1 + np.sum(texts[1:] != texts[:-1])
    if role_of(column.name) not in (None, "index") or not 3 <= subjects <= 0.7 * len(rows):
        return False
    levels = [other for other in others if 2 * len(set(other.glimpse)) <= len(rows)]
    return (column.position == 1 and runs == subjects > 4) or any(tells_apart(column, c, rows) for c in levels)


def repeats(columns: list[Column]) -> tuple[Column, np.ndarray] | None:
    """The column that identifies the subjects, if they recur, and rows of the table in which they do."""
    found = None
    for column in columns:
        is_named = hints(column.name, "subject") and role_of(column.name) in (None, "index")
        if not is_named and (column.position > 3 or (mostly_numbers(column) and not is_tally(column))):
            continue
        rows = np.arange(min(len(column), _ALL_ROWS))
        if len(column) > _ALL_ROWS:
            # If each subject has two rows, however far apart, k of n rows hold about k²/2n pairs: here 18.
            drawn = np.random.default_rng(0).integers(len(column), size=6 * math.isqrt(len(column)))
            rows = np.union1d(rows[:200], drawn)
        texts = column.texts(rows)
        known = [at for at, text in enumerate(texts) if text.lower() not in MISSING]
        subjects = len({texts[at] for at in known})
        if is_named and known and subjects == len(known):
            return None
        # A few labels that recur very often are sites or lots.
        is_many = subjects > 1 and (subjects + 1) ** 2 > len(known)
        if found is None and is_many and (is_named or _are_subjects(column, columns, rows[known])):
            found = column, rows[known]
    return found


def tells_apart(subject: Column, other: Column, rows: np.ndarray) -> bool:
    """Whether the other column has a few levels, in which the rows of each subject all differ."""
    has_levels = len(set(other.glimpse)) <= min(12, len(other) - 1)
    return has_levels and len(set(zip(subject.texts(rows), other.texts(rows), strict=True))) == len(rows)


def is_trait(subject: Column, other: Column, rows: np.ndarray) -> bool:
    """Whether the other column varies between subjects, but never within one."""
    subjects, values = subject.texts(rows), other.texts(rows)
    return len(set(values)) > 1 and len(set(zip(subjects, values, strict=True))) == len(set(subjects))
