"""What a user can say about a file, to settle what the file leaves open."""

import re
from dataclasses import dataclass
from typing import Any

from jcens._data import DataError
from jcens._io.table import Column

ROLES = ["time", "event", "cause", "lower", "upper", "count", "entry", "truncate_upper", "start", "end"]
ROLES += ["failures", "suspensions", "inspected", "detection_limit"]
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}
# For each option with a few values: how a message names them, and their spellings.
_CHOICES = {
    "censored": ("left or right (a column goes after --event)", {"left": "left", "right": "right"}),
    "decimal": ("point or comma", {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}),
    "date_order": ("dmy, mdy or ymd", {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"}),
}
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

    columns: dict[str, str]
    """The column that the user gave for each role."""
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
        for name, (allowed, spellings) in _CHOICES.items():
            if (given := getattr(self, name)) is not None and str(given).lower() not in spellings:
                raise DataError(f"{flag(name)} must be {allowed}, not {given!r}")
            setattr(self, name, spellings.get(str(given).lower()))
        if self.where is not None:
            self.where = list(self.where) if isinstance(self.where, list | tuple) else [self.where]
            for condition in self.where:
                if not (isinstance(condition, str) and _CONDITION.fullmatch(condition)):
                    raise DataError(f"--where must be text like COLUMN=VALUE or COLUMN!=VALUE, not {condition!r}")
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator.lower(), self.separator)
            if len(self.separator) > 1 or self.separator in ('"', "\n", "\r"):
                raise DataError(f"--separator must be one character, tab, space or none, not {self.separator!r}")

    @property
    def conditions(self) -> list[tuple[str, bool, str]]:
        """For each condition of `where`: the column, whether it must equal the value or differ, and the value."""
        parts = [_CONDITION.findall(condition)[0] for condition in self.where or ()]
        return [(name.strip(), sign != "!=", value.strip()) for name, sign, value in parts]
