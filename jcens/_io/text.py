"""Text to a table: the separator, quoted cells, and lists of times as a paper prints them."""

import csv
import io
import re
from collections import Counter

import numpy as np

from jcens._data import DataError
from jcens._io.aligned import fixed_width, is_ragged, without_padding
from jcens._io.headings import role_of
from jcens._io.layout import HEAD, Layout, Row, assemble, build_table, find_layout, is_figures, is_value
from jcens._io.numbers import is_number
from jcens._io.options import Options
from jcens._io.table import Column, Table, listing

LONG = 200_000
"""Above this many characters, loading Arrow costs less than it saves."""
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_TOKEN = re.compile(r'"([^"]*)"(?!\S)|((?:[<>]=? )?[^ \t]+(?: [+*](?!\S)| [(\[][^)\]]*[)\]])?)')


def _split_spaces(lines: list[str]) -> list[Row]:
    rows = [[quoted or bare for quoted, bare in _TOKEN.findall(line.removeprefix("# "))] for line in lines]
    width = Counter(len(cells) for cells in rows[:HEAD] if any(map(is_value, cells))).most_common(1)
    for at, line in enumerate(lines):
        if width and len(rows[at]) > width[0][0]:
            # In aligned columns, a single space is part of a cell.
            aligned = re.split(r"\s{2,}", line.strip())
            rows[at] = aligned if len(aligned) == width[0][0] else rows[at]
        if line.startswith("# ") and at and any(map(is_value, rows[at - 1] + rows[at])):
            rows[at] = [line]
    return list(enumerate(rows, 1))


def _split(text: str, separator: str, strict: bool = False) -> list[Row]:
    if separator == " ":
        return _split_spaces(text.removesuffix("\n").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True, strict=strict)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"line {line}: a quotation mark is not closed, or a cell is too long ({error})") from None
    return rows


def _split_checked(text: str, separator: str) -> list[Row]:
    """Split, and make sure that no stray quotation mark has swallowed the lines below it."""
    rows = _split(text, separator)
    if '"' in text:
        spanning = [(line, cells, cell) for line, cells in rows for cell in cells if "\n" in cell]
        if spanning:
            _split(text, separator, strict=True)
        for line, cells, cell in spanning:
            inner = cell.split("\n")[1].split(separator or "\x1f")
            if len(inner) == len(cells) and any(is_value(part.strip()) for part in inner):
                raise DataError(f"line {line}: a quotation mark is not closed, and takes in the record below it")
    return rows


def _one_column(lines: list[str], options: Options) -> bool:
    """Whether lines that are each one number, like 510,5 or 1 200, are one column rather than two."""
    first = next((at for at, line in enumerate(lines) if is_value(line) or is_figures(line)), None)
    if first is None or 10 * sum(map(is_value, lines[first:])) < 9 * len(lines[first:]):
        return False
    if any(re.search("[,;\t|]", line) for line in lines[first:] if not is_value(line)):
        return False
    if any(sum(role_of(cell) is not None for cell in re.split("[,;\t|]", line)) > 1 for line in lines[:first]):
        return False
    heading, values = lines[first - 1] if first else "", [line for line in lines[first:] if is_number(line)]
    parted = [line for line in values if re.search(r"\d[, ]\d", line)]
    if not parted:
        return True
    if any("," in line for line in parted):
        if "," in heading or any(line.count(",") > 1 and not re.search(",0", line) for line in parted):
            return False
        if options.decimal == ",":
            return True
        tails = {line.rsplit(",", 1)[1] for line in parted if "," in line}
        if heading and role_of(heading) in ("time", "time?") and (not tails <= {"0", "1", "2"} or tails == {"0"}):
            return True
        if options.columns or (tails in ({"0", "1"}, {"1", "2"}, {"1"}) and role_of(heading) != "time"):
            return False
        if options.decimal == "." and 2 * len(parted) > len(values):
            return False
        if options.decimal == "." or (tails == {"0", "1"} and len(heading.split()) > 2):
            return options.decimal == "."
        advice = "--separator none for one number on a line, or --separator comma for two cells"
    else:
        if any(re.search(r" 0\d\d", line) for line in parted) or (heading and 2 * len(parted) < len(values)):
            return True
        if len(heading.split()) > 1 and all(map(role_of, heading.split())):
            return False
        advice = "--separator none if the space marks thousands, or --separator space"
    raise DataError(f"{parted[0]!r} may be one number or several; give {advice}")


def _find_separator(head: str, options: Options) -> str:
    lines = [line.strip(" ") for line in head.split("\n") if line.strip() and not line.startswith("```")]
    if not lines or _one_column(lines, options):
        return ""
    # A separator is credited with each line from which it cuts a value.
    credit, headed = {}, set()
    for separator in "\t;|, :":
        rows = [[cell.strip() for cell in cells] for _, cells in _split(head, separator) if len(cells) > 1]
        credit[separator] = sum(any(map(is_value, cells)) for cells in rows)
        if len({len(cells) for cells in rows}) == 1 and sum(role_of(cell) is not None for cell in rows[0]) > 1:
            headed.add(separator)
    firm = max("\t;|", key=lambda separator: credit[separator])
    if credit[firm] and credit[firm] >= 0.8 * credit[","]:
        return firm
    # Rows that stop short have few separators, but then the header has one; a stray one in a record does not count.
    in_header = any(firm in line and not re.search(r"\d", line) for line in lines)
    if credit[firm] and in_header and "," not in headed and _commas_are_in_numbers(lines, firm):
        return firm
    if credit[","] and ("," in headed or credit[" "] < credit[","] or not _commas_are_in_numbers(lines, " ")):
        return ","
    if credit[":"] > max(credit[" "], len(lines) / 2) and lines[0].count(":") == lines[-1].count(":"):
        return ":"
    if 2 * credit[" "] > sum(map(is_value, lines)):
        return " "
    return next((separator for separator in "\t;|," if separator in lines[0] and separator in lines[-1]), "")


