"""What a user can say about a file, to settle what the file leaves open."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from jcens._sample import DataError

ROLES = "time event lower upper count entry truncate_upper start end failures suspensions".split()  # noqa: SIM905
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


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
    event_value: Any = None
    as_of: Any = None
    sheet: str | int | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    keep: tuple[str, ...] = ()

    def __post_init__(self) -> None:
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
    def columns(self) -> dict[str, str]:
        """The column that the user gave for each role."""
        return {role: str(getattr(self, role)) for role in ROLES if getattr(self, role) is not None}
