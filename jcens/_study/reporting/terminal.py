"""A table as text that fits a terminal."""

import itertools
import shutil
import textwrap

from jcens._study.reporting.layouts import Column, Layout

_GAP, _USUAL_WIDTH = 2, 120


def text(layout: Layout) -> str:
    """Where it is too wide, the longest labels become headings. If that is not enough, it comes in several parts."""
    width, layout = shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns, layout.said_once()
    labels, values, headings = list(layout.labels), layout.values, list[Column]()
    rows = len(layout.columns[0].texts) if layout.columns else 0

    def sections(columns: list[Column]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row in range(rows):
            title = ", ".join(f"{each.name} = {each.texts[row]}" for each in columns if each.texts[row])
            found.setdefault(title, []).append(row)
        return found

    for column in sorted(labels, key=_width, reverse=True):
        is_long = _total(labels) > width / 2 or (_width(column) > 20 and 2 * len(sections([*headings, column])) <= rows)
        if _total(labels + values) > width and is_long and column.name not in ("failed", "no_interval", "fell_back"):
            labels.remove(column)
            headings = [each for each in layout.labels if each not in labels]
    lines = _wrapped(", ".join(layout.constants), width)
    for part in _parts(values, width - _total(labels)):
        for title, own in sections(headings).items():
            own = [row for row in own if len(part) == len(values) or any(each.texts[row] for each in part)]
            filled = [each for each in labels if not own or any(each.texts[row] for row in own)]
            lines += [""] * bool(lines) + _wrapped(title, width) + _lines(filled + part, own)
    return "".join(line.rstrip() + "\n" for line in lines)


def _wrapped(line: str, width: int) -> list[str]:
    pieces = textwrap.wrap(line.replace(" = ", "\0=\0"), max(width, 20), break_on_hyphens=False)
    return [piece.replace("\0", " ") for piece in pieces]


def _width(column: Column) -> int:
    return max(map(len, [column.name, *column.texts]))


def _groups(columns: list[Column]) -> list[tuple[str, list[Column]]]:
    return [(name, list(own)) for name, own in itertools.groupby(columns, lambda column: column.group)]


def _total(columns: list[Column]) -> int:
    return sum(max(sum(_width(each) + _GAP for each in own), len(name) + _GAP) for name, own in _groups(columns))


def _parts(values: list[Column], room: int) -> list[list[Column]]:
    """The columns of a group stay together if they can."""
    parts: list[list[Column]] = [[]]
    for name, own in _groups(values):
        for piece in [own] if name and _total(own) - _GAP <= room else [[each] for each in own]:
            if parts[-1] and _total(parts[-1] + piece) - _GAP > room:
                parts.append([])
            parts[-1] += piece
    return parts


def _lines(columns: list[Column], rows: list[int]) -> list[str]:
    top, blocks = [], []
    for name, own in _groups(columns):
        cells = [[each.name, *(each.texts[row] for row in rows)] for each in own]
        padded = [
            [(str.rjust if each.is_number else str.ljust)(cell, _width(each)) for cell in column]
            for each, column in zip(own, cells, strict=True)
        ]
        blocks.append([(" " * _GAP).join(row).rjust(len(name)) for row in zip(*padded, strict=True)])
        size = len(blocks[-1][0])
        top.append(name.center(size) if len(name) > size - 4 or not name else f" {name} ".center(size, "-"))
    lines = [top] * any(column.group for column in columns) + list(map(list, zip(*blocks, strict=True)))
    return [(" " * _GAP).join(line) for line in lines]