def _commas_are_in_numbers(lines: list[str], separator: str) -> bool:
    rows = [line.split(separator) for line in lines]
    rows = [cells for cells in rows if any(is_value(cell.strip()) for cell in cells)]
    return bool(rows) and all(is_number(cell.strip()) for cells in rows for cell in cells if "," in cell)


def _printed_list(text: str, rows: list[Row], layout: Layout, separator: str, options: Options) -> Table | None:
    """Times that run on from line to line. A block of numbers that may as well be columns is not taken for one."""
    asked = options.columns.get("time", "").lower() == "all" and "all" not in (layout.names or [])
    headed = layout.names and len(layout.names) >= layout.width - 1
    if not asked and (options.columns or headed or all(len(cells) < 2 for _, cells in rows[layout.first :])):
        return None
    if not asked and len(text) > LONG and len({len(cells) for _, cells in rows[layout.first :] if cells}) == 1:
        return None
    start = rows[layout.first][0] if layout.first < len(rows) else len(rows) + 1
    lines = [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if at >= start and line.strip()]
    lines = [(at, line) for at, line in lines if not line.startswith("```")]
    if not lines:
        return None
    lines[-1] = (lines[-1][0], lines[-1][1].removesuffix("."))
    # Where a space follows the separator, a comma without one is inside a number.
    between = r",(?:\s+|$)" if separator == "," and any(", " in line for _, line in lines) else re.escape(separator)
    if separator in ("", " "):
        between = r"(?<![<>=])\s+(?![+*](?!\S))"
    block = [[cell.strip() for cell in re.split(between, line) if cell.strip()] for _, line in lines]
    cells = [cell for row in block for cell in row]
    if not asked:
        widths = [len(row) for row in block]
        coded = len(block) > 1 and any({row[at] for row in block} <= {"0", "1", "2"} for at in range(min(widths)))
        marked = {at for row in block for at, cell in enumerate(row) if re.search(r"^[<>]|\d ?[+*]$", cell)}
        runs_on = all(line.endswith(separator) for _, line in lines[:-1]) and not lines[-1][1].endswith(separator)
        ragged = max(widths) > 3 and len(set(widths)) > 1
        listed = len(marked) > 1 or ragged or (runs_on and (max(widths) > 2 or widths[-1] < widths[0]))
        if coded or not listed or 10 * sum(map(is_number, cells)) < 8 * len(cells):
            return None
    where = np.repeat([at for at, _ in lines], [len(row) for row in block])
    table = assemble(Column, [cells], where, Layout(["time"], [], 0, rows[: layout.first], 1), 0)
    table.notes.append("the values are one list that runs on from line to line")
    return table


def _long_table(text: str, rows: list[Row], layout: Layout, separator: str) -> Table | None:
    from jcens._io.arrow import ArrowColumn, split_regular

    if layout.first >= len(rows) or (layout.names and len(layout.names) != layout.width):
        return None
    start, offset = rows[layout.first][0], 0
    for _ in range(start - 1):
        offset = text.index("\n", offset) + 1
    if layout.names and any(list(cells) == layout.names for _, cells in rows[layout.first :]):
        return None
    if text.find('"', offset) >= 0 and (text.find(f'{separator} "', offset) >= 0 or text.count('"', offset) % 2):
        return None
    body = memoryview(text.encode())[len(text[:offset].encode()) :]
    split = split_regular(body, separator or "\x1f", layout.width)
    return split and assemble(ArrowColumn, split[0], split[1] + start, layout, split[2])


def _separated_table(text: str, head: str, separator: str, options: Options) -> Table:
    rows = _split(head, separator)
    if separator == "\t" and without_padding(rows) and (filled := without_padding(_split_checked(text, separator))):
        table = build_table(filled, find_layout(filled, options))
        table.notes.append("a run of tabs is one separator")
        return table
    layout = find_layout(rows, options, spaced=separator == " ")
    found = _printed_list(text, rows, layout, separator, options)
    if found is None and len(text) > LONG:
        found = _long_table(text, rows, layout, separator)
    return found or build_table(_split_checked(text, separator), layout, spaced=separator == " ")


def _fixed_table(text: str, options: Options) -> Table | None:
    rows = None if options.columns.get("time", "").lower() == "all" else fixed_width(text)
    if rows is None or (layout := find_layout(rows, options)).names is None:
        return None
    return build_table(rows, layout)


def read_text(text: str, options: Options) -> tuple[Table, str]:
    """The table in the text, and a few words on its format."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    if not text or text.isspace():
        raise DataError("the file is empty")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text):
        raise DataError(f"this looks like JSON, XML or HTML ({listing([text[:40]])}); save the table as CSV")
    separator = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    head = "\n".join(text[:2_000_000].split("\n", HEAD)[:HEAD])
    if separator is None:
        separator = _find_separator(head, options)
    if separator == " " and is_ragged(head) and (aligned := _fixed_table(text, options)):
        return aligned, "fixed width"
    try:
        table = _separated_table(text, head, separator, options)
    except DataError:
        if separator != " " or not (aligned := _fixed_table(text, options)):
            raise
        return aligned, "fixed width"
    if separator == " " and not table.has_header and table.titles and (aligned := _fixed_table(text, options)):
        return aligned, "fixed width"
    table.separator = separator
    return table, f"separated by {_NAMES.get(separator, repr(separator))}" if separator else "one column"
