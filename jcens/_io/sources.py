"""From a path, a stream or a data frame to a table. The format is told from the bytes, not from the name."""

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

from jcens._data import DataError
from jcens._io.limits import check_cells, check_size
from jcens._io.options import Options
from jcens._io.packages import package_of, read_package
from jcens._io.table import Column, Table, cell_text
from jcens._io.text import read_text
from jcens._io.workbook import read_workbook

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
        if "64 bits" in str(error) and b"ARROW:schema" in data:  # Polars' Int128 is read as bytes without this schema.
            return _read_parquet(data.replace(b"ARROW:schema", b"ARROW:unused"))
        raise DataError(f"this is not a Parquet file that can be opened ({error})") from None
    # What pandas saved is read as pandas would, since an index or a period is described only in the metadata.
    return _read_frame(stored.to_pandas() if stored.schema.pandas_metadata else stored, first=1)


def _read_package(data: bytes, package: str, options: Options) -> Table:
    frame, about, units = read_package(data, package, options.encoding)
    table = _read_frame(frame, first=1)
    for column in table.columns:
        labels = about.variable_value_labels.get(column.name, {})
        column.labels = {cell_text(code): str(text) for code, text in labels.items()}
        column.alias, column.unit = about.column_names_to_labels.get(column.name) or "", units.get(column.name)
    return table


def _typed_column(heading: str, position: int, cells: Any) -> Column:
    import pyarrow as pa

    from jcens._io.arrow import ArrowColumn

    if str(getattr(cells, "dtype", "")).startswith("period"):
        cells = cells.dt.start_time
    try:
        held = cells.to_arrow() if hasattr(cells, "to_arrow") else cells
        held = held if isinstance(held, pa.ChunkedArray | pa.Array) else pa.array(held, from_pandas=True)
        column = ArrowColumn(heading, position, held if hasattr(held, "chunks") else pa.chunked_array([held]))
        # This raises for a type with no text form, such as a list, and for bytes that are not text.
        column.texts(range(len(column) if "binary" in str(column.cells.type) else min(1, len(column))))
        return column
    except (pa.ArrowException, OverflowError):  # Types are mixed, as in [510, "1000+"], or Arrow lacks the type.
        return Column(heading, position, cells.to_pylist() if hasattr(cells, "chunks") else list(cells))


def _read_frame(source: Any, first: int = 0) -> Table:
    import pandas as pd

    if isinstance(source, Mapping):
        source = pd.DataFrame(source)
    for conversion in ("collect", "to_frame"):  # of a lazy table, and of a series
        if hasattr(type(source), conversion):
            source = getattr(source, conversion)()
    if isinstance(source, pd.DataFrame):
        named = any(name is not None and name not in source.columns for name in source.index.names)
        source = source.reset_index(drop=not named)
        arrays, original = list(source.items()), source.copy
    elif hasattr(source, "get_columns"):
        arrays = [(cells.name, cells) for cells in source.get_columns()]
        original = None if "Int128" in str(source.schema) else source.to_pandas
    elif hasattr(source := source.to_arrow() if hasattr(source, "to_arrow") else source, "column_names"):
        arrays, original = list(zip(source.column_names, source.columns, strict=True)), source.to_pandas
    else:
        raise TypeError(
            f"cannot read a {type(source).__name__}: give a path, a file, or a pandas or Polars table; "
            "for arrays, see Sample.right_censored"
        )
    names = ["" if name == at else str(name).strip() for at, (name, _) in enumerate(arrays)]
    columns = [_typed_column(names[at], at + 1, cells) for at, (_, cells) in enumerate(arrays)]
    if not columns or not len(columns[0]):
        raise DataError("there are no records")
    return Table(columns, np.arange(len(columns[0])) + first, "row", any(names), original=original)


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
