"""Numbers as people write them: decimal commas, thousands marks, censoring marks and units."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jcens._io.headings import UNITS
from jcens._io.table import MISSING, Column, Stored, Table

PLAIN, ABOVE, BELOW, BLANK, BAD = range(5)

_PARTS = re.compile(
    r"(?P<before>[<>]=?|[≤≥])?\s*(?P<number>[+-]?(?:[.,]?\d[\d.,' ]*?(?:e[+-]?\d+)?|inf(?:inity)?))"
    r"\s*(?P<after>[+*])?\s*(?P<unit>[a-z]+)?\s*(?P<last>[+*])?"
)
_DIGITS = {
    decimal: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
        rf"(?:{fraction})?(?:e[+-]?\d+)?|[+-]?inf(?:inity)?"
    )
    for decimal, group, fraction in ((".", ",", r"\.\d*"), (",", r"\.", r",\d+"))
}
_SIMPLE = re.compile(r"([0-9]+(?:\.[0-9]*)?)([+*]?)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)([+*]?)")
# A laboratory's qualifier, in capitals: U, UJ or ND for a non-detect at this limit, and J for an estimate.
_QUALIFIED = re.compile(r"(<? ?[\d.,][\d.,eE+-]*) ?(UJ?|ND|J[+-]?)|ND ?[(<]{1,2} ?([\d.,][\d.,eE+-]*)\)?")
_NO_LIMIT = re.compile(r"n\.?d\.?|u|b[dq]l|< ?[a-z]{0,4}|no[nt][- ]?detect(ed)?", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "’": "'", "∞": "inf"})


def parse(text: str, decimal: str) -> tuple[float, int, str | None]:
    """The value, the kind of mark and the unit of one cell."""
    if isinstance(text, Stored) and text not in MISSING:
        return float(text), PLAIN, None
    if decimal == "." and (simple := _SIMPLE.fullmatch(text)):
        return float(simple[1]), ABOVE if simple[2] else PLAIN, None
    if not text.isascii():
        # Superscripts are left alone: normalising would turn 10³ into 103.
        text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
        text = text.translate(_TYPOGRAPHY)
    # With neither a space nor a fraction, 2U is more often a label.
    if (qualified := _QUALIFIED.fullmatch(text)) and not text.isalnum():
        value, mark, _ = parse(qualified[1] or qualified[3], decimal)
        return value, BELOW if mark == PLAIN and not (qualified[2] or "").startswith("J") else mark, None
    text = text.lower()
    if text in MISSING or text in ("*", "none"):
        return np.nan, BLANK, None
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) + int(clock[2]) / 60 + float(clock[3]) / 3600, ABOVE if clock[4] else PLAIN, "hours"
    parts = _PARTS.fullmatch(text) if len(text) < 100 else None
    if not parts or not _DIGITS[decimal].fullmatch(parts["number"]):
        return np.nan, BAD, None
    above, below = parts["after"] or parts["last"], (parts["before"] or " ")[0] in "<≤"
    # A lone s or d after a number may as well mean suspended or dead.
    if (
        (above and below)
        or (parts["after"] and parts["last"])
        or (parts["unit"] and (parts["unit"] not in UNITS or parts["unit"] in ("s", "d")))
    ):
        return np.nan, BAD, None
    digits = re.sub("[,' ]" if decimal == "." else "[.' ]", "", parts["number"]).replace(",", ".")
    return float(digits), BELOW if below else ABOVE if above or parts["before"] else PLAIN, UNITS.get(parts["unit"])


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return any(parse(text, decimal)[1] < BLANK for decimal in ".,")


def mostly_numbers(column: Column) -> bool:
    texts = [text for text in column.glimpse if text != "*"]
    return bool(texts) and 2 * sum(map(is_number, texts)) >= len(texts)


def proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the texts need, such as the comma of 1,5 or 1.000,25."""
    votes = {".": 0, ",": 0}
    for text in texts:
        if not isinstance(text, Stored) and ("." in text or "," in text):
            valid = [decimal for decimal in ".," if parse(text, decimal)[1] != BAD]
            if len(valid) == 1:
                votes[valid[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


class Numbers(NamedTuple):
    values: np.ndarray
    marks: np.ndarray
    unit: str | None


class NumberReader:
    """Reads the numeric columns of one table, and settles their decimal mark."""

    def __init__(self, table: Table, decimal: str | None, has_limits: bool = False) -> None:
        self.table, self.decimal, self.has_limits = table, decimal, has_limits

    def _mark(self, column: Column) -> str:
        if mark := self.decimal or proven_mark(column.glimpse) or proven_mark(marked := column.punctuated()):
            return mark
        doubtful = [text for text in marked if not isinstance(text, Stored) and is_number(text)]
        doubtful = [text for text in doubtful if parse(text, ".") != parse(text, ",")]
        if not doubtful:
            return "."
        others = [other for other in self.table.columns if other is not column and all(map(is_number, other.glimpse))]
        proven = {proven_mark(other.glimpse) for other in others} - {None}
        if len(proven) == 1:
            return proven.pop() or "."
        # All that is left is 1.234 or 1,234: three decimals, or thousands.
        point, comma = (any(mark in text for text in doubtful) for mark in ".,")
        whole = [float(text) for text in column.glimpse if text.isdecimal()]
        among_hundreds = bool(whole) and 100 <= max(whole) < 1000
        if point and not comma and self.table.separator != ";" and not among_hundreds:
            return "."
        if comma and not point and self.table.separator == ",":
            self.table.notes.append(f"the comma in {doubtful[0]!r} marks thousands (else give --decimal comma)")
            return "."
        problem = "may have three decimals or a thousands mark; give --decimal point or --decimal comma"
        raise self.table.error(column, column.where(lambda text: text == doubtful[0]).argmax(), problem)

    def read(self, column: Column) -> Numbers:
        """Every cell as a number or a blank; anything else is an error."""
        decimal = self._mark(column)
        if decimal == ",":
            self.table.notes.append("the decimal mark is a comma")
        if quick := column.quick_numbers(decimal):
            values, above = quick
            return Numbers(values, np.where(np.isnan(values), np.int8(BLANK), np.int8(ABOVE) * above), None)
        texts, codes = column.distinct
        parsed = [parse(text, decimal) for text in texts]
        marks = np.array([cell[1] for cell in parsed], dtype=np.int8)[codes]
        if (bare := column.where(_NO_LIMIT.fullmatch)).any() and not self.has_limits:
            problem = (
                "is a non-detect without its limit; write it as in <0.5, or give the limits with --detection-limit"
            )
            self.table.refuse(column, bare, problem)
        marks[bare] = BLANK
        bad = marks == BAD
        if bad.any() and is_number(texts[codes[np.argmax(bad)]]):
            self.table.refuse(column, bad, f"is not a number with the decimal mark {decimal!r} (see --decimal)")
        self.table.refuse(column, bad, "is not a number")
        unit = next((cell[2] for cell in parsed if cell[2]), None)
        if unit:
            other = np.array([cell[2] not in (None, unit) for cell in parsed])[codes]
            self.table.refuse(column, other, f"is not in {unit}, as earlier cells are; use one unit throughout")
        return Numbers(np.array([cell[0] for cell in parsed])[codes], marks, unit)

    def unmarked(self, column: Column) -> Numbers:
        numbers = self.read(column)
        marked = (numbers.marks == ABOVE) | (numbers.marks == BELOW)
        self.table.refuse(column, marked, "has a censoring mark, which has no meaning in this column")
        return numbers
