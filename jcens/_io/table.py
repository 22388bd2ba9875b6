"""A table of cells whose meaning is not yet known, whatever file it came from."""

from __future__ import annotations

import copy
import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import DataError

if TYPE_CHECKING:
    import pandas as pd

GLIMPSE = 500
MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", ".", "-", "--", "–", "—", "?"])
FILL_OR_DROP = "fill it in, or give --drop-missing to leave out such rows"


class Stored(str):
    """The text of a value that the source holds as a number, so that its decimal mark is not in doubt."""


def cell_text(value: Any) -> str:
    """The trimmed text of a cell of any type."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, int | float | np.integer | np.floating):
        return Stored(repr(float(value)).removesuffix(".0"))
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def listing(items: Sequence[str], most: int = 8) -> str:
    """Quote a few items for a message."""
    shown = ", ".join(repr(item if len(item) <= 60 else item[:57] + "...") for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def tidy(text: str) -> str:
    """A label without what cannot be seen: colour codes, control characters, and the kind and number of its spaces."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return str(text)
    text = re.sub(r"\x1b\[[0-?]*[ -/]*[@-~]|[\u200b\u2060\ufeff\xad]", "", text)
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text)).split())


def quoted(text: str) -> str | None:
    """The text as one argument of a command, or None if shells would not agree on it."""
    if re.fullmatch(r"[\w.][\w.=-]*", text):
        return text
    return f'"{text}"' if text and text.isprintable() and not re.search(r'["$`!\\]', text) else None


def spread(length: int) -> np.ndarray:
    """Positions that cover a column from its first cell to its last."""
    if length <= GLIMPSE:
        return np.arange(length)
    # Random rather than even steps, which would fall in step with a column that alternates.
    inner = np.random.default_rng(0).integers(length, size=GLIMPSE - 2)
    return np.unique(np.concatenate([[0, length - 1], inner]))


class Column:
    """A heading and its cells. Text is parsed once for each distinct cell."""

    def __init__(self, name: str, position: int, cells: Any, unit: str | None = None) -> None:
        self.name, self.position, self.cells, self.unit = name, position, cells, unit
        self.alias = ""
        """The heading above this one in a header of two rows, or the label of a variable."""
        self.labels: dict[str, str] = {}
        """What the codes stand for, in a file that says so."""
        self.merged: list[int] = []
        """The rows of a sheet in which this column is covered by a merged cell."""

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def label(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.position}"

    @property
    def argument(self) -> str:
        """How to name this column after a flag."""
        return quoted(self.name) or str(self.position)

    def _taken(self, rows: np.ndarray) -> Any:
        return [self.cells[row] for row in rows]

    def subset(self, rows: np.ndarray) -> Column:
        column = copy.copy(self)
        column.cells = self._taken(rows)
        for cached in ("glimpse", "distinct", "strings"):
            vars(column).pop(cached, None)
        return column

    def texts(self, rows: Any) -> list[str]:
        return [cell_text(self.cells[row]) for row in rows]

    @cached_property
    def glimpse(self) -> list[str]:
        """Some cells that are not missing: enough to tell what kind of column this is."""
        found = [text for text in self.texts(spread(len(self))) if text.lower() not in MISSING]
        if found or len(self) <= GLIMPSE:
            return found
        return [text for text in self.distinct[0] if text.lower() not in MISSING][:GLIMPSE]

    @cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The different texts in order of appearance, and for each row the position of its text."""
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cell_text(cell), len(seen)) for cell in self.cells]
        return list(seen), np.array(codes, dtype=np.intp)

    @property
    def is_marked(self) -> bool:
        """Whether some cells carry a mark of censoring, as 12+ and <0.5 do."""
        return any(re.search(r"^[<>≤≥]|^ND ?[(<]|\d ?([+*]|UJ?|ND)$", text) for text in self.glimpse)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its text passes the test."""
        texts, codes = self.distinct
        return np.array([bool(test(text)) for text in texts])[codes]

    def punctuated(self) -> list[str]:
        """The texts that hold a point or a comma, or a spread of them."""
        return [text for text in self.distinct[0] if "." in text or "," in text]

    def quick_numbers(self, decimal: str) -> tuple[np.ndarray, np.ndarray] | None:
        """The cells as numbers, NaN for missing, and which of them end in + or *; None if there is no quick way."""
        return None

    def written(self) -> Any:
        """The cells as the user wrote them, in a form that pandas takes."""
        return list(self.cells)


@dataclass
class Table:
    columns: list[Column]
    lines: np.ndarray
    """Where each row is in the source."""
    line_word: str = "line"
    has_header: bool = True
    separator: str | None = None
    name: str = ""
    """The name of the file, without its folder."""
    titles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    original: Callable[[], pd.DataFrame] | None = None

    def subset(self, rows: np.ndarray) -> Table:
        whole = self.original
        return replace(
            self,
            columns=[column.subset(rows) for column in self.columns],
            lines=self.lines[rows],
            original=None if whole is None else lambda: whole().iloc[rows].reset_index(drop=True),
        )

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def error(self, column: Column, row: Any, problem: str) -> DataError:
        """An error about one cell; `problem` continues a sentence that starts with the cell's text."""
        text = column.texts([int(row)])[0]
        return DataError(f"{self.place(row)}, {column.label}: {listing([text]) if text else 'an empty cell'} {problem}")

    def refuse(self, column: Column, bad: np.ndarray, problem: str) -> None:
        """Raise for the first row that is `bad`, if there is one."""
        if bad.any():
            rows = np.flatnonzero(bad)
            more = f" ({len(rows):,} cells in all; the next is on {self.place(rows[1])})" if len(rows) > 1 else ""
            raise self.error(column, rows[0], problem + more)

    def refuse_merged(self, column: Column) -> None:
        if column.merged:
            self.refuse(column, np.isin(self.lines, column.merged), "is merged with another; fill in each by itself")

    def find(self, name: str, option: str = "") -> Column:
        """The column with this heading, in any letter case or spacing, or with this number from 1."""
        spellings: list[Callable[[str], str]] = [tidy, lambda text: re.sub(r"[\W_]+", "", tidy(text)).casefold()]
        for spell in spellings:
            found = [column for column in self.columns if column.name and spell(column.name) == spell(name.strip())]
            if len(found) > 1:
                numbers = " and ".join(str(column.position) for column in found)
                raise DataError(f"columns {numbers} are both called {name!r}; give the number of the one you mean")
            if found:
                return found[0]
        for column in self.columns:
            if name.strip().lower().removeprefix("column ") == str(column.position):
                return column
        above = [column for column in self.columns if column.alias and spell(column.alias) == spell(name)]
        if len(above) == 1:
            return above[0]
        names = listing([column.name or str(column.position) for column in self.columns], 30)
        raise DataError(f"{option + ': ' if option else ''}there is no column {name!r}; the columns are {names}")

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        if self.original is not None:
            return self.original()
        frame = pd.DataFrame({column.position: pd.Series(column.written(), dtype=object) for column in self.columns})
        frame.columns = [column.name if self.has_header else column.label for column in self.columns]
        return frame
