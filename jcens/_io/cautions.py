"""Warnings about records that were read as the file says, but look like another kind of data."""

import re
from collections import Counter

import numpy as np

from jcens._io.events import is_binary
from jcens._io.headings import polarity
from jcens._io.options import Options
from jcens._io.records import Records
from jcens._io.table import Column, Table, listing, quoted
from jcens._io.values import repeats, tells_apart


def repeated_subjects(table: Table, roles: dict[str, Column], kept: list[Column], records: Records) -> str | None:
    unused = [column for column in table.columns if column not in (*roles.values(), *kept)]
    if "weight" in records.extras or len(records.rows) != len(table.lines) or not (found := repeats(unused)):
        return None
    subject, rows = found
    if any(tells_apart(subject, column, rows) for column in kept):
        return None
    names = subject.texts(rows)
    if "entry" in roles and _are_spells(names, rows, records):
        return None
    name = Counter(names).most_common(1)[0][0]
    first, second = [table.place(row) for row, text in zip(rows, names, strict=True) if text == name][:2]
    kinds = [column for column in unused if tells_apart(subject, column, rows)]
    conditions = (quoted(f"{column.name or column.position}={column.texts(rows[:1])[0]}") for column in kinds)
    advice = f"--where {next(filter(None, conditions), 'COLUMN=VALUE')}"
    return (
        f"identifiers repeat in {subject.label} ({listing([name])} is on {first} and {second}), yet each row counts "
        f"as an independent unit; to keep one row for each, select them, as with {advice}"
    )


def _are_spells(names: list[str], rows: np.ndarray, records: Records) -> bool:
    """Whether each subject's rows follow one another up to at most one failure, which makes their likelihood right."""
    entry, lower, upper = records.extras["truncate_lower"][rows], records.lower[rows], records.upper[rows]
    order = np.lexsort((entry, names))
    same = np.array(names)[order][1:] == np.array(names)[order][:-1]
    earlier, later = order[:-1][same], order[1:][same]
    return bool(np.all((lower[earlier] <= entry[later]) & np.isinf(upper[earlier])))


def _are_smallest(some: np.ndarray, others: np.ndarray) -> bool:
    above = np.count_nonzero(others > some.max())
    # The chance that so many records, taken at random, would all be this small.
    chance = (1 - above / (len(some) + len(others))) ** len(some)
    return bool(above and some.max() <= others.min()) or bool(2 * above >= len(others) and chance < 0.01)


def unlikely_censoring(table: Table, roles: dict[str, Column], records: Records, options: Options) -> str | None:
    if not ({"time", "event"} <= roles.keys()) or records.side_is_stated:
        return None
    censored = np.where(np.isposinf(records.upper), records.lower, records.upper)[records.lower < records.upper]
    exact, event = records.lower[records.lower == records.upper], roles["event"]
    is_guess = polarity(event.name) is None and options.event_value is None and is_binary(event)
    # Censored values gather at a few limits, so many different ones beyond the exact ones suggest a flag in reverse.
    limits, others = (len(np.unique(exact)), len(np.unique(censored))) if is_guess else (0, 0)
    is_reversed = 0 < limits <= max(2, len(exact) / 2) and others > max(limits, len(censored) / 2)
    if is_reversed and (_are_smallest(exact, censored) or 2 * limits <= len(exact)):
        return (
            f"1 or true in {event.label} was taken as a failure, but its values look like limits; give --event-value 1 "
            "if that is right, --event-value 0 if it means censored, or --event-value 0 --censored left for non-detects"
        )
    if options.censored or not np.isposinf(records.upper).any():
        return None
    advice = "give --censored left if the true values are below them, or --censored right if they are above"
    if re.search(r"left.?cens|non.?detect", " ".join([table.name, *table.titles]), re.IGNORECASE):
        return f"the name or title speaks of left censoring, but the values were read as right-censored; {advice}"
    censored = records.lower[np.isposinf(records.upper)]
    if len(censored) < 2 - is_guess or len(exact) < 2 or not _are_smallest(censored, exact):
        return None
    return f"every censored value is among the smallest, as non-detects are, but was read as right-censored; {advice}"
