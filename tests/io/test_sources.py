"""Encodings, workbooks, Parquet, data frames, long files and the limits."""

import datetime as dt
import gzip
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jcens
from jcens._io import limits, read_table, text

EXAMPLES = Path(__file__).parents[2] / "examples"
COLUMNS = {"time": [510.0, 1000.0, 1.234], "event": [1, 0, 1]}
CSV = b"time,event\n510,1\n1000,0\n1.2340,1\n"


def check(sample):
    assert sample.lower.tolist() == [510, 1000, 1.234]
    assert sample.upper.tolist() == [510, np.inf, 1.234]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize(("name", "units", "failures"), [("epoxy", 20, 18), ("rats", 24, 20)])
def test_examples(name, units, failures):
    sample = jcens.read(EXAMPLES / f"{name}.csv")
    assert (sample.n, sample.events) == (units, failures)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    content = "Durée;État\n510;failed\n1000;suspended\n1,2340;failed\n".replace("\n", newline)
    reading = read_table(io.BytesIO(content.encode(encoding)))
    check(reading.sample)
    assert list(reading.table) == ["Durée", "État"]


def test_a_named_encoding():
    content = "Наработка;Статус\n510;отказ\n1000;работает\n1,2340;отказ\n".encode("cp1251")
    check(jcens.read(io.BytesIO(content), encoding="cp1251", time="наработка", event_value="отказ"))
    with pytest.raises(jcens.DataError, match="line 1 is not valid utf-8"):
        jcens.read(io.BytesIO(content), encoding="utf-8")


def test_streams_and_formats(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV)))
    check(jcens.read("-"))
    check(jcens.read(io.BytesIO(gzip.compress(CSV))))
    pd.DataFrame(COLUMNS, index=[7, 3, 5]).to_parquet(tmp_path / "misnamed.csv")
    check(jcens.read(tmp_path / "misnamed.csv"))


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"\x89PNG\0"])
def test_damaged_files(start):
    with pytest.raises(jcens.DataError, match=r"is not|damaged"):
        jcens.read(io.BytesIO(start + b"1234567890" * 9))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(COLUMNS, index=[7, 3, 5]),
        pd.DataFrame(COLUMNS).set_index("time"),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).assign(event=pd.Categorical(["F", "S", "F"]), tags=[[1], [], [2]]),
        pd.DataFrame({"time": pd.to_timedelta(["510D", "1000D", "106617600ms"]), "censored": [False, True, False]}),
        pd.DataFrame(np.transpose(list(COLUMNS.values()))),
        pd.Series([510, "1000+", 1.234]),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).with_columns(event=pl.Series(["F", "S", "F"], dtype=pl.Categorical), lot=None).lazy(),
        pl.DataFrame({"time": ["510", "1000*", "1.2340"]}),
    ],
)
def test_frames(frame):
    check(jcens.read(frame))


def test_frames_with_dates_and_gaps():
    start = pd.to_datetime(["2020-01-01", "2020-02-01"])
    frame = pd.DataFrame({"start": start, "end": pd.to_datetime(["2020-01-03 12:00", None])})
    for source in (frame, pl.from_pandas(frame)):
        sample = jcens.read(source, as_of=dt.date(2020, 3, 1))
        assert (sample.lower.tolist(), sample.upper.tolist()) == ([2.5, 29], [2.5, np.inf])
    with pytest.raises(jcens.DataError, match="row 1, column 'time'"):
        jcens.read(pd.DataFrame({"time": [1.0, np.nan, 3.0]}))
    with pytest.raises(jcens.DataError, match="no records"):
        jcens.read(pd.DataFrame({"time": []}))


