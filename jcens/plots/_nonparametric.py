"""Kaplan–Meier and Turnbull curves, with their bands, censoring marks and numbers at risk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._nonparametric.curves import Details, KaplanMeier, Turnbull, at_risk_at
from jcens.plots._frame import finish, literal, time_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BANDS, _MOST_MARKS, _LONGEST_NAME = 3, 500, 24
_ROW = 12  # points, for a line of the numbers at risk


def nonparametric(
    curves: KaplanMeier | Turnbull | Mapping[Any, KaplanMeier | Turnbull],
    *,
    ax: Axes | None = None,
    bands: bool | None = None,
    cdf: bool = False,
) -> Axes:
    """Plot a result of `kaplan_meier` or `turnbull`, or several by their labels.

    A Kaplan–Meier curve has a mark where units were censored, and its numbers at risk below the axis. Turnbull's has a
    box where the records do not say when it falls. By default up to three curves have pointwise `bands`. With `cdf`
    they rise from 0, as is usual for measurements with non-detects.
    """
    import matplotlib.pyplot as plt

    named = {_shortened(label): each for label, each in curves.items()} if isinstance(curves, Mapping) else {"": curves}
    if isinstance(curves, Mapping) and len(named) < len(curves):
        named = {literal(str(label)): each for label, each in curves.items()}
    if not named or not all(isinstance(each, KaplanMeier | Turnbull) for each in named.values()):
        raise TypeError("this plot takes a result of jcens.kaplan_meier or jcens.turnbull, or a dict of them")
    if any(each.survival.ndim > 1 or np.isnan(each.survival[0]) for each in named.values()):
        raise ValueError("this plot takes the curve of one sample that has records, or a dict of them, and no batch")
    tabled = {name: each for name, each in named.items() if isinstance(each, KaplanMeier)}
    is_crowded = len(named) > _MOST_BANDS
    if ax is None:
        size = 6.4 + 1.4 * is_crowded, 4.4 + (len(tabled) + 1.5) * _ROW / 72 * bool(tabled)
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    spans = np.array([time_span(Details.of(each).sample) for each in named.values()])
    first, last = spans.min(), spans.max()
    margin = 0.04 * (last - min(first, 0) or 1)
    start = 0.0 if first >= 0 else first - margin
    bands, colours = not is_crowded if bands is None else bands, {}
    for name, curve in named.items():
        colours[name] = _draw(ax, curve, name, start, bands, cdf)
    ax.set(xlim=(start - margin / 2, last + margin), ylim=(-0.02, 1.02))
    one = next(iter(named.values()))
    banded = bands and (isinstance(one, KaplanMeier) or Details.of(one).resamples > 0)
    what = f", with {100 * one.level:g}% pointwise band{'s' * (len(named) > 1)} ({one.method})" * banded
    ax.set_title(f"{Details.of(one).title}{'s' * (len(named) > 1)}{what}", fontsize="medium")
    finish(ax, "Time", "Probability of failure" if cdf else "Probability of survival", "lower right" if cdf else "best")
    if is_crowded:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    if tabled:
        _write_numbers(ax, tabled, colours, start)
    return ax


def _shortened(label: Any) -> str:
    text = str(label)
    return literal(text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…")


def _draw(ax: Axes, curve: KaplanMeier | Turnbull, name: str, start: float, bands: bool, cdf: bool) -> Any:
    """Returns its colour."""

    def height(survival: Any) -> Any:
        return 1 - survival if cdf else survival

    left, right = (curve.time, curve.time) if isinstance(curve, KaplanMeier) else (curve.left, curve.right)
    fell, stop = right < np.inf, time_span(Details.of(curve).sample)[1]
    left, right, after = np.maximum(left[fell], start), right[fell], curve.survival[fell]
    levels, wide = np.append(1.0, after), left < right
    # Three corners for each fall. The middle one breaks the line where the fall has no known place.
    x = np.concatenate([[start], np.column_stack([left, np.where(wide, np.nan, left), right]).ravel(), [stop]])
    y = np.append(np.repeat(levels, 3)[:-1][: x.size - 1], levels[-1])
    colour = ax.plot(x, height(y), linewidth=1.4, label=name or "estimate")[0].get_color()
    for a, b, top, bottom in zip(left[wide], right[wide], levels[:-1][wide], after[wide], strict=True):
        ax.plot([a, b, b, a, a], height(np.array([top, top, bottom, bottom, top])), color=colour, linewidth=0.7)
    if isinstance(curve, KaplanMeier):
        marked = np.flatnonzero(curve.censored > 0)
        marked = marked[:: -(-marked.size // _MOST_MARKS) or 1]
        label = "censored" if marked.size and not name else None
        ax.plot(curve.time[marked], height(curve.survival[marked]), "|", color=colour, markersize=7, label=label)
    if bands:
        ends = np.concatenate([Details.of(curve).sample.lower, Details.of(curve).sample.upper])
        edges = np.unique(np.append(ends[(ends >= start) & (ends <= stop)], start))
        if edges.size > 1:
            band = curve.at((edges[1:] + edges[:-1]) / 2)
            lower, upper = (height(np.append(each, each[-1])) for each in (band.lower, band.upper))
            ax.fill_between(edges, lower, upper, step="post", color=colour, alpha=0.18, linewidth=0)
    return colour


def _write_numbers(ax: Axes, curves: dict[str, KaplanMeier], colours: dict[str, Any], start: float) -> None:
    ticks = np.asarray(ax.get_xticks())
    ticks = ticks[(ticks >= start) & (ticks <= ax.get_xlim()[1])]
    ax.set_xticks(ticks)

    def write(text: str, x: float, axis: str, shift: float, line: int, **style: Any) -> None:
        place: dict[str, Any] = {
            "xycoords": (axis, "axes fraction"),
            "xytext": (shift, -38 - line * _ROW),
            "textcoords": "offset points",
        }
        ax.annotate(text, (x, 0), va="top", fontsize="small", annotation_clip=False, **place, **style)

    write("Number at risk", 0, "axes fraction", 0, 0, ha="left")
    for line, (name, curve) in enumerate(curves.items(), 1):
        counts = [f"{count:,.10g}" for count in at_risk_at(curve, ticks).round(1)]
        write(name, 0, "axes fraction", -18, line, ha="right", color=colours[name])
        for tick, count in zip(ticks, counts, strict=True):
            write(count, tick, "data", 0, line, ha="center", color=colours[name])
