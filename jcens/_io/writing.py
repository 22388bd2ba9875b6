"""CSV output that a spreadsheet cannot take for formulas."""

from __future__ import annotations

import os
import re
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_HARMLESS = re.compile(r"\s*[+-](?:[\d.,]*(?:\d[eE][+-]?\d+)?[+*]?|inf(?:inity)?)\s*", re.IGNORECASE)


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # The csv module of Python 3.11 leaves a bare carriage return unquoted, and it would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else text


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | IO[str]) -> None:
    """Write `frame` without its index, as UTF-8.

    A text cell or heading that would open as a formula gets an apostrophe in front. Numbers stay as they are, even
    when they are held as text.
    """
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            cells = frame.iloc[:, position].astype(object)
            safe.isetitem(position, type(cells)([_as_text(cell) for cell in cells], index=frame.index, dtype=object))
    header = [_as_text(str(name)) for name in frame.columns]
    safe.to_csv(target, index=False, header=header, lineterminator="\n", encoding="utf-8")
