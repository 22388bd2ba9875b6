"""Read a file or a table into a sample, and say how it was read."""

from __future__ import annotations

import datetime as dt
import logging
import os
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import DataError, Sample
from jcens._engine.activity import working
from jcens._fit.words import words_for
from jcens._io.cautions import repeated_subjects, unlikely_censoring
from jcens._io.numbers import NumberReader, is_number, mostly_numbers
from jcens._io.options import ROLES, Options
from jcens._io.records import RecordBuilder, Records
from jcens._io.roles import find_roles
from jcens._io.selection import complete_rows, select
from jcens._io.sources import open_table
from jcens._io.table import MISSING, Column, Table, listing, tidy
from jcens._numerics import warn

if TYPE_CHECKING:
    import pandas as pd

_LOG = logging.getLogger("jcens")


def _tally(records: Records, of_values: bool) -> str:
    weight = records.extras.get("weight")
    exact, right = records.lower == records.upper, np.isposinf(records.upper)
    left = ~exact & ~right & (np.isneginf(records.lower) | (records.lower == 0))
    masks = (exact, right, left, ~(exact | right | left))
    counts = [np.count_nonzero(mask) if weight is None else weight[mask].sum() for mask in masks]
    failures = f"{'exact ' if counts[2] or counts[3] else ''}failure{'' if counts[0] == 1 else 's'}"
    names = (failures, "right-censored", "left-censored", "interval-censored")
    if of_values:
        names = ("detected", "right-censored", f"non-detect{'' if counts[2] == 1 else 's'}", "interval-censored")
    parts = [f"{count:,.12g} {name}" for count, name in zip(counts, names, strict=True)]
    shown = parts[:1] + ([part for part, count in zip(parts[1:], counts[1:], strict=True) if count] or ["0 censored"])
    noun = "value" if of_values else "unit"
    grouped = "" if weight is None else f" in {len(weight):,} records"
    return f"{sum(counts):,.12g} {noun}{'s' * int(sum(counts) != 1)}{grouped}: {', '.join(shown)}"


def _report(
    source: str, table: Table, roles: dict[str, Column], records: Records, kept: list[Column], of_values: bool
) -> str:
    lines = []
    for role in ROLES:
        if role in roles:
            key = f" ({records.event_key})" if role == "event" else ""
            key = key.replace("= failed", "= detected") if of_values else key
            lines.append(f"{role.replace('_', ' ')}: {roles[role].label}{key}")
    if "cause" in records.extras:
        failed = records.lower == records.upper
        labels, which = np.unique(records.extras["cause"][failed], return_inverse=True)
        counts = np.bincount(which, records.extras["weight"][failed] if "weight" in records.extras else None)
        tally = (f"{n:,.12g} {f'by {label}' if label else 'unknown'}" for label, n in zip(labels, counts, strict=True))
        lines.append(f"failures: {', '.join(tally) or 'none'}")
    if not roles.keys() & {"event", "lower", "failures", "suspensions", "detection_limit"}:
        plain = "a value is detected" if of_values else "a time is a failure"
        lines.append(f"event: no column, so {plain} unless it is marked as censored")
    lines.append(f"{'unit' if of_values else 'unit of time'}: {records.unit or 'not stated'}")
    if unused := [column for column in table.columns if column not in (*roles.values(), *kept)]:
        lines.append(f"not used: {listing([column.name or column.label for column in unused], 12)}")
    notes = ([] if table.has_header else ["there is no header"]) + list(dict.fromkeys(table.notes))
    if np.any(records.upper < 0):
        notes.append("some times are negative, and are read as they stand, not as marks of censoring")
    return "\n  ".join([f"Read {source}", *lines, *(f"note: {note}" for note in notes), _tally(records, of_values)])


def _as_sample(records: Records) -> Sample:
    """Right-censored records get the form that is smaller and quicker to fit."""
    exact = records.lower == records.upper
    if np.all(np.isfinite(records.lower) & (exact | np.isposinf(records.upper))):
        return Sample.right_censored(records.lower, exact, **records.extras)
    return Sample(records.lower, records.upper, **records.extras)


