"""What a binary format says about its cells: durations, dates, labels, indexes, errors and merged cells."""

import datetime as dt
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import jcens
from jcens._io import read_table

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
# From each package's day 0 to 1 January 2020.
DAYS, SPSS_DAYS = ((dt.date(2020, 1, 1) - origin).days for origin in (dt.date(1960, 1, 1), dt.date(1582, 10, 14)))


@pytest.fixture
def saved(tmp_path):
    def save(kind, columns, display=None, **labels):
        formats = dict.fromkeys(columns, display) if display else None
        WRITERS[kind](pd.DataFrame(columns), str(tmp_path / "data"), variable_format=formats, **labels)
        return tmp_path / "data"

    return save


@pytest.mark.parametrize(
    ("kind", "display", "hour"),
    [
        *(("sav", display, 3600) for display in ("TIME11.2", "DTIME14", "MTIME8")),
        *(("xpt", display, 3600) for display in ("TIME8.", "HHMM6.", "HOUR5.")),
        ("dta", "%tcHH:MM:SS", 3_600_000),
    ],
)
def test_durations_beyond_a_day(saved, kind, display, hour):
    reading = read_table(saved(kind, {"time": hour * np.array([26.25, 49, 100.5])}, display))
    assert (reading.sample.lower.tolist(), reading.unit) == ([26.25, 49, 100.5], "hours")


@pytest.mark.parametrize(
    ("kind", "display", "start", "step", "unit"),
    [
        *(("dta", display, DAYS, 86_400_000, "days") for display in ("%tcCCYY-NN-DD_HH:MM:SS", "%tC")),
        *(("dta", display, DAYS, 1, "days") for display in ("%td", "%-tdDD/NN/CCYY")),
        ("dta", "%tm", 720, 1, "months"),
        ("dta", "%tq", 240, 1, "quarters"),
        *(("sav", display, SPSS_DAYS, 86_400, "days") for display in ("MOYR8", "ADATE10", "DATETIME20")),
        *(("xpt", display, DAYS, 86_400, "days") for display in ("NLDATM30.", "DATETIME20.", "DTDATE9.")),
        *(("xpt", display, DAYS, 1, "days") for display in ("DATE9.", "MONYY7.")),
    ],
)
def test_dates_in_any_display_format(saved, kind, display, start, step, unit):
    columns = {"start_date": np.full(3, 1.0 * start * step), "end_date": step * (start + np.array([31, 60, np.nan]))}
    as_of = "2020-04-01" if unit == "days" else start + 91
    reading = read_table(saved(kind, columns, display), as_of=as_of)
    assert (reading.sample.lower.tolist(), reading.unit) == ([31, 60, 91], unit)


def test_seconds_under_a_date_heading_are_not_called_days():
    assert read_table(io.StringIO("start date,end date\n1577836800,1577840400\n")).unit is None


@pytest.mark.parametrize("kind", WRITERS)
def test_a_variable_label_explains_the_codes(saved, kind):
    def labelled(label):
        return read_table(saved(kind, {"time": [5.0, 8, 9], "status": [0.0, 1, 0]}, column_labels=["", label]))

    assert labelled("status (0 = failed, 1 = censored)").sample.event.tolist() == [True, False, True]
    assert "--event-value 0" in labelled("1 if censored").warnings[0]
    assert labelled("Survival status (1 = yes, 0 = no)").warnings == []


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "windows-1252"])
def test_python_names_of_encodings(encoding):
    pd.DataFrame({"time": [5.0], "site": ["Orléans"]}).to_stata(file := io.BytesIO(), write_index=False, version=114)
    assert read_table(io.BytesIO(file.getvalue()), encoding=encoding).column("site").tolist() == ["Orléans"]


def test_parquet_is_read_as_the_frame_that_was_saved():
    table = pd.DataFrame({"failures": [2, 5, 3], "suspensions": [0, 4, 6]}, pd.RangeIndex(10, 40, 10, name="time"))
    sample = jcens.read(io.BytesIO(table.to_parquet()))
    assert (sample.lower.tolist(), sample.weight.tolist()) == ([10, 20, 20, 30, 30], [2, 5, 4, 3, 6])
    months = pd.DataFrame({"start_date": ["2020-01"], "end_date": ["2020-03"]}, dtype="period[M]")
    for source in (months, io.BytesIO(months.to_parquet())):
        reading = read_table(source)
        assert (reading.sample.lower.tolist(), reading.unit) == ([60], "days")


def test_unused_columns_of_any_type():
    columns = {"time": [5, 8, 9], "event": [1, 0, 1], "blob": [b"a", b"\xff\xfe", b"\x80"]}
    wide = pl.DataFrame(columns).with_columns(key=pl.Series([2**100, 2**101, 2**102], dtype=pl.Int128))
    wide.write_parquet(file := io.BytesIO())
    frame = pd.DataFrame(columns)
    for source in (frame, pa.table(columns), wide, io.BytesIO(frame.to_parquet()), io.BytesIO(file.getvalue())):
        reading = read_table(source)
        assert (reading.sample.upper.tolist(), len(reading.table)) == ([5, np.inf, 9], 3)


def xlsx(rows, merge=None, prefix=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            part = source.read(name)
            if prefix and "sheet1" in name:
                part = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", part).replace(b"xmlns=", b"xmlns:x=")
            copy.writestr(name, part)
    return io.BytesIO(file.getvalue())


def ods(*rows):
    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return value if value.startswith("<") else text

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheet = f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>'
        archive.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2"])
def test_cells_with_no_result_in_xlsx_with_a_prefix(cell):
    with pytest.raises(jcens.DataError, match=re.escape(f"row 4, column 'upper': '{cell}'")):
        jcens.read(xlsx([["lower", "upper"], [1, 2], [2, 4], [3, cell]], prefix=True))


@pytest.mark.parametrize("stored", ['"string" office:string-value=""', '"float" office:value="0"', '"error"'])
@pytest.mark.parametrize("text", ["#DIV/0!", "Err:502"])
def test_errors_in_ods(stored, text):
    cell = f"<table:table-cell office:value-type={stored}><text:p>{text}</text:p></table:table-cell>"
    with pytest.raises(jcens.DataError, match=f"row 4, column 'upper': '{text}'"):
        jcens.read(ods(["lower", "upper"], [1, 2], [2, 4], [3, cell]))


def test_merged_cells_are_refused_only_where_they_are_used():
    rows = [["entry", "time"], [2, 5], [None, 7], [3, 9]]
    for book in (xlsx(rows, "A2:A3"), ods(*rows[:2], ["<table:covered-table-cell/>", 7], rows[3])):
        with pytest.raises(jcens.DataError, match="row 3, column 'entry': an empty cell is merged"):
            jcens.read(io.BytesIO(book.getvalue()))
        assert jcens.read(book, entry="none").lower.tolist() == [5, 7, 9]
    assert jcens.read(xlsx([["Rig 4"], *rows], "A1:B1")).truncate_lower.tolist() == [2, -np.inf, 3]


def test_a_sheet_that_is_too_large_does_not_hide_the_others():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = 1, 2
    book.create_sheet("small").append([5])
    book.save(file := io.BytesIO())
    assert jcens.read(io.BytesIO(file.getvalue()), sheet="small").lower.tolist() == [5]
