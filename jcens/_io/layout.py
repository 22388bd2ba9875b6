"""Find the header and the records among the rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from jcens._data import DataError
from jcens._io.dates import is_date
from jcens._io.headings import UNITS, is_units_row, role_of, words
from jcens._io.numbers import is_number
from jcens._io.options import Options
from jcens._io.table import MISSING, Column, Table, cell_text, listing

HEAD = 200
"""The header is looked for in this many rows."""
Row = tuple[int, Sequence[Any]]
"""A line number and its cells."""
DECORATION = re.compile(r"```\w*|[-=:+|_ ]*[-=_]{3}[-=:+|_ ]*")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|median|mittelwert|count):?", re.IGNORECASE)


def is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def is_figures(text: str) -> bool:
    """Whether a line has digits and no letter. However it is punctuated, such a line is not a title."""
    return any(map(str.isdigit, text)) and not any(map(str.isalpha, text))


def _mangled(text: str) -> bool:
    """Whether a cell is more like a damaged value than a heading."""
    return text.lower() in MISSING or is_figures(text) or bool(re.match(r"[<>~]?\d|\w\d\d+$|#[A-Z/0]+[!?]", text))


@dataclass
class Layout:
    names: list[str] | None
    units: list[str]
    first: int
    """The position of the first row that is below the header."""
    titles: list[Row]
    width: int
    aliases: list[str] = field(default_factory=list)
    """The upper row of a header of two rows."""


def _stacked(upper: list[str], lower: list[str]) -> bool:
    """Whether the lower row holds the headings, and the upper one only names groups of columns."""
    roles = [role_of(cell) for cell in lower]
    uncovered = any(role in ("event", "count") and not above for above, role in zip(upper, roles, strict=False))
    return uncovered and bool({"time", "time?", "lower", "start"} & set(roles)) and not any(map(is_value, lower))


def _header_score(cells: list[str], named: set[str]) -> tuple[int, int]:
    roles = {role.rstrip("?") for cell in cells if (role := role_of(cell))}
    return sum(" ".join(words(cell)) in named for cell in cells if not is_value(cell)), len(roles)


def _is_above_header(head: list[list[str]], position: int, named: set[str]) -> bool:
    """Whether a row starts with #, and the next that does not is a header."""
    if not head[position][0].startswith("# "):
        return False
    following = next((cells for cells in head[position:] if any(cells) and not cells[0].startswith("#")), [])
    lines_up = head[position + 1 : position + 2] == [following] and len(following) == len(head[position])
    if lines_up and is_units_row(following):  # so this row is the header
        return False
    return any(_header_score(following, named)) and not any(map(is_value, following))


def find_layout(rows: Sequence[Row], options: Options, spaced: bool = False) -> Layout:
    """Choose as header the row above the records whose cells are most like headings. Rows above it are titles."""
    head = [[cell_text(cell) for cell in cells] for _, cells in rows[:HEAD]]
    valued = [cells for cells in head if any(map(is_value, cells))]
    wide = 2 * sum(sum(map(bool, cells)) > 1 for cells in valued) > len(valued)
    width = Counter(len(cells) for cells in reversed(valued)).most_common(1)[0][0] if valued else 0
    named = {" ".join(words(name)) for name in (*options.columns.values(), *options.keep)} - {""}
    header, best, first_value = None, (-1, -1), None
    for position, cells in enumerate(head):
        filled = [cell for cell in cells if cell]
        if not filled or all(map(DECORATION.fullmatch, filled)):
            continue
        score = _header_score(cells, named)
        timed = any(role_of(cell) in ("time", "lower", "start") for cell in filled)
        if header is None and cells == ["", *map(str, range(len(cells) - 1))] and len(cells) > 2:
            # How pandas saves a table whose columns have no names.
            return Layout(None, [], position + 1, list(rows[: position + 1]), len(cells))
        numbered_heading = header is None and timed and score[1] > 1 and 2 < len(filled) <= width
        if any(map(is_value, filled)) and not numbered_heading:
            if len(filled) > 1 or not wide:
                first_value = position if first_value is None else first_value
                if is_value(filled[0]):
                    break
            continue
        prose = spaced and width and (len(cells) not in (width - 1, width) or filled[-1].endswith(":"))
        comment = filled[0].startswith("# ") and not (timed or score[0] or score[1] > 1) and len(cells) != width
        if prose or comment or _is_above_header(head, position, named) or (wide and len(filled) == 1 and cells[0]):
            continue
        # Below rows such as "Voltage, 57.5", only a clear header shows that they were not records.
        if first_value is not None and not (timed or score[0] or (score[1] and not any(head[position - 1]))):
            continue
        if header is not None and (
            cells == head[header] or (is_units_row(cells) and not _stacked(head[header], cells))
        ):
            continue
        recurs = any(cell and cell == other for row in valued for cell, other in zip(cells, row, strict=False))
        # Among many headings, one such as z10 is no sign of damage.
        damaged = 4 * sum(map(_mangled, filled)) >= len(filled)
        if (recurs or damaged) and not (score[0] or timed or (header is None and score[1] > 1)):
            if len(filled) > 1 or len(filled[0].split()) == 1:
                first_value = position if first_value is None else first_value
            continue
        if score >= best or (not wide and first_value is None and not any(head[position - 1])):
            header, best = position, score
    if header is None:
        first = next((at for at in range(first_value or 0) if is_figures("".join(head[at]))), first_value or 0)
        return Layout(None, [], first, list(rows[:first]), width)
    names = [re.sub(r"^#\s+|^\ufeff", "", " ".join(cell.split())) for cell in head[header]]
    below = head[header + 1] if header + 1 < len(head) else []
    if _stacked(names, below):
        lower = [" ".join(cell.split()) or above for above, cell in zip_longest(names, below, fillvalue="")]
        return Layout(lower, [], header + 2, list(rows[: header + 1]), width, names)
    has_units = is_units_row(below) and not any(map(DECORATION.fullmatch, below))
    return Layout(names, below if has_units else [], header + 1 + has_units, list(rows[:header]), width)


