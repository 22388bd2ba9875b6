"""From a path, a stream or a data frame to a table. The format is told from the bytes, not from the name."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jcens._io.limits import check_cells, check_size
from jcens._io.options import Options
from jcens._io.packages import package_of, read_package
from jcens._io.table import Column, Table
from jcens._io.text import read_text
from jcens._io.workbook import read_workbook
from jcens._sample import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}


def _guess_encoding(data: bytes) -> str:
    start = data[:4096]
    if 4 * start.count(0) > len(start):
        return "UTF-16-LE" if start[1::2].count(0) > start[::2].count(0) else "UTF-16-BE"
    try:
        data.isascii() or data.decode()
        return "UTF-8"
    except UnicodeDecodeError:
        pass
    # A few accents among digits are too little for a detector, and the Western code page is then by far the likeliest.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        sample = b"\n".join([line for line in data[:1_000_000].splitlines() if not line.isascii()][:200])
        pages = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030", "big5", "cp949", "cp850", "mac_roman"]
        guess = from_bytes(sample, cp_isolation=pages).best()
        return guess.encoding if guess else "latin-1"
    return "cp1252"


def _decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    name = encoding or marked or _guess_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise DataError(f"--encoding: {name!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"line {line} is not valid {name}; give the right --encoding") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"line {line} holds a NUL byte, so this is not plain text; save it as CSV, or give --encoding")
    return text, name if encoding or name.startswith("UTF") else f"encoding taken to be {name}"


def _read_parquet(data: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        stored = file.read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"this is not a Parquet file that can be opened ({error})") from None
    stored = stored.select([at for at, name in enumerate(stored.column_names) if not name.startswith("__index_level")])
    return _typed_table(stored.column_names, stored.columns, stored.to_pandas, first=1)


def _read_package(data: bytes, package: str, options: Options) -> Table:
    frame, labels = read_package(data, package, options.encoding)
    table = _typed_table(list(frame.columns), [cells for _, cells in frame.items()], frame.copy, first=1)
    for column in table.columns:
        column.labels = labels.get(column.name, {})
    return table


def _typed_table(names: list[Any], arrays: list[Any], original: Any, first: int = 0) -> Table:
    import pyarrow as pa

    from jcens._io.arrow import ArrowColumn

    columns: list[Column] = []
    for position, (name, cells) in enumerate(zip(names, arrays, strict=True), 1):
        heading = "" if name == position - 1 else str(name).strip()
        try:
            held = cells if isinstance(cells, pa.ChunkedArray) else pa.array(cells, from_pandas=True)
            column = ArrowColumn(heading, position, held if hasattr(held, "chunks") else pa.chunked_array([held]))
            column.texts(range(min(1, len(column))))  # Raises for a type with no text form, such as a list.
            columns.append(column)
        except (pa.ArrowException, OverflowError):  # Types are mixed, as in [510, "1000+"].
            columns.append(Column(heading, position, cells.to_pylist() if hasattr(cells, "chunks") else list(cells)))
    if not columns or not len(columns[0]):
        raise DataError("there are no records")
    has_header = any(column.name for column in columns)
    return Table(columns, np.arange(len(columns[0])) + first, "row", has_header, original=original)


def _read_frame(source: Any) -> Table:
    import pandas as pd

    if isinstance(source, Mapping):
        source = pd.DataFrame(source)
    if hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "to_frame"):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        named = any(name is not None and name not in source.columns for name in source.index.names)
        frame = source.reset_index(drop=not named)
        return _typed_table(list(frame.columns), [cells for _, cells in frame.items()], frame.copy)
    stored = source.to_arrow() if hasattr(source, "to_arrow") else source
    if not hasattr(stored, "column_names"):
        raise TypeError(
            f"cannot read a {type(source).__name__}: give a path, a file, or a pandas or Polars table; "
            "for arrays, see Sample.right_censored"
        )
    return _typed_table(stored.column_names, stored.columns, stored.to_pandas)


def _read_all(stream: Any) -> bytes | str:
    # One read of a pipe may stop short, and asking for the whole limit at once would allocate it.
    parts, size = [stream.read(1 << 24)], 0
    while parts[-1]:
        size += len(parts[-1])
        check_size(size, "the input")
        parts.append(stream.read(1 << 24))
    return parts[0][:0].join(parts)


def open_table(source: Any, options: Options) -> tuple[Table, str]:
    """The table in any source, and a description of the source for the report."""
    data: bytes | str | None = None
    if isinstance(source, str) and source == "-":
        name, data = "standard input", _read_all(getattr(sys.stdin, "buffer", sys.stdin))
    elif isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source).expanduser()
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else _read_all(file)
    elif hasattr(type(source), "read") or (hasattr(source, "read") and not hasattr(source, "shape")):
        name, data = str(getattr(source, "name", "a stream")), _read_all(source)
    if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
        try:
            data = _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"this gzip file is damaged ({error})") from None
    if isinstance(data, bytes) and data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table, form = read_workbook(data, options)
        return table, f"{name} ({form})"
    if options.sheet is not None:
        raise DataError("--sheet was given, but this is not a workbook")
    if data is None:
        return _read_frame(source), "a table"
    if isinstance(data, bytes) and data.startswith(b"PAR1"):
        return _read_parquet(data), f"{name} (Parquet)"
    if isinstance(data, bytes) and (package := package_of(data)):
        return _read_package(data, package, options), f"{name} ({package})"
    text, encoding = _decode(data, options.encoding) if isinstance(data, bytes) else (data, "text")
    table, form = read_text(text.lstrip("\ufeff"), options)
    return table, f"{name} ({encoding}, {form})"
