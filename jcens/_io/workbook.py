"""Workbooks: xlsx, and whatever else calamine opens (xls, xlsb, ods)."""

import io
import re
import zipfile
import zlib
from itertools import product
from typing import Any

from jcens._data import DataError
from jcens._io.layout import build_table, find_layout
from jcens._io.limits import MAX_CELLS, check_cells, check_size
from jcens._io.options import Options
from jcens._io.table import Table, listing, tidy

_MERGED = "(merged)"
_ODS_ATTRIBUTES = rb'(?:[^>]*?( table:number-columns-repeated="\d+"))?[^>]*?'
_ODS_TEXT = rb'<table:table-cell\1 office:value-type="string">'
# Calamine gives some cells as empty, which would pass for open ends, so they are first rewritten as text. In xlsx
# they are errors and formulas with no saved result. In ods they are errors and the cells that a merged one covers.
_AS_TEXT = {
    rb' t="e"(?=[^<>]*>)': b' t="str"',
    rb'<(\w+:|)c\b(?![^>]* t="str")([^>]*?)(?: t="\w+"([^>]*))?><\1f\b[^>]*>([^<]*)</\1f>(?:<\1v ?/>|<\1v></\1v>)?'
    rb"</\1c>": rb'<\1c\2\3 t="str"><\1v>=\4</\1v></\1c>',
    rb"<table:table-cell" + _ODS_ATTRIBUTES + rb">(?=\s*<text:p>(?:#[A-Z]|Err:))": _ODS_TEXT,
    rb"(?s)<table:covered-table-cell" + _ODS_ATTRIBUTES + rb"(?:/>|>.*?</table:covered-table-cell>)": _ODS_TEXT
    + f"<text:p>{_MERGED}</text:p></table:table-cell>".encode(),
}


def _span(xml: bytes) -> int:
    """The cells of an xlsx sheet, which is loaded as a full rectangle however few of them are filled."""
    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096])
    return sum((c - 64) * 26**place for place, c in enumerate(corner[1][::-1])) * int(corner[2]) if corner else 0


def _rewritten(data: bytes) -> tuple[bytes, int]:
    """A zipped workbook with those cells as text and without any sheet that is too large, and the largest span."""
    largest, stream = 0, io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(stream, "w") as copy:
        check_size(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
        for name in archive.namelist():
            part = archive.read(name)
            if re.search(rb'f>| t="e"|<text:p>', part) and re.search(r"(sheets/[^/]*|^content)\.xml$", name):
                for pattern, text in _AS_TEXT.items():
                    part = re.sub(pattern, text, part)
            largest = max(largest, _span(part))
            if _span(part) <= MAX_CELLS:
                copy.writestr(name, part)
    return stream.getvalue(), largest


def _cells(sheet: Any) -> tuple[list[list[Any]], set[tuple[int, int]]]:
    """The rows, and the row and column from 1 of each cell that a merged one covers."""
    rows = sheet.to_python(skip_empty_area=False)
    rows = [[int(c) if isinstance(c, float) and c.is_integer() and abs(c) < 1e15 else c for c in row] for row in rows]
    covered = {(at, to) for at, row in enumerate(rows) for to, cell in enumerate(row) if cell == _MERGED}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            block = product(range(top, min(bottom + 1, len(rows))), range(left, min(right + 1, len(rows[top]))))
            covered |= set(block) - {(top, left)}
    for at, to in covered:
        rows[at][to] = ""
    return rows, {(at + 1, to + 1) for at, to in covered}


def _holds_data(rows: list[list[Any]]) -> bool:
    """A cover sheet or a sheet of notes holds no number, and no date."""
    cells = (cell for row in rows for cell in row)
    return any(not isinstance(cell, str) or re.fullmatch(r"[<>]?[\d.,/-]*\d[+*]?", cell.strip()) for cell in cells)


def _chosen(names: list[str], sheet: str | int) -> list[str]:
    wanted = tidy(str(sheet).strip()).casefold()
    chosen = [name for name in names if tidy(name.strip()).casefold() == wanted]
    chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not chosen:
        raise DataError(f"--sheet: there is no sheet {sheet!r}; the sheets are {listing(names, 30)}")
    return chosen


def read_workbook(data: bytes, options: Options) -> tuple[Table, str]:
    """The table on the chosen sheet, or on the only one with data, and the sheet's name for the report."""
    from python_calamine import CalamineError, CalamineWorkbook

    largest = 0
    try:
        data, largest = _rewritten(data) if data.startswith(b"PK") else (data, 0)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if options.sheet is None else _chosen(book.sheet_names, options.sheet)
        sheets = {name: _cells(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        check_cells(largest)
        raise DataError(f"this is not a workbook that can be opened ({error})") from None
    filled = [name for name, (rows, _) in sheets.items() if _holds_data(rows)]
    if len(filled) > 1:
        raise DataError(f"the sheets {listing(filled, 30)} all hold data; choose one with --sheet")
    if not sheets:
        raise DataError("the workbook has no sheets")
    name = (filled or names)[0]
    rows, covered = list(enumerate(sheets[name][0], 1)), sheets[name][1]
    table = build_table(rows, find_layout(rows, options), "row")
    for column in table.columns:
        column.merged = [line for line, position in covered if position == column.position]
    return table, f"sheet {name!r}"
