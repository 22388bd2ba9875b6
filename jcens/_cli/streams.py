"""Standard output and error in any encoding. On Windows a redirected stream has a code page of 256 characters."""

import codecs
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from jcens._engine.files import new_file

if TYPE_CHECKING:
    import pandas as pd

_SPELLINGS = {"−": "-", "–": "-", "—": "-", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "…": "...", "’": "'"}
_SPELLINGS |= {"∞": "inf", "²": "2", "χ": "chi", "θ": "theta"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Our own symbols in ASCII, and any other character as its escape, so that two labels never become one."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def prepare() -> None:
    """Let no character end a command."""
    codecs.register_error("jcens-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # The C locale means that none was chosen, and a file's labels may be in any script.
            is_ascii = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if is_ascii else stream.encoding, errors="jcens-spell")


def keep_exact(texts: Iterable[str]) -> None:
    """These are data, which must not be spelled otherwise. If standard output cannot hold them, it becomes UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper) and codecs.lookup(sys.stdout.encoding).name != "utf-8":
        try:
            "".join(texts).encode(sys.stdout.encoding)
        except UnicodeEncodeError:
            print(f"note: the table is written in UTF-8, since {sys.stdout.encoding} cannot hold it", file=sys.stderr)
            sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)


def put_csv(table: "pd.DataFrame", path: Path | None) -> None:
    """In a new file, or on standard output."""
    from jcens._io import write_csv

    if path is not None:
        with new_file(path, text=True) as file:
            return write_csv(table, file)
    words = (column for _, column in table.items() if column.dtype.kind not in "biufcmM")
    keep_exact(str(cell) for cells in (table.columns, *words) for cell in cells)
    try:
        write_csv(table, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
