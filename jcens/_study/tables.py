"""Write a summary as CSV, Markdown or LaTeX."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jcens._study.errors import StudyError, unknown
from jcens._study.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("text", "csv", "markdown", "latex")
_USUAL_MEASURES = ("bias", "rmse", "coverage", "width", "rejection")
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
        if measure not in MEASURES:
            raise StudyError(unknown("measure", measure, MEASURES))


def table(summary: pd.DataFrame, format: str, measures: Sequence[str] | None) -> str:
    check_request(format, measures)
    if format == "csv":
        unwanted = [name for name in MEASURES if measures and name not in measures]
        return csv_text(summary.drop(columns=[*unwanted, *(f"{name}_mcse" for name in unwanted)]))
    return frame_table(_readable(summary, measures), format)


def frame_table(frame: pd.DataFrame, format: str) -> str:
    if format == "csv":
        return csv_text(frame)

    def plain(value: object) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.10g}"
        return " ".join(str(value).split())

    numeric = [name in MEASURES or values.dtype.kind in "fiu" for name, values in frame.items()]
    rows = [list(map(plain, row)) for row in (frame.columns, *frame.itertuples(index=False, name=None))]
    return {"text": _text, "markdown": _markdown, "latex": _latex}[format](rows, numeric)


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


def with_error(value: float, mcse: float) -> str:
    """A value with its Monte Carlo error in brackets, both rounded to the error's second digit."""
    if math.isnan(value):
        return ""
    if not (math.isfinite(value) and 0 < mcse < math.inf):
        return f"{value:.4g}" + (" (0)" if mcse == 0 else "")
    decimals = 1 - math.floor(math.log10(mcse))
    if -3 <= decimals <= 7:
        return "{:z.{places}f} ({:.{places}f})".format(
            round(value, decimals), round(mcse, decimals), places=max(decimals, 0)
        )
    digits = math.floor(math.log10(max(abs(value), mcse))) + decimals
    return f"{value:.{min(digits, 15)}e} ({mcse:.1e})"


def _readable(summary: pd.DataFrame, measures: Sequence[str] | None) -> pd.DataFrame:
    names = list(summary.columns)
    shown = [*names[: names.index("true_value")], "replicates", "failed"]
    shown += [name for name in ("discarded", "no_interval") if summary[name].any()]
    chosen = measures or [name for name in _USUAL_MEASURES if summary[name].notna().any()]
    if not measures and summary["bias"].isna().any() and summary["mean"][summary["bias"].isna()].notna().any():
        chosen = ["mean", *chosen]
    if "model_se" in chosen and summary["no_se"].any():
        shown.append("no_se")
    texts = {name: list(map(with_error, summary[name], summary[f"{name}_mcse"])) for name in chosen}
    return summary[shown].assign(**texts)


def _aligned(rows: list[list[str]], numeric: list[bool]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if right else str.ljust for right in numeric]
    return [[pad(text, width) for text, width, pad in zip(row, widths, pads, strict=True)] for row in rows]


def _text(rows: list[list[str]], numeric: list[bool]) -> str:
    return "".join("  ".join(row).rstrip() + "\n" for row in _aligned(rows, numeric))


def _markdown(rows: list[list[str]], numeric: list[bool]) -> str:
    header, *body = ([re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text) for text in row] for row in rows)
    rule = ["---:" if right else ":---" for right in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in _aligned([header, rule, *body], numeric))


def _latex(rows: list[list[str]], numeric: list[bool]) -> str:
    def escape(text: str, is_number: bool) -> str:
        text = "".join(_LATEX.get(character, character) for character in text)
        return text.replace("-", "$-$").replace("inf", r"$\infty$") if is_number else text

    header = [escape(text, False) for text in rows[0]]
    body = [list(map(escape, row, numeric)) for row in rows[1:]]
    head, *lines = (" & ".join(row) + r" \\" for row in _aligned([header, *body], numeric))
    begin = r"\begin{tabular}{" + "".join("r" if right else "l" for right in numeric) + "}"
    return "\n".join([begin, r"\hline", head, r"\hline", *lines, r"\hline", r"\end{tabular}", ""])
