"""Workbooks: xlsx, and whatever else calamine opens (xls, xlsb, ods)."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

from jcens._io.layout import build_table, find_layout
from jcens._io.limits import check_cells, check_size
from jcens._io.options import Options
from jcens._io.table import Table, listing
from jcens._sample import DataError

_ERROR = re.compile(rb'<c(?=[^>]* t="e")[^>]* r="([A-Z]+)(\d+)"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)')
_UNCALCULATED = re.compile(
    rb'<c(?![^>]* t="str")[^>]* r="([A-Z]+)(\d+)"[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_xml(data: bytes, name: str) -> bytes:
    """The stored form of an xlsx sheet, or nothing for another kind of workbook."""
    if not data.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            keys = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            wanted = next(value for key, value in keys.items() if key.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == wanted)
            return archive.read(target[1:] if target.startswith("/") else "xl/" + target)
        except (KeyError, StopIteration):
            return b""


def _cells(book: Any, data: bytes, name: str) -> list[list[Any]]:
    xml = _sheet_xml(data, name)
    # A sheet is loaded as a full rectangle, however few of its cells are filled.
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4096]):
        check_cells(_column_number(corner[1]) * int(corner[2]))
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = [[int(c) if isinstance(c, float) and c.is_integer() and abs(c) < 1e15 else c for c in row] for row in rows]
    # Calamine gives #DIV/0! and a formula with no saved result as empty cells, which would pass for open ends.
    for sign, pattern, prefix in ((b't="e"', _ERROR, ""), (b"</f>", _UNCALCULATED, "=")):
        for letters, number, text in pattern.findall(xml) if sign in xml else []:
            row, column = int(number), _column_number(letters)
            check_cells(row * column)
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = prefix + text.decode(errors="replace")
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _holds_data(rows: list[list[Any]]) -> bool:
    """A cover sheet or a sheet of notes holds no number, and no date."""
    cells = (cell for row in rows for cell in row)
    return any(not isinstance(cell, str) or re.fullmatch(r"[<>]?[\d.,/-]*\d[+*]?", cell.strip()) for cell in cells)


def _chosen(names: list[str], sheet: str | int) -> list[str]:
    wanted = str(sheet).strip().casefold()
    chosen = [name for name in names if name.strip().casefold() == wanted]
    chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted]
    if not chosen:
        raise DataError(f"--sheet: there is no sheet {sheet!r}; the sheets are {listing(names, 30)}")
    return chosen


def read_workbook(data: bytes, options: Options) -> tuple[Table, str]:
    """The table on the chosen sheet, or on the only one with data, and the sheet's name for the report."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_size(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names if options.sheet is None else _chosen(book.sheet_names, options.sheet)
        sheets = {name: _cells(book, data, name) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise DataError(f"this is not a workbook that can be opened ({error})") from None
    filled = [name for name, rows in sheets.items() if _holds_data(rows)]
    if len(filled) > 1:
        raise DataError(f"the sheets {listing(filled, 30)} all hold data; choose one with --sheet")
    if not sheets:
        raise DataError("the workbook has no sheets")
    name = (filled or names)[0]
    rows = list(enumerate(sheets[name], 1))
    return build_table(rows, find_layout(rows, options), "row"), f"sheet {name!r}"
