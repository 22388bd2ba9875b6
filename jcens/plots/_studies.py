"""Figures for a simulation study."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._study.errors import StudyError, unknown
from jcens._study.reporting.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from jcens._study import StudyResult

_MAX_PANELS = 60
_MAX_INTERVALS = 2000
_Z = NormalDist().inv_cdf(0.975)
_NAMES = {"mae": "MAE", "mse": "MSE", "rmse": "RMSE", "empirical_se": "Empirical SE", "model_se": "Model SE"}
_COVERS, _MISSES = "#0072B2", "#D55E00"


def performance(
    result: StudyResult,
    measure: str,
    *,
    where: Mapping[str, Any] | None = None,
    reference: float | None = None,
    log: bool = False,
    columns: int | None = None,
) -> np.ndarray:
    """Plot a measure against n: a line for each estimator, in a panel for each truth, scheme and parameter.

    Bands are ±1.96 Monte Carlo standard errors. Returns the panels, as a one-dimensional array of axes.

    Args:
        result: From `Study.run` or `jcens.load`.
        measure: A measure of `result.summary()`, or "efficiency" for that against the first estimator.
        where: Keep rows with these values, such as `{"parameter": "shape", "estimator": ["a", "b"]}`.
        reference: Draw a line at this value, such as 0.95 for coverage. Bias and efficiency have one by default.
        log: Use logarithmic axes.
        columns: Panels in a row.
    """
    if measure not in (known := (*MEASURES, "duration", "efficiency")):
        raise StudyError(unknown("measure", measure, known))
    rows = _select(result.efficiency() if measure == "efficiency" else result.summary(), where)
    facets = [*(name for name in result.cells() if name not in ("n", "cell")), "parameter"]
    panels = [panel for _, panel in rows.groupby(facets, sort=False, dropna=False) if panel[measure].notna().any()]
    if not panels:
        raise StudyError(f"no estimator yields {measure} in these cells")
    if reference is None and not log:
        reference = {"bias": 0.0, "relative_bias": 0.0, "median_bias": 0.0, "efficiency": 1.0}.get(measure)
    axes = _panels(panels, facets, columns)
    estimators = list(rows["estimator"].unique())
    legend = {}
    for ax, panel in zip(axes, panels, strict=True):
        if reference is not None:
            ax.axhline(reference, color="0.4", linewidth=0.8)
        for estimator, line in panel.sort_values("n").groupby("estimator", sort=False):
            if line[measure].notna().any():
                legend[estimator] = _curve(ax, line, measure, estimators.index(estimator))
        if log:
            ax.set(xscale="log", yscale="log")
        sizes = np.unique(panel["n"])
        if log or len(sizes) <= 6:
            spread = np.geomspace(sizes[0], sizes[-1], 5)
            sizes = sizes if len(sizes) <= 6 else np.unique(sizes[np.abs(sizes[:, None] - spread).argmin(axis=0)])
            ax.set_xticks(sizes, labels=map(str, sizes))
            ax.set_xticks([], minor=True)
        ax.set_xlabel("n")
    figure = axes[0].figure
    figure.supylabel(_named(measure), fontsize="medium")
    shown = [estimator for estimator in estimators if estimator in legend]
    _legend(figure, [legend[estimator] for estimator in shown], shown)
    return axes


def by_cell(result: StudyResult, measure: str, *, where: Mapping[str, Any], reference: float | None) -> np.ndarray:
    """A measure of one parameter, with a line for each cell. It serves where there are too few sizes for a curve."""
    import matplotlib.pyplot as plt

    rows, cells = _select(result.summary(), where), result.cells().set_index("cell")
    varying = [name for name in cells if cells[name].nunique(dropna=False) > 1]
    estimators = list(rows["estimator"][rows[measure].notna()].unique())
    height = 1.5 + 0.15 * len(estimators) + len(cells) * max(0.36, 0.1 * len(estimators))
    figure, ax = plt.subplots(figsize=(9, height), layout="constrained")
    handles = []
    for i, estimator in enumerate(estimators):
        own = rows[rows["estimator"] == estimator]
        place = cells.index.get_indexer(own["cell"]) + 0.7 * ((i + 0.5) / len(estimators) - 0.5)
        marks: dict[str, Any] = {"fmt": "os^Dv<>"[i % 7], "color": f"C{i % 10}", "markersize": 4, "linewidth": 1}
        handles.append(ax.errorbar(own[measure], place, xerr=_Z * own[f"{measure}_mcse"], **marks))
    labels = [_title([_label(name, cell[name]) for name in varying], 60) for _, cell in cells.iterrows()]
    ax.set_yticks(range(len(cells)), labels=labels, fontsize="small")
    ax.set(ylim=(len(cells) - 0.5, -0.5), xlabel=_literal(f"{_named(measure)} of {rows['parameter'].iloc[0]}"))
    for line in range(len(cells) - 1):
        ax.axhline(line + 0.5, color="0.9", linewidth=0.6)
    if reference is not None:
        ax.axvline(reference, color="0.4", linewidth=0.8)
    _legend(figure, handles, estimators)
    return np.array([ax])


def _named(measure: str) -> str:
    return _NAMES.get(measure, measure.replace("_", " ").capitalize())


def zip_plot(
    result: StudyResult, *, where: Mapping[str, Any] | None = None, level: float = 0.95, columns: int | None = None
) -> np.ndarray:
    """Plot each replicate's interval, in a panel for each cell, estimator and parameter.

    Intervals are ranked by how near they come to missing the true value, so the colour changes at the coverage. The
    dashed line is `level`, and the grey band is the coverage ±1.96 Monte Carlo standard errors. Above 2,000
    replicates, evenly spaced ranks are drawn. Returns the panels, as a one-dimensional array of axes.
    """
    from matplotlib.lines import Line2D

    if not 0 < level < 1:
        raise StudyError(f"level must lie between 0 and 1, not {level}")
    rows = _select(result.summary(), where)
    rows = rows[rows["coverage"].notna()]
    if rows.empty:
        raise StudyError("no estimator yields an interval for a known true value in these cells")
    facets = [*(name for name in result.cells() if name != "cell"), "estimator", "parameter"]
    axes = _panels([rows.iloc[[position]] for position in range(len(rows))], facets, columns)
    cell, replicates = None, rows
    for ax, (_, row) in zip(axes, rows.iterrows(), strict=True):
        if row["cell"] != cell:
            cell, replicates = row["cell"], result.replicates(row["cell"])
        mine = (replicates["estimator"] == row["estimator"]) & (replicates["parameter"] == row["parameter"])
        _zip(ax, replicates[mine & replicates["usable"]], row["true_value"])
        band = 100 * (row["coverage"] + np.array([-_Z, _Z]) * row["coverage_mcse"])
        ax.axhspan(*band, color="0.3", alpha=0.3, linewidth=0)
        ax.axhline(100 * level, color="black", linewidth=0.8, linestyle="--")
        ax.set_xlabel(f"{_literal(row['parameter'])} (coverage {row['coverage']:.1%})")
    figure = axes[0].figure
    figure.supylabel("Rank of the interval (%)", fontsize="medium")
    _legend(figure, [Line2D([], [], color=colour, linewidth=3) for colour in (_COVERS, _MISSES)], ["covers", "misses"])
    return axes


def _curve(ax: Axes, line: pd.DataFrame, measure: str, style: int) -> Any:
    n, value, margin = line["n"].to_numpy(), line[measure].to_numpy(), _Z * line[f"{measure}_mcse"].to_numpy()
    colour = f"C{style % 10}"
    if len(n) > 1:
        ax.fill_between(n, value - margin, value + margin, color=colour, alpha=0.2, linewidth=0)
    else:
        ax.errorbar(n, value, margin, color=colour, capsize=3)
    # Open markers and different dashes keep an estimator visible under another that coincides with it.
    marks = {"marker": "os^Dv<>"[style % 7], "linestyle": ("-", "--", "-.", ":")[style % 4], "fillstyle": "none"}
    return ax.plot(n, value, color=colour, markersize=4.5, linewidth=1.2, **marks)[0]  # type: ignore[arg-type]


def _zip(ax: Axes, replicates: pd.DataFrame, centre: float) -> None:
    lower, upper, truth, estimate = (
        replicates[name].to_numpy() for name in ("lower", "upper", "true_value", "estimate")
    )
    with np.errstate(all="ignore"):
        exists = ~np.isnan(upper - lower) & ~np.isnan(truth)
        covers = (lower <= truth) & (truth <= upper)
        middle = np.where(np.isnan(estimate), (lower + upper) / 2, estimate)
        # The error as a share of the arm that points at the truth. For a Wald interval it is |z|/1.96.
        reach = np.nan_to_num(np.abs((truth - middle) / (np.where(truth < middle, lower, upper) - middle)))
    order = np.flatnonzero(exists)[np.lexsort((reach[exists], ~covers[exists]))]
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MAX_INTERVALS)).round().astype(int)
    drawn, height = order[ranks], 100 * (ranks + 0.5) / len(order)
    # Where the target differs between replicates, each interval is placed relative to its own.
    lower, upper = (end[drawn] - truth[drawn] + centre for end in (lower, upper))
    ends = np.concatenate([lower, upper, [centre]])
    left, right = np.quantile(ends[np.isfinite(ends)], [0.005, 0.995])
    left, right = min(left, centre), max(right, centre)
    pad = 0.05 * (right - left) or 1.0
    left, right = left - pad, right + pad
    colours = np.where(covers[drawn], _COVERS, _MISSES).tolist()
    ax.hlines(
        height, np.clip(lower, left, right), np.clip(upper, left, right), colors=colours, linewidth=0.4, alpha=0.7
    )
    ax.axvline(centre, color="black", linewidth=0.8)
    ax.set(xlim=(left, right), ylim=(0, 100))


def _select(rows: pd.DataFrame, where: Mapping[str, Any] | None) -> pd.DataFrame:
    for name, wanted in (where or {}).items():
        if name not in rows:
            raise StudyError(unknown("column", name, rows.columns))
        kept = rows[rows[name].isin(list(wanted) if np.ndim(wanted) else [wanted])]
        if kept.empty:
            raise StudyError(f"no row has {name} = {wanted!r}; the values are {rows[name].unique().tolist()}")
        rows = kept
    return rows


def _panels(panels: list[pd.DataFrame], facets: list[str], columns: int | None) -> np.ndarray:
    """Titled axes. What all panels share goes in the figure's title."""
    import matplotlib.pyplot as plt

    if len(panels) > _MAX_PANELS:
        raise StudyError(f"{len(panels)} panels are too many to read (the limit is {_MAX_PANELS}); choose with where=")
    if columns is not None and columns < 1:
        raise StudyError(f"columns must be at least 1, not {columns}")
    columns = min(len(panels), columns or (2 if len(panels) == 4 else 3 if len(panels) in (5, 6, 9) else 4))
    size = (max(3.4 * columns, 5.5), 2.9 * math.ceil(len(panels) / columns) + 0.9)
    figure = plt.figure(figsize=size, layout="constrained")
    labels = [[_label(name, panel[name].iloc[0]) for name in facets] for panel in panels]
    shared = [label for label in labels[0] if all(label in own for own in labels)]
    figure.suptitle(_title(shared, int(11 * size[0])), fontsize="medium")
    axes = np.empty(len(panels), dtype=object)
    for position, own in enumerate(labels):
        axes[position] = figure.add_subplot(math.ceil(len(panels) / columns), columns, position + 1)
        axes[position].set_title(_title([label for label in own if label not in shared], 42), fontsize="small")
    return axes


