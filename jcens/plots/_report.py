"""A study as one page of HTML."""

from __future__ import annotations

import base64
import io
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jcens._engine.activity import working
from jcens._engine.files import new_file
from jcens._study.reporting import layouts
from jcens._study.reporting.layouts import Column, Layout
from jcens._study.result import manifest_of, study_warnings
from jcens.plots._studies import by_cell, performance

if TYPE_CHECKING:
    from jcens._study import StudyResult

_MOST_FIGURES, _MOST_PANELS, _MOST_CELLS = 24, 24, 60
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc } h3 { margin-bottom: .3rem }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .55rem; text-align: left; vertical-align: top }
.number { text-align: right; white-space: nowrap }
thead { border-bottom: 1.5px solid } tbody tr:nth-child(even) { background: #f3f4f6 }
.group { text-align: center; border-bottom: 1px solid #999 } .first { border-left: 1px solid #ccc }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .6rem .9rem }
.note { color: #555; font-size: 13.5px } img { max-width: 100% } summary { cursor: pointer; margin: .8rem 0 }
"""


@working()
def report(result: StudyResult, path: str | os.PathLike[str]) -> None:
    """Write a new, self-contained HTML page with a study's design, tables, figures, failures and versions."""
    if Path(path).exists():
        raise ValueError(f"{path} exists; remove it or choose another name")
    page = "\n".join(_page(result))
    with new_file(Path(path), text=True) as file:
        file.write(page)


def _page(result: StudyResult) -> Iterator[str]:
    summary, manifest = result.summary(), manifest_of(result)
    yield '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>Simulation study</title>'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f"<style>{_STYLE}</style></head><body><h1>Simulation study</h1>"
    for warning in filter(None, ["The study is not finished." * (not result.complete), study_warnings(result)]):
        yield f'<p class="warning">{escape(warning)}</p>'
    yield "<h2>Design</h2>" + _pairs(_design(result))
    yield "<h2>Results</h2>"
    for name, rows in summary.groupby("parameter", sort=False):
        truth = rows["true_value"].dropna().unique()
        known = f", true value {truth[0]:.6g}" if len(truth) == 1 else ""
        yield f"<h3>{escape(str(name))}{known}</h3>" + _table(layouts.wide(rows, None))
    for title, measures in (
        ("With Monte Carlo errors", None),
        ("Tails, medians and duration", ["above", "below", "median_bias", "median_absolute_error", "duration"]),
    ):
        yield f"<details><summary>{title}</summary>{_table(layouts.long(summary, measures).said_once())}</details>"
    yield "<h2>Figures</h2>" + '<p class="note">Bands and bars are ±1.96 Monte Carlo errors.</p>'
    yield from _figures(result)
    failures = result.failures().drop(columns="cell").round({"share": 5})
    columns = layouts.columns_of(failures)
    yield "<h2>Failures</h2>"
    yield _table(Layout(columns[:-3], columns[-3:]).said_once()) if len(failures) else "<p>Every fit converged.</p>"
    yield "<h2>Versions</h2>" + "".join(_pairs(each.items()) for each in manifest.versions) + "</body></html>"


def _design(result: StudyResult) -> Iterator[tuple[str, Any]]:
    study, cells = manifest_of(result).study, manifest_of(result).cells
    yield "Cells", f"{len(cells):,}, with {study['replicates']:,} replicates and the seed {study['seed']}"
    truths = (f"{cell.family}({_options(cell.parameters)})" for cell in cells)
    yield "Truths", list(dict.fromkeys(truths))
    further = ({k: v for k, v in each.items() if isinstance(v, dict) and k != "slopes"} for each in study["truth"])
    if definitions := list(dict.fromkeys(filter(None, map(_options, further)))):
        yield "Definitions", definitions
    yield "n", ", ".join(map(str, study["n"]))
    yield "Censoring", list(dict.fromkeys(cell.censoring_label for cell in cells))
    for key in ("estimators", "targets", "target_mcse"):
        if key in study:
            yield key.capitalize(), [f"{name}: {_options(each)}" for name, each in study[key].items()]


def _options(value: Any) -> str:
    if not isinstance(value, dict):
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return ", ".join(
        f"{k} = {{{_options(x)}}}" if isinstance(x, dict) else f"{k} = {_options(x)}" for k, x in value.items()
    )


def _pairs(pairs: Iterable[tuple[str, Any]]) -> str:
    lines = ((name, each if isinstance(each, list) else [each]) for name, each in pairs)
    rows = (f"<tr><th>{escape(name)}</th><td>{'<br>'.join(map(escape, each))}</td></tr>" for name, each in lines)
    return f'<div class="table"><table><tbody>{"".join(rows)}</tbody></table></div>'


def _table(layout: Layout) -> str:
    groups = [(name, list(own)) for name, own in itertools.groupby(layout.columns, lambda column: column.group)]

    def row(tag: str, place: int | None) -> str:
        def cell(column: Column, is_first: bool) -> str:
            kind = "number" * column.is_number + " first" * is_first
            return f'<{tag} class="{kind}">{escape(column.name if place is None else column.texts[place])}</{tag}>'

        cells = (cell(each, bool(name) and not i) for name, own in groups for i, each in enumerate(own))
        return f"<tr>{''.join(cells)}</tr>"

    top = "".join(
        f'<th colspan="{len(own)}" class="{"group first" * bool(name)}">{escape(name)}</th>' for name, own in groups
    )
    head = f"<tr>{top}</tr>" * any(name for name, _ in groups) + row("th", None)
    body = "".join(row("td", place) for place in range(len(layout.columns[0].texts) if layout.columns else 0))
    note = f'<p class="note">{escape(", ".join(layout.constants))}</p>'
    return f'{note}<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _figures(result: StudyResult) -> Iterator[str]:
    """The study's own targets come first, in case there are too many."""
    import matplotlib.pyplot as plt

    summary, study = result.summary(), manifest_of(result).study
    names = dict.fromkeys([*study.get("targets", ()), *summary["parameter"]])
    wanted = [
        (name, measure, rows)
        for name in names
        for rows in [summary[summary["parameter"] == name]]
        for measure in ("bias" if rows["bias"].notna().any() else "mean", "rmse", "coverage", "rejection")
        if rows[measure].notna().any()
    ]
    cells, levels = result.cells(), {each.get("level", 0.95) for each in study["estimators"].values()}
    panels = len(cells.drop(columns=["n", "cell"]).drop_duplicates())
    is_by_size = len(cells) >= 3 * panels and panels <= _MOST_PANELS
    shown = wanted[: _MOST_FIGURES if is_by_size or len(cells) <= _MOST_CELLS else 0]
    for name, measure, _ in shown:
        reference = {"bias": 0.0, "coverage": min(levels) if len(levels) == 1 else None}.get(measure)
        draw: Any = performance if is_by_size else by_cell
        figure, data = draw(result, measure, where={"parameter": name}, reference=reference)[0].figure, io.BytesIO()
        figure.savefig(data, format="png", dpi=110)
        plt.close(figure)
        source = base64.b64encode(data.getvalue()).decode()
        yield f'<p><img alt="{measure} of {escape(name)}" src="data:image/png;base64,{source}"></p>'
    if len(shown) < len(wanted):
        yield f"<p>{len(wanted) - len(shown)} figures are left out; jcens.plots.performance draws any of them.</p>"
