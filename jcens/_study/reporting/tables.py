"""Write a summary as text, CSV, Markdown or LaTeX."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jcens._study.errors import StudyError, unknown
from jcens._study.reporting import layouts, terminal
from jcens._study.reporting.layouts import Column, Layout
from jcens._study.reporting.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("text", "csv", "markdown", "latex")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, a bracket or a star would be read as its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def check_request(format: str, measures: Sequence[str] | None) -> None:
    if format not in FORMATS:
        raise StudyError(unknown("table format", format, FORMATS))
    for measure in measures or ():
        if measure not in (*MEASURES, "duration"):
            raise StudyError(unknown("measure", measure, (*MEASURES, "duration")))


def table(summary: pd.DataFrame, format: str, measures: Sequence[str] | None, wide: bool = False) -> str:
    check_request(format, measures)
    if format != "csv":
        return _WRITERS[format]((layouts.wide if wide else layouts.long)(summary, measures))
    if wide:
        labels, columns = layouts.across(summary, measures)
        return csv_text(labels.join(type(labels)({" ".join(key): values for key, values in columns.items()})))
    unwanted = [name for name in (*MEASURES, "duration") if measures and name not in measures]
    return csv_text(summary.drop(columns=[*unwanted, *(f"{name}_mcse" for name in unwanted)]))


def frame_table(frame: pd.DataFrame, format: str) -> str:
    """For the table of failures, whose last columns are `status`, `count`, `share` and `cell`."""
    if frame.empty and format == "text":
        return "Every fit converged.\n"
    columns = layouts.columns_of(frame)
    return csv_text(frame) if format == "csv" else _WRITERS[format](Layout(columns[:-4], columns[-4:]))


def csv_text(frame: pd.DataFrame) -> str:
    """CSV at full precision, in which no text opens as a formula in a spreadsheet."""

    def guard(value: object) -> object:
        if not isinstance(value, str):
            return value
        return ("'" if re.match(r"[\t\r]|\s*[-=+@＝＋－＠]", value) else "") + value.replace("\r", " ")

    guarded = {
        guard(name): values if values.dtype.kind in "fiub" else values.map(guard) for name, values in frame.items()
    }
    return type(frame)(guarded).to_csv(index=False, lineterminator="\n")


def _aligned(rows: list[list[str]], columns: list[Column]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if column.is_number else str.ljust for column in columns]
    return [[pad(text, width) for text, width, pad in zip(row, widths, pads, strict=True)] for row in rows]


def _markdown(layout: Layout) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)

    columns = layout.columns
    header = [escape(f"{each.group} {each.name}".strip()) for each in columns]
    rule = ["---:" if each.is_number else ":---" for each in columns]
    body = [list(map(escape, row)) for row in zip(*(each.texts for each in columns), strict=True)]
    caption = escape(", ".join(layout.constants)) + "\n\n" if layout.constants else ""
    return caption + "".join(f"| {' | '.join(row)} |\n" for row in _aligned([header, rule, *body], columns))


def _latex(layout: Layout) -> str:
    def escape(text: str, is_number: bool = False) -> str:
        text = "".join(_LATEX.get(character, character) for character in text)
        return text.replace("-", "$-$").replace("inf", r"$\infty$") if is_number else text

    columns = layout.columns
    body = zip(*([escape(text, each.is_number) for text in each.texts] for each in columns), strict=True)
    rows = _aligned([[escape(each.name) for each in columns], *map(list, body)], columns)
    head, *lines = (" & ".join(row) + r" \\" for row in rows)
    spans = [(len(list(own)), escape(name)) for name, own in itertools.groupby(each.group for each in columns)]
    top = " & ".join(rf"\multicolumn{{{count}}}{{c}}{{{name}}}" for count, name in spans) + r" \\"
    begin = [f"% {', '.join(layout.constants)}"] * bool(layout.constants)
    begin.append(r"\begin{tabular}{" + "".join("r" if each.is_number else "l" for each in columns) + "}")
    head_lines = [top] * any(name for _, name in spans) + [head]
    return "\n".join([*begin, r"\hline", *head_lines, r"\hline", *lines, r"\hline", r"\end{tabular}", ""])


_WRITERS = {"text": terminal.text, "markdown": _markdown, "latex": _latex}
