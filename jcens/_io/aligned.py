"""Columns that are lined up for the eye, with runs of spaces or of tabs."""

import re

import numpy as np

from jcens._io.layout import DECORATION, Row, is_value

_TITLE_LINES = 20
_MOST_CHARACTERS = 50_000_000


def without_padding(rows: list[Row]) -> list[Row] | None:
    """The rows without their empty cells, if these only come from tabs that line up the columns."""
    filled: list[Row] = [(line, [cell for cell in cells if cell.strip()]) for line, cells in rows]
    first = next((at for at, (_, cells) in enumerate(filled) if len(cells) > 1 and any(map(is_value, cells))), 0)
    block = [at for at in range(first - 1, len(rows)) if filled[at][1]] if first else []
    places = {tuple(bool(cell.strip()) for cell in rows[at][1]) for at in block}
    # Every row is as full as the header, so no cell can be missing, and yet the cells are in different places.
    if len({len(filled[at][1]) for at in block}) == 1 and len({tuple(np.flatnonzero(row)) for row in places}) > 1:
        return filled
    return None


def _fields(header: str, body: list[str]) -> list[tuple[int, int]] | None:
    """Where each column starts and stops: between the positions that are blank on every line."""
    width = max(map(len, [header, *body]))
    if width * len(body) > _MOST_CHARACTERS:
        return None
    grid = np.array([header, *body], dtype=f"U{width}").view(np.uint32).reshape(-1, width) > ord(" ")
    edges = np.flatnonzero(np.diff(grid.any(axis=0), prepend=False, append=False))
    fields = [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
    at = 0
    while at < len(fields):
        part = grid[:, slice(*fields[at])]
        # Words that happen to line up, in the cells or in a heading, belong to the column one space away.
        near = [
            to
            for to in (at - 1, at + 1)
            if 0 <= to < len(fields) and 1 in (fields[at][0] - fields[to][1], fields[to][0] - fields[at][1])
        ]
        if near and not (part[0].any() and part[1:].any()):
            at = min(at, near[0])
            fields[at : at + 2] = [(fields[at][0], fields[at + 1][1])]
        elif not part[1:].any() or (at and not part[0].any()):
            return None
        else:
            at += 1
    return fields if len(fields) > 1 else None


def is_ragged(text: str) -> bool:
    """Whether the records differ in their number of words, so that spaces alone do not part their cells."""
    lines = map(str.split, text.split("\n"))
    return '"' not in text and len({len(cells) for cells in lines if any(map(is_value, cells))}) > 1


def fixed_width(text: str) -> list[Row] | None:
    """The lines cut at the same positions, if a header and all the records below it line up."""
    lines = [line.rstrip() for line in text.replace("\xa0", " ").expandtabs().split("\n")]
    lines = ["" if DECORATION.fullmatch(line) else line for line in lines]
    for top, header in enumerate(lines[:_TITLE_LINES]):
        body = [line for line in lines[top + 1 :] if line]
        if not header or not body or any(map(is_value, header.split())) or not any(map(is_value, body[0].split())):
            continue
        if 2 * sum("  " in line for line in body) <= len(body) or not (fields := _fields(header, body)):
            continue
        rows = [[line[start:stop].strip() for start, stop in fields] for line in lines[top:]]
        # Two numbers, or a wide gap, within one cell show a line that is out of step.
        cells = {cell for row in rows[1:] for cell in row if " " in cell}
        if not any("  " in cell or re.fullmatch(r"[\d.,+*<>-]+( [\d.,<>-]+[+*]?)+", cell) for cell in cells):
            return list(enumerate([[line] for line in lines[:top]] + rows, 1))
    return None