class Reading:
    """A sample, and where in the user's table each of its records came from.

    `rows` is the row of `table` for each record. `lines` is its line in the file, or its row in the sheet.
    `warnings` are the ambiguities that did not stop the reading, and `dropped` says which rows had missing cells.
    """

    @working()
    def __init__(self, source: Any, options: Options) -> None:
        table, description = open_table(source, options)
        table.name = Path(source).name if isinstance(source, str | os.PathLike) else ""
        table = select(table, options)
        roles = find_roles(table, options)
        kept = [table.find(name) for name in options.keep]
        for column in (*roles.values(), *kept):
            table.refuse_merged(column)
        self.dropped = None
        if options.drop_missing:
            table, self.dropped = complete_rows(table, roles, kept)
            at = {column.position: column for column in table.columns}
            roles, kept = {role: at[c.position] for role, c in roles.items()}, [at[c.position] for c in kept]
        self._table, self._options = table, options
        records = RecordBuilder(table, roles, options).build()
        self.rows, self.lines, self.unit = records.rows, table.lines[records.rows], records.unit
        try:
            self.sample = _as_sample(records)
        except DataError as error:
            located = self.locate(error)
            if "entry" in roles and "entry" not in options.columns and "outside" in error.cause:
                located = DataError(f"{located}; if {roles['entry'].label} is not an age at entry, give --entry none")
            raise located from None
        cautions = repeated_subjects(table, roles, kept, records), unlikely_censoring(table, roles, records, options)
        self.warnings = list(dict.fromkeys(filter(None, [*table.warnings, *cautions])))
        of_values = words_for(self.sample, options.censored).of_values
        self.report = _report(description, self._table, roles, records, kept, of_values)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The user's table with its cells as written, less titles and empty rows."""
        return self._table.frame()

    def locate(self, error: DataError) -> DataError:
        """The same error, with the line of the file in place of the number of the record."""
        if error.row is None:
            return error
        return DataError(f"{self._table.place(self.rows[error.row])}: {error.cause}")

    def column(self, name: str) -> np.ndarray:
        """A value for each record: float64 with NaN for a blank, or else an object array of text with "" for a blank.

        A column of numbers with a rare cell that is not one is an error, since as text it would change a model.
        """
        column = self._table.find(name)
        labelled = bool(column.labels) and all(text in column.labels for text in column.glimpse)
        if mostly_numbers(column) and not labelled:
            # Signs and leading zeros make labels, such as the age group 65+ or the lot 007.
            labels = any(re.match(r"0\d+$|[<>≤≥]|.*[+*UJD]$", text) for text in column.glimpse)
            strays = [text for text in column.glimpse if not is_number(text)]
            if not labels and len(strays) <= max(1, len(column.glimpse) // 20):
                values = NumberReader(self._table, self._options.decimal).unmarked(column).values
                if not np.any(np.abs(values) > 2**53) or not all(map(str.isdecimal, column.glimpse)):
                    return values[self.rows]
        texts, codes = column.distinct
        blanks = MISSING - {"-"}
        names = ["" if text.lower() in blanks else tidy(column.labels.get(text, text)) for text in texts]
        return np.array(names, dtype=object)[codes[self.rows]]


def _as_keyword(message: str) -> str | None:
    named = re.search(r"--([a-z][a-z-]+)", message)
    return f"In Python, {named[0]} is the keyword {named[1].replace('-', '_')}=." if named else None


def read_table(source: Any, *, keep: Iterable[str] = (), **options: Any) -> Reading:
    """Read like `read`, with the same keywords, but log nothing and give no warning.

    No role is guessed for a column in `keep`.
    """
    columns = {role: str(name) for role in ROLES if (name := options.pop(role, None)) is not None}
    return Reading(source, Options(columns, keep=(keep,) if isinstance(keep, str) else tuple(keep), **options))


def read(
    source: Any,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    event_value: str | float | Sequence[str | float] | None = None,
    cause: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    count: str | int | None = None,
    entry: str | int | None = None,
    truncate_upper: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: str | float | dt.date | None = None,
    failures: str | int | None = None,
    suspensions: str | int | None = None,
    inspected: str | int | None = None,
    censored: str | None = None,
    where: str | Sequence[str] | None = None,
    drop_missing: bool = False,
    sheet: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    detection_limit: str | int | None = None,
) -> Sample:
    """Read lifetimes from text, a workbook, Parquet, a Stata, SAS or SPSS file, or a pandas or Polars table.

    The layout is worked out from the headings and the cells, and logged at INFO on the logger "jcens". Where a guess
    could change the answer, a `DataError` names the option that settles it, and a lesser doubt gives a `FitWarning`.
    Files over 250 MB are refused.

    A column is given by its heading or its number from 1, or as "none" to say that no column has that role.

    Args:
        source: A path, "-" for standard input, an open file, or a table.
        time: The column of times. "all" reads every value of a text file as a time.
        event: The column that says which units failed.
        event_value: The value, or values, in that column that mean failure. The others mean censored.
        cause: The column of the causes of failure. With no other event column, 0, a blank or a word such as
            "censored" in it is a unit that had not failed.
        lower, upper: The columns of the bounds between which each failure lies.
        count: The column of the number of units in each row.
        entry: The column of the ages at which units came under observation (left truncation).
        truncate_upper: The column of the ages above which a unit would not have been seen (right truncation).
        start, end: The columns whose difference is the time: in days, if they hold dates.
        as_of: The date on which the units with no end were still running.
        failures, suspensions: Two columns of times or, beside a time, of counts.
        inspected: The column of the number of units looked at once at each time, of which `failures` had failed.
        censored: "left" if the censored values are upper limits, as non-detects are, or "right".
        where: "COLUMN=VALUE" or "COLUMN!=VALUE", or several of them, to read only some rows.
        drop_missing: Leave out the rows that lack a time, an event or a count, with a warning that lists them.
        sheet: The sheet of a workbook, by name or by number from 1.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "." or ",".
        separator: One character, "tab", "space" or "none".
        encoding: The encoding of a text file, such as "cp1251".
        detection_limit: The column of the limits. A value that is blank, ND or not above its limit is a non-detect.
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    try:
        reading = read_table(source, **options)
    except DataError as error:
        if keyword := _as_keyword(str(error)):
            error.add_note(keyword)
        raise
    _LOG.info("%s", reading.report)
    for message in filter(None, [reading.dropped, *reading.warnings]):
        keyword = _as_keyword(message)
        warn(f"{message}. {keyword}" if keyword else message)
    return reading.sample