def _label(name: str, value: Any) -> str:
    if isinstance(value, str) and "." in name:
        return value and f"{name} = {value}"
    if isinstance(value, str):
        return {"parameter": f"estimating {value}", "censoring": f"censoring: {value}"}.get(name, value)
    return "" if math.isnan(value) else f"{name} = {value:.10g}"


def _title(labels: list[str], width: int) -> str:
    # No-break spaces keep a short label on one line.
    whole = (label.replace(" ", "\u00a0") if len(label) < width else label for label in labels if label)
    return _literal(textwrap.fill(", ".join(whole), width, break_on_hyphens=False).replace("\u00a0", " "))


def _literal(text: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    return text.replace("$", r"\$")


def _legend(figure: Any, handles: list[Any], labels: list[str]) -> None:
    texts = [_literal(label) for label in labels]
    # About eleven characters to the inch, and seven for a handle.
    room = int(11 * figure.get_figwidth())
    texts = [textwrap.fill(text, room - 7) for text in texts]
    columns = max(1, min(len(labels), 4, room // (max(map(len, texts)) + 7)))
    figure.set_figheight(figure.get_figheight() + 0.25 * (math.ceil(len(labels) / columns) - 1))
    legend = figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False)
    # Capitals, other scripts and a larger font take more.
    figure.set_figwidth(max(figure.get_figwidth(), legend.get_window_extent().width / figure.dpi + 0.3))
