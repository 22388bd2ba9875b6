"""Dates as days, with the order of day and month proven from the cells or given by the user."""

import datetime as dt
import re
from functools import lru_cache

import numpy as np

from jcens._io.table import MISSING, Column, Table

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH = {name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_PART = r"(\d{1,4}|[a-z]{3,9})"
_DATE = re.compile(
    rf"{_PART}(?:st|nd|rd|th)?[-/., ]+{_PART}(?:st|nd|rd|th)?[-/., ]+(\d{{1,4}})"
    r"(?:[ t,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d|(?:19|20)\d{6}$")
_SAS = re.compile(r"(\d\d?)([a-z]{3})(\d\d)")
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def parse_date(text: str, order: str) -> dt.datetime | None:
    """The moment that the text names. `order` counts only where the text does not show its own."""
    try:
        if _ISO.match(text):
            return dt.datetime.fromisoformat(text)
    except ValueError:
        pass
    match = _DATE.fullmatch(_SAS.sub(r"\1 \2 \3", text.lower()))
    if not match or not ("-" in text or "/" in text or text.count(".") == 2 or re.search("[a-zA-Z]", text)):
        return None
    if match[1] in _MONTH:
        order = "mdy"
    elif len(match[1]) == 4:
        order = "ymd"
    elif match[2] in _MONTH and (order == "mdy" or len(match[3]) == 4 or text[-3:-2] in "- "):
        order = "dmy"
    parts = dict(zip(order, match.groups(), strict=False))
    try:
        if len(parts["y"]) not in (2, 4):
            return None
        year, hour = int(parts["y"]), int(match[4] or 0)
        if year < 100:
            year += 1900 if year >= 69 else 2000  # The POSIX rule for two-digit years.
        if match[7]:
            hour = hour % 12 + 12 * (match[7] == "pm")
        moment = dt.datetime(year, _MONTH.get(parts["m"]) or int(parts["m"]), int(parts["d"]), hour, int(match[5] or 0))
    except ValueError:
        return None
    return moment + dt.timedelta(seconds=float(match[6] or 0))


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    return not text.isdecimal() and any(parse_date(text, order) for order in ORDERS)


def mostly_dates(column: Column) -> bool:
    return bool(column.glimpse) and 2 * sum(map(is_date, column.glimpse)) >= len(column.glimpse)


def holds_dates(column: Column) -> bool:
    """Whether a column that is known to mark a start or an end holds dates, counting those like 20200131."""
    return mostly_dates(column) or (bool(column.glimpse) and all(parse_date(text, "ymd") for text in column.glimpse))


def seconds(moment: dt.datetime | None) -> float:
    # Without a zone a moment is taken as UTC, so that the machine's daylight saving changes nothing.
    return np.nan if moment is None else moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()


def read_dates(table: Table, columns: list[Column], order: str | None) -> tuple[list[np.ndarray], str | None]:
    """Each column in seconds, NaN where blank, and the one order that all of them are in, if it matters."""
    texts = list(
        dict.fromkeys(text for column in columns for text in column.distinct[0] if text.lower() not in MISSING)
    )

    def refuse(bad: set[str], problem: str) -> None:
        for column in columns:
            table.refuse(column, column.where(lambda text: text in bad), problem)

    iso = all(map(_ISO.match, texts))
    orders = [order] if order else ["ymd"] if iso else list(ORDERS)
    readings = {name: [parse_date(text, name) for text in texts] for name in orders}
    best = min(readings, key=lambda name: readings[name].count(None))
    moments = dict(zip(texts, readings[best], strict=True))
    invalid = {text for text, moment in moments.items() if moment is None}
    if any(map(is_date, invalid)):
        refuse(invalid, f"is not a date in the order {ORDERS[best]} (see --date-order)")
    refuse(invalid, "is not a date")
    rivals = [name for name, reading in readings.items() if None not in reading and reading != readings[best]]
    if rivals:
        first = next(t for t, other in zip(texts, readings[rivals[0]], strict=True) if other != moments[t])
        flags = " or ".join(f"--date-order {name}" for name in [best, *rivals])
        refuse({first}, f"can be read as more than one date, and no other date settles it; give {flags}")
    zoned = {text for text, moment in moments.items() if moment and moment.tzinfo}
    if 0 < len(zoned) < len(texts):
        refuse(zoned, "has a time zone, while other dates have none")
    values = [np.array([seconds(moments.get(text)) for text in c.distinct[0]])[c.distinct[1]] for c in columns]
    matters = bool(order) or any(reading != readings[best] for reading in readings.values())
    return values, best if matters else None