def test_workbooks():
    rows = [["Rig 4"], [], [None, "time", "failed"], [None, 510, True], [None, "1000", False], [None, 1.234, True]]
    reading = read_table(workbook(Notes=[["See the next sheet"]], Data=rows))
    check(reading.sample)
    assert reading.lines.tolist() == [4, 5, 6]
    with pytest.raises(jcens.DataError, match="'A', 'B' all hold data; choose one with --sheet"):
        jcens.read(workbook(A=[[1]], B=rows))
    for sheet in ("b", 2):
        check(jcens.read(workbook(A=[[1]], B=rows), sheet=sheet))
    dated = [["start", "end"], [dt.date(2020, 3, 4), dt.datetime(2020, 3, 6, 6)]]
    assert jcens.read(workbook(A=dated)).upper.tolist() == [2.25]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2"])
def test_a_cell_with_no_result_is_not_an_open_end(cell):
    with pytest.raises(jcens.DataError) as caught:
        jcens.read(workbook(A=[["lower", "upper"], [1, 2], [2, 4], [3, cell]]))
    assert f"row 4, column 'upper': '{cell}'" in str(caught.value)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(jcens.DataError, match="limit of 250 MB"):
        jcens.read(tmp_path / "huge.csv")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = 1, 2
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(jcens.DataError, match="cells, over the limit"):
        jcens.read(tmp_path / "sparse.xlsx")
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    for source in (io.BytesIO(b"1\n" * 6000), io.BytesIO(gzip.compress(b"1\n" * 6000)), workbook(A=[[1]])):
        with pytest.raises(jcens.DataError, match="over the limit"):
            jcens.read(source)


@pytest.mark.parametrize("long", [0, 10**9], ids=["arrow", "csv"])
@pytest.mark.parametrize("seed", range(24))
def test_random_dialects_give_back_what_was_written(seed, long, monkeypatch):
    monkeypatch.setattr(text, "LONG", long)
    rng = np.random.default_rng(seed)
    n = rng.choice([5, 700])
    time, failed = np.round(rng.lognormal(6, 1, n), 2), np.arange(n) % 3 > 0
    separator = ",;\t|"[seed % 4]
    cells = [f"{t:,.2f}" if seed % 5 == 0 else f"{t:.2f}" for t in time]
    if separator != "," and rng.random() < 0.5:
        cells = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    cells = np.array(cells)
    columns = [
        {"Time": cells, "Status": np.where(failed, "F", "S")},
        {"id": np.arange(n), "hours": np.char.add(cells, np.where(failed, "", "+"))},
        {"upper": np.where(failed, cells, rng.choice(["", "NA", "Inf", "*"])), "lower": cells},
    ][seed % 3]
    lines = pd.DataFrame(columns).to_csv(sep=separator, index=False).splitlines()
    lines.insert(3, "")
    reading = read_table(io.StringIO("\r\n".join(["A title", *lines])))
    np.testing.assert_array_equal(reading.sample.lower, time)
    np.testing.assert_array_equal(reading.sample.upper, np.where(failed, time, np.inf))
    assert reading.lines.tolist() == [3, 4, *range(6, n + 4)]
    assert reading.table.to_numpy().tolist() == pd.DataFrame(columns).astype(str).to_numpy().tolist()


@pytest.mark.parametrize(
    ("row", "message"), [("4O8,1", "'4O8'"), ("5,", "empty"), ("5,1,1", "3 cells"), ("5++,0", "5")]
)
def test_one_bad_row_deep_in_a_long_file(row, message):
    with pytest.raises(jcens.DataError, match=f"line 30002.*{message}"):
        jcens.read(io.StringIO("time,event\n" + "510.5,1\n" * 30_000 + row + "\n" + "12,0\n" * 1000))


def test_a_short_file_loads_neither_pandas_nor_arrow():
    script = "import sys, jcens; jcens.read(sys.argv[1]); print([m for m in ('pandas', 'pyarrow') if m in sys.modules])"
    run = subprocess.run([sys.executable, "-c", script, EXAMPLES / "epoxy.csv"], capture_output=True, text=True)
    assert run.stdout == "[]\n"
