"""Warnings about records that were read as the file says, but look like another kind of data."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from jcens._io.options import Options
from jcens._io.records import Records
from jcens._io.table import Column, Table, listing, quoted, spread
from jcens._io.values import repeats, tells_apart

_MOST_KINDS = 12


def _repeated_subjects(table: Table, roles: dict[str, Column], kept: list[Column], records: Records) -> str | None:
    unused = [column for column in table.columns if column not in (*roles.values(), *kept)]
    if "weight" in records.extras or len(records.rows) != len(table.lines) or not (found := repeats(unused)):
        return None
    subject, rows = found
    if any(len(set(column.glimpse)) <= _MOST_KINDS and tells_apart(subject, column, rows) for column in kept):
        return None
    names = subject.texts(rows)
    if "entry" in roles and _are_spells(names, rows, records):
        return None
    name = Counter(names).most_common(1)[0][0]
    first, second = [table.place(row) for row, text in zip(rows, names, strict=True) if text == name][:2]
    advice = "--where COLUMN=VALUE"
    for column in unused:
        value = column.texts(rows[:1])[0]
        condition = quoted(f"{column.name or column.position}={value}")
        if condition and len(set(column.glimpse)) <= _MOST_KINDS and tells_apart(subject, column, rows):
            advice = f"--where {condition}"
            break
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


def _censored_are_smallest(lower: np.ndarray, upper: np.ndarray) -> bool:
    censored, exact = lower[np.isposinf(upper)], lower[lower == upper]
    if len(censored) < 2 or len(exact) < 2:
        return False
    above = np.count_nonzero(exact > censored.max())
    # The chance that so many records, taken at random, would all be this small.
    chance = (1 - above / len(lower)) ** len(censored)
    return bool(above and censored.max() <= exact.min()) or bool(2 * above >= len(exact) and chance < 0.01)


def _non_detects(titles: list[str], roles: dict[str, Column], records: Records, options: Options) -> str | None:
    if options.censored or not ({"time", "event"} <= roles.keys()) or records.side_is_stated:
        return None
    advice = "give --censored left if the true values are below them, or --censored right if they are above"
    if re.search(r"left.?cens|non.?detect", " ".join(titles), re.IGNORECASE) and np.isposinf(records.upper).any():
        return (
            f"the name or title speaks of left censoring, but the censored values were read as right-censored; {advice}"
        )
    # In a long file, one censored value above most of a few hundred others ends the matter.
    some = spread(len(records.lower))
    lower, right = records.lower[some], np.isposinf(records.upper[some])
    if right.any() and (~right).sum() > 50 and np.mean(lower[~right] > lower[right].max()) < 0.25:
        return None
    if not _censored_are_smallest(records.lower, records.upper):
        return None
    return f"every censored value is among the smallest, as non-detects are, but was read as right-censored; {advice}"


def cautions(
    table: Table, roles: dict[str, Column], kept: list[Column], records: Records, options: Options
) -> list[str]:
    found = (
        _repeated_subjects(table, roles, kept, records),
        _non_detects([table.name, *table.titles], roles, records, options),
    )
    return [warning for warning in found if warning]