def _name_row_labels(layout: Layout, body: list[Row]) -> None:
    """R's write.table gives its column of row names no heading."""
    if layout.names and all(len(cells) == len(layout.names) + 1 and cells[-1] != "" for _, cells in body):
        labels = [cell_text(cells[0]) for _, cells in body]
        counted = labels == [str(number) for number in range(1, len(body) + 1)]
        if len(body) > 2 and (counted or (len(set(labels)) == len(labels) and not any(map(is_value, labels)))):
            layout.names.insert(0, "")


def build_table(rows: Sequence[Row], layout: Layout, line_word: str = "line", spaced: bool = False) -> Table:
    """The table of the rows below the header."""
    body, notes, empty = [], [], 0
    for line, cells in rows[layout.first :]:
        filled = [text for cell in cells if (text := cell.strip() if isinstance(cell, str) else cell_text(cell))]
        if not filled or (filled[0][0] in "`-=:+|_" and all(map(DECORATION.fullmatch, filled))):
            empty += 1
        elif filled[0].startswith("# ") and not any(map(is_value, filled)):
            notes.append(f"skipped the comment on {line_word} {line}")
        elif layout.names and filled[0] in layout.names and [cell_text(cell) for cell in cells] == layout.names:
            notes.append(f"skipped the repeated header on {line_word} {line}")
        else:
            body.append((line, cells))
    _name_row_labels(layout, body)
    width = len(layout.names) if layout.names else layout.width
    for line, cells in body:
        if (len(cells) > width and any(map(cell_text, cells[width:]))) or (spaced and len(cells) < width):
            raise DataError(
                f"{line_word} {line} has {len(cells)} cells ({listing([cell_text(cell) for cell in cells])}), but the "
                f"table has {width} columns; put quotes round a cell that holds the separator, or give --separator"
            )
    columns = [[cells[at] if at < len(cells) else "" for _, cells in body] for at in range(width)]
    table = assemble(Column, columns, np.array([line for line, _ in body], dtype=int), layout, empty, line_word)
    table.notes += notes if len(notes) < 4 else [*notes[:3], f"and {len(notes) - 3:,} more such lines"]
    return table


def assemble(
    kind: type[Column], cells: list[Any], lines: np.ndarray, layout: Layout, empty: int, line_word: str = "line"
) -> Table:
    """Put headings on the columns, and say which rows were left out."""
    if not len(lines):
        raise DataError("there are no records" + (f" below the header {listing(layout.names)}" if layout.names else ""))
    columns = []
    for at, column_cells in enumerate(cells):
        unit = layout.units[at].strip("()[] -") if at < len(layout.units) else ""
        column = kind(layout.names[at] if layout.names else "", at + 1, column_cells, UNITS.get(unit.lower(), unit))
        column.alias = layout.aliases[at] if at < len(layout.aliases) else ""
        if column.name or column.glimpse or any(column.distinct[0]):
            columns.append(column)
    table = Table(columns, lines, line_word, has_header=layout.names is not None)
    titles = [(line, " ".join(filter(None, map(cell_text, row)))) for line, row in layout.titles]
    titles = [(line, text) for line, text in titles if text]
    table.titles = [text for _, text in titles]
    if titles:
        where = f" {titles[0][0]}" if len(titles) == 1 else f"s {titles[0][0]} to {titles[-1][0]}"
        table.notes.append(f"skipped {line_word}{where} above the table: {listing(table.titles, 3)}")
    if layout.units:
        table.notes.append(f"the row below the header gives units: {listing(layout.units)}")
    if empty:
        table.notes.append(f"skipped {empty:,} empty {line_word}{'s' * (empty > 1)}")
    _refuse_summary(table)
    return table


def _refuse_summary(table: Table) -> None:
    """A row of totals would otherwise pass for one very long life."""
    last = range(max(len(table.lines) - 5, 0), len(table.lines))
    for column in table.columns:
        for row, text in zip(last, column.texts(last), strict=True):
            if _SUMMARY.fullmatch(text) and column.glimpse.count(text) <= 1 and role_of(column.name) != "group":
                raise table.error(column, row, "marks a summary, not a record; delete that row")
