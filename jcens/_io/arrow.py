"""Columns held by Arrow: long text files, Parquet, and pandas and Polars tables."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jcens._io.table import MISSING, Column, Stored, spread

_MISSING = sorted({spelling for text in MISSING for spelling in (text, text.upper())} | {"NaN", "*"})


def _floats(strings: Any) -> np.ndarray | None:
    try:
        # A cast that fails is slow, so a few cells go first.
        strings.take(spread(len(strings))).cast(pa.float64())
        return np.array(strings.cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _holds(strings: Any, mark: bytes) -> bool:
    """A look at the raw bytes, which is many times quicker than a search of the cells."""
    return any(mark in bytes(chunk.buffers()[2] or b"") for chunk in strings.chunks)


def _spaceless(strings: Any) -> bool:
    """Whether there is nothing to trim. As signed bytes, all white space is 32 or less, in ASCII or beyond it."""
    chunks = strings.chunks if isinstance(strings, pa.ChunkedArray) else [strings]
    return all(np.frombuffer(chunk.buffers()[2] or b"", np.int8).min(initial=127) > 32 for chunk in chunks)


def _with_points(chunk: Any) -> Any:
    valid, offsets, data = chunk.buffers()
    changed = pa.py_buffer(bytes(data or b"").replace(b",", b"."))
    return pa.Array.from_buffers(chunk.type, len(chunk), [valid, offsets, changed], offset=chunk.offset)


class ArrowColumn(Column):
    def __init__(self, name: str, position: int, cells: Any, unit: str | None = None) -> None:
        if pa.types.is_dictionary(cells.type):
            cells = pa.chunked_array([chunk.dictionary_decode() for chunk in cells.chunks], cells.type.value_type)
        if pa.types.is_duration(cells.type):
            days = cells.to_numpy() / np.timedelta64(1, "D")
            cells, unit = pa.chunked_array([pa.array(days, from_pandas=True)]), "days"
        super().__init__(name, position, cells, unit)
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        self.numeric = any(is_kind(cells.type) for is_kind in kinds)

    def _strings(self, cells: Any) -> Any:
        strings = cells.cast(pa.string()).fill_null("")
        return strings if _spaceless(strings) else pc.utf8_trim_whitespace(strings)

    def _list(self, strings: Any) -> list[str]:
        return [Stored(text) for text in strings.to_pylist()] if self.numeric else strings.to_pylist()

    @cached_property
    def strings(self) -> Any:
        return self._strings(self.cells)

    def _taken(self, rows: np.ndarray) -> Any:
        return self.cells.take(rows)

    def texts(self, rows: Any) -> list[str]:
        return self._list(self._strings(self.cells.take(np.asarray(rows, dtype=np.int64))))

    @cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        coded = pc.dictionary_encode(self.cells, null_encoding="encode").combine_chunks()
        return self._list(self._strings(coded.dictionary)), coded.indices.to_numpy().astype(np.intp)

    def punctuated(self) -> list[str]:
        if self.numeric or not (_holds(self.strings, b".") or _holds(self.strings, b",")):
            return []
        found = self.strings.filter(pc.match_substring_regex(self.strings, "[.,]"))
        return found.take(spread(len(found))).to_pylist()

    def quick_numbers(self, decimal: str) -> tuple[np.ndarray, np.ndarray] | None:
        above = np.zeros(len(self), dtype=bool)
        if self.numeric:
            return np.array(self.cells.cast(pa.float64(), safe=False).to_numpy()), above
        strings = self.strings
        if decimal == ",":
            if _holds(strings, b"."):
                return None
            strings = pa.chunked_array(map(_with_points, strings.chunks), strings.type)
        if (values := _floats(strings)) is None:
            if (missing := pc.is_in(strings, pa.array(_MISSING))).to_numpy().any():
                strings = pc.if_else(missing, None, strings)
            if (values := _floats(strings)) is None:
                bare = pc.ascii_rtrim(strings, "+*")
                marks = pc.subtract(pc.binary_length(strings), pc.binary_length(bare)).fill_null(0).to_numpy()
                values, above = _floats(bare) if marks.max() == 1 else None, marks == 1
        return None if values is None else (values, above)

    def written(self) -> Any:
        return self.cells.to_numpy()


def split_regular(body: memoryview, separator: str, width: int) -> tuple[list[Any], np.ndarray, int] | None:
    """Split text that has `width` fields on every line, or return None if it is less regular.

    Gives the columns without their empty rows, the line of each row from 0, and the number of empty rows.
    """
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except ValueError:
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")) + (body[-1:] != b"\n"):
        return None  # A quoted cell spans lines, so rows and lines do not correspond.
    filled = np.zeros(table.num_rows, dtype=bool)
    for cells in table.columns:
        filled |= pc.binary_length(pc.utf8_trim_whitespace(cells)).to_numpy() > 0
        if filled.all():
            return table.columns, np.arange(table.num_rows), 0
    return table.filter(filled).columns, np.flatnonzero(filled), int((~filled).sum())
