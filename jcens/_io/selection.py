"""Leave out rows on request: those that `--where` does not match, and those with a missing cell."""

import unicodedata

import numpy as np

from jcens._data import DataError
from jcens._io.numbers import BLANK, PLAIN, parse
from jcens._io.options import Options
from jcens._io.qualifiers import holds_qualifiers
from jcens._io.table import MISSING, Column, Table, is_missing, listing, tidy


def _number(text: str) -> float | None:
    return next((cell[0] for decimal in ".," if (cell := parse(text, decimal))[1:] == (PLAIN, None)), None)


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def _matching(table: Table, column: Column, value: str) -> np.ndarray:
    """The rows that hold the value as written or, if none does, in another letter case or spelling of the number."""
    texts, codes = column.distinct
    names = [(tidy(text), tidy(column.labels.get(text, text))) for text in texts]
    found = [tidy(value) in pair if value else pair[0].lower() in MISSING for pair in names]
    if not any(found):
        found = [tidy(value).casefold() in map(str.casefold, pair) for pair in names]
    number = _number(value)
    # A leading zero makes a label: lot 007 is not lot 7, if the file has both.
    if number is not None:
        exact = any(found)
        found = [
            hit or (_number(text) == number and not (exact and text.isdecimal() and value.isdecimal()))
            for hit, text in zip(found, texts, strict=True)
        ]
    if not any(found):
        held = listing(sorted({label for _, label in names}))
        raise DataError(f"--where: {column.label} holds {held}, but not {value!r}")
    if alike := [t for (t, _), hit in zip(names, found, strict=True) if not hit and _loosely(t) == _loosely(value)]:
        table.warnings.append(f"{column.label} also holds {listing(alike)}, which --where does not take for {value!r}")
    return np.array(found)[codes]


def select(table: Table, options: Options) -> Table:
    """The rows that meet the conditions. Several values that are wanted of one column are alternatives."""
    if not options.where:
        return table
    chosen = np.ones(len(table.lines), dtype=bool)
    wanted: dict[Column, np.ndarray] = {}
    for name, equal, value in options.conditions:
        column = table.find(name, "--where")
        table.refuse_merged(column)
        rows = _matching(table, column, value)
        if equal:
            wanted[column] = wanted.get(column, rows) | rows
        else:
            chosen &= ~rows
    chosen = np.logical_and.reduce([chosen, *wanted.values()])
    if not chosen.any():
        raise DataError(f"--where: no row meets all of {listing(options.where)}")
    table.notes.append(f"kept {chosen.sum():,} of {len(chosen):,} rows, by {listing(options.where)}")
    return table.subset(np.flatnonzero(chosen))


def _blank(column: Column, numeric: bool = False) -> np.ndarray:
    if numeric and (quick := column.quick_numbers(".")):
        return np.isnan(quick[0])
    return column.where(lambda text: parse(text, ".")[1] == BLANK if numeric else is_missing(text))


def complete_rows(table: Table, roles: dict[str, Column], kept: list[Column]) -> tuple[Table, str | None]:
    """The rows that have every cell that is needed, and a sentence on the others, if there are any.

    A blank that has a meaning is not missing: an open bound, no truncation, no end yet, or no qualifier.
    """
    gaps = {roles[role].label: _blank(roles[role], True) for role in ("time", "count", "inspected") if role in roles}
    needed = [roles[role] for role in ("start", "event") if role in roles and roles[role] is not roles.get("cause")]
    gaps |= {column.label: _blank(column) for column in needed if not holds_qualifiers(column)}
    if "detection_limit" in roles:
        gaps[roles["time"].label] &= _blank(roles["detection_limit"], True)
    if "inspected" in roles:
        gaps[roles["failures"].label] = _blank(roles["failures"], True)
    if "lower" in roles:
        gaps["both bounds"] = _blank(roles["lower"], True) & _blank(roles["upper"], True)
    for column in kept:
        # Among groups a dash is a label, as in + and -.
        gaps.setdefault(column.label, column.where(lambda text: is_missing(text) and text != "-"))
    gaps = {label: rows for label, rows in gaps.items() if rows.any()}
    if not gaps:
        table.notes.append("no row was dropped, as no cell that is needed is missing")
        return table, None
    dropped = np.logical_or.reduce(list(gaps.values()))
    causes = ", ".join(f"{rows.sum():,} in {label}" for label, rows in gaps.items())
    if dropped.all():
        raise DataError(f"--drop-missing leaves no rows; cells are missing: {causes}")
    lines = table.lines[dropped]
    where = ", ".join(map(str, lines[:10])) + (f" and {len(lines) - 10:,} more" if len(lines) > 10 else "")
    sentence = (
        f"dropped {len(lines):,} of {len(dropped):,} rows for missing cells ({causes}): "
        f"{table.line_word}{'s' * (len(lines) > 1)} {where}"
    )
    table.notes.append(sentence)
    return table.subset(np.flatnonzero(~dropped)), sentence
