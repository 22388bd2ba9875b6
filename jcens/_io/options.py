"""What a user can say about a file, to settle what the file leaves open."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from jcens._io.table import Column
from jcens._sample import DataError

ROLES = "time event cause lower upper count entry truncate_upper start end failures suspensions inspected".split()  # noqa: SIM905
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_CONDITION = re.compile(r"([^=]*[^=!<>\s])\s*(!=|==?)(.*)")


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def choices(role: str, columns: list[Column]) -> str:
    """The options that give the role to each of the columns."""
    twins = len({column.name for column in columns}) < len(columns)
    shown = " or ".join(f"{flag(role)} {column.position if twins else column.argument}" for column in columns[:8])
    return shown + (f" (or one of {len(columns) - 8:,} more)" if len(columns) > 8 else "")


@dataclass
class Options:
    """The keywords of `jcens.read`, checked and in one spelling."""

    time: str | int | None = None
    event: str | int | None = None
    lower: str | int | None = None
    upper: str | int | None = None
    count: str | int | None = None
    entry: str | int | None = None
    truncate_upper: str | int | None = None
    start: str | int | None = None
    end: str | int | None = None
    failures: str | int | None = None
    suspensions: str | int | None = None
    inspected: str | int | None = None
    cause: str | int | None = None
    event_value: Any = None
    censored: str | None = None
    where: Any = None
    drop_missing: bool = False
    as_of: Any = None
    sheet: str | int | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    keep: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.censored is not None:
            if str(self.censored).lower() not in ("left", "right"):
                raise DataError(f"--censored must be left or right, not {self.censored!r}; a column goes after --event")
            self.censored = self.censored.lower()
        if self.where is not None:
            self.where = list(self.where) if isinstance(self.where, list | tuple) else [self.where]
            for condition in self.where:
                if not (isinstance(condition, str) and _CONDITION.fullmatch(condition)):
                    raise DataError(f"--where must be text like COLUMN=VALUE or COLUMN!=VALUE, not {condition!r}")
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMALS:
                raise DataError(f"--decimal must be point or comma, not {self.decimal!r}")
            self.decimal = _DECIMALS[self.decimal.lower()]
        if self.date_order is not None:
            self.date_order = self.date_order.lower()
            if self.date_order not in ("dmy", "mdy", "ymd"):
                raise DataError(f"--date-order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator.lower(), self.separator)
            if len(self.separator) > 1 or self.separator in ('"', "\n", "\r"):
                raise DataError(f"--separator must be one character, tab, space or none, not {self.separator!r}")

    @property
    def conditions(self) -> list[tuple[str, bool, str]]:
        """For each condition of `where`: the column, whether it must equal the value or differ, and the value."""
        parts = [_CONDITION.findall(condition)[0] for condition in self.where or ()]
        return [(name.strip(), sign != "!=", value.strip()) for name, sign, value in parts]

    @property
    def columns(self) -> dict[str, str]:
        """The column that the user gave for each role."""
        return {role: str(getattr(self, role)) for role in ROLES if getattr(self, role) is not None}
