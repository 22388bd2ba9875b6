"""How results print, in a terminal and in a notebook."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._numerics import Status

if TYPE_CHECKING:
    import pandas as pd

Table = Sequence[Sequence[str]]


def number(value: Any) -> str:
    return "–" if np.isnan(value) else f"{value:.7g}"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def spread_of(estimates: Mapping[str, np.ndarray]) -> Table:
    """What a batch prints for each estimate."""
    lines = [["", "median", "5%", "95%"]]
    for name, values in estimates.items():
        found = values[np.isfinite(values)]
        lines.append([name, *map(number, np.quantile(found, [0.5, 0.05, 0.95]) if found.size else [math.nan] * 3)])
    return lines


def data_frame(columns: Mapping[str, Mapping[str, Any]], status: Any) -> "pd.DataFrame":
    """Columns that are given by parameter, and `status`. In a batch the index has the sample first."""
    import pandas as pd

    names, batch = list(next(iter(columns.values()))), np.shape(status)
    axes = ["sample"] if len(batch) == 1 else [f"axis_{i}" for i in range(len(batch))]
    index = pd.MultiIndex.from_product([*map(range, batch), names], names=[*axes, "parameter"])
    table = {key: np.stack([each[name] for name in names], -1).ravel() for key, each in columns.items()}
    table["status"] = np.array([each.name for each in Status])[np.repeat(np.ravel(status), len(names))]
    return pd.DataFrame(table, index if batch else index.get_level_values(0))


class Report:
    """A title, tables whose first lines are their headers, and notes."""

    def __init__(self, title: str, lines: Table, notes: Sequence[str] = (), further: Table = ()) -> None:
        self.title, self.tables, self.notes = title, [table for table in (lines, further) if table], list(notes)

    def text(self) -> str:
        tables = ["\n\n".join(map(_aligned, self.tables))] if self.tables else []
        return "\n".join([self.title, *tables, *self.notes])

    def html(self) -> str:
        tables = "".join(
            f"<table>{_cells(first, 'th')}{''.join(map(_cells, rest))}</table>" for first, *rest in self.tables
        )
        notes = "".join(f'<p style="white-space: pre-wrap">{html.escape(note)}</p>' for note in self.notes)
        return f"<div><p><strong>{html.escape(self.title)}</strong></p>{tables}{notes}</div>"


def _aligned(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in table)
    return "\n".join("  ".join(cells).rstrip() for cells in lines)


def _cells(line: Sequence[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"


class Reported:
    """A result that prints as its report."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def numbers(values: Any) -> str:
    """One number, or an array of them in brief."""
    return f"{values:.6g}" if np.ndim(values) == 0 else np.array2string(values, precision=6, threshold=12)
