"""A chunk is a run of consecutive replicates of one cell. This is its form as a Parquet file."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jcens._numerics import Status
from jcens._study.reporting.outcomes import Outcome
from jcens._study.reporting.totals import Totals

if TYPE_CHECKING:
    import pyarrow as pa

FILE_NAME = re.compile(r"c[0-9a-f]{15}-\d{10}-\d{10}-[0-9a-f]{16}\.parquet")
_NUMBERS = ("true_value", "estimate", "se", "lower", "upper")


class Span(NamedTuple):
    """Replicates start to stop − 1 of a cell."""

    cell: str
    start: int
    stop: int


class Chunk(NamedTuple):
    """`study` is the identity of the seed and the estimators. `data` is the Parquet file, where one was asked for."""

    study: str
    span: Span
    totals: Totals
    data: bytes = b""


def file_name(span: Span, data: bytes) -> str:
    """The name holds a checksum, so one rename commits a chunk together with the means to check it."""
    return f"{span.cell}-{span.start:010d}-{span.stop:010d}-{hashlib.sha256(data).hexdigest()[:16]}.parquet"


def span_of(name: str) -> Span:
    cell, start, stop, _ = name.split("-")
    return Span(cell, int(start), int(stop))


def encode(chunk: Chunk, facts: Mapping[str, np.ndarray], outcomes: Sequence[Outcome]) -> bytes:
    """A row for each outcome and replicate, and the totals in the footer. With no outcomes there are no rows."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = {"study": chunk.study, **chunk.span._asdict(), **chunk.totals.to_json()}
    table = pa.Table.from_batches([_batch(chunk.span, facts, outcome) for outcome in outcomes], _schema())
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata({"jcens": json.dumps(footer, allow_nan=False)}),
        sink,
        use_dictionary=["cell", "estimator", "parameter", "status"],
        column_encoding={"replicate": "DELTA_BINARY_PACKED"},
        write_statistics=False,
    )
    return sink.getvalue().to_pybytes()


def decode(data: bytes) -> Chunk:
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = json.loads(pq.read_schema(pa.BufferReader(data)).metadata[b"jcens"])
    totals = Totals.from_json(footer)
    if "histograms" not in footer and (found := list(_outcomes(rows(data)))):  # what it lacks follows from its rows
        again = Totals.of({"censored_fraction": np.zeros(0)}, found)
        totals = Totals(totals.counts, again.moments | totals.moments, again.histograms)
    return Chunk(footer["study"], Span(footer["cell"], footer["start"], footer["stop"]), totals)


def _outcomes(table: pa.Table) -> Iterator[Outcome]:
    import pyarrow.compute as pc

    for estimator, parameter in dict.fromkeys(
        zip(*(table[n].to_pylist() for n in ("estimator", "parameter")), strict=True)
    ):
        own = table.filter((pc.field("estimator") == estimator) & (pc.field("parameter") == parameter))
        flags = (own[name].to_numpy() for name in ("discarded", "usable"))
        numbers = (None if own[name].null_count else own[name].to_numpy() for name in _NUMBERS)
        yield Outcome._make((estimator, parameter, np.zeros(len(own), int), *flags, *numbers, None, None))


def rows(data: bytes | None) -> pa.Table:
    """The rows of a file, with plain text columns; no rows for None."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = _schema().empty_table() if data is None else pq.ParquetFile(pa.BufferReader(data)).read()
    if "duration" not in table.column_names:
        table = table.append_column("duration", pa.nulls(len(table), pa.float64()))
    plain = [field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in table.schema]
    return table.cast(pa.schema(plain))


def _schema() -> pa.Schema:
    import pyarrow as pa

    text = pa.dictionary(pa.int32(), pa.string())
    return pa.schema(
        {"cell": text, "replicate": pa.int64(), "estimator": text, "parameter": text}
        | dict.fromkeys(_NUMBERS, pa.float64())
        | {"reject": pa.bool_(), "status": text, "discarded": pa.bool_(), "usable": pa.bool_()}
        | dict.fromkeys(("censored_fraction", "duration"), pa.float64())
    )


def _batch(span: Span, facts: Mapping[str, np.ndarray], outcome: Outcome) -> pa.RecordBatch:
    import pyarrow as pa

    size = span.stop - span.start

    def repeated(text: str) -> pa.Array:
        return pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), [text])

    codes, positions = np.unique(outcome.status, return_inverse=True)
    numbers = {name: getattr(outcome, name) for name in _NUMBERS}
    reject = outcome.reject
    columns = {
        "cell": repeated(span.cell),
        "replicate": np.arange(span.start, span.stop, dtype=np.int64),
        "estimator": repeated(outcome.estimator),
        "parameter": repeated(outcome.parameter),
        **{name: pa.nulls(size, pa.float64()) if values is None else values for name, values in numbers.items()},
        "reject": pa.nulls(size, pa.bool_()) if reject is None else pa.array(reject != 0, mask=np.isnan(reject)),
        "status": pa.DictionaryArray.from_arrays(positions.astype(np.int32), [Status(code).name for code in codes]),
        "discarded": outcome.discarded,
        "usable": outcome.usable,
        **facts,
    }
    return pa.RecordBatch.from_pydict(columns, _schema())
