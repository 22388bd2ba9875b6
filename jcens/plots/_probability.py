"""The probability plot, on paper that is made for the fitted family."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._fit import Inference, ModelFit, Words
from jcens.plots._bands import B10, Line, line_of
from jcens.plots._frame import MOST_BANDS, axes_for, check_fit, label_axes, literal
from jcens.plots._key import Entry, between, draw_box, draw_table, entries_on, keep, short
from jcens.plots._paper import expit, logit, set_paper, set_ticks
from jcens.plots._positions import Positions, positions_of
from jcens.plots._views import View, views_of, with_tested

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With their sizes, which differ so that one can be seen inside another.
_MARKERS = list(zip("os^DvPXph*", (4.5, 6, 6, 4.5, 6, 6.5, 6.5, 6, 6, 8), strict=True))
_MOST_MARKS, _MOST_COUNTED = 300, 4  # times of one line's suspensions
_MOST_ESTIMATES = 8  # in the box
_GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 0.9}
_GUIDE_NAME: dict[str, Any] = {"color": "0.35", "fontsize": 8, "ha": "right", "va": "bottom"}


def probability(
    fit: ModelFit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    covariates: Any = None,
    **options: Any,
) -> Axes:
    """Plot the share failed against time, on axes that make the fit a straight line: for a Weibull, Weibull paper.

    A failure stands at the middle of its step in the Kaplan–Meier estimate, and tied failures divide their step. An
    inspection, a detection limit, or a value of a discrete family, stands at the top of its step. Suspensions are
    marked along the foot. The band joins the intervals of `fit.quantile`, and a guide marks the B10 life.

    The arguments are those of `survival`. Axes that already hold a probability plot keep their paper, and several
    lines get a table under the axes in place of the box of estimates. Unless there is a `label`, the tested
    conditions are drawn beside those of `covariates`.
    """
    views = views_of(check_fit(fit), covariates, label)
    views = with_tested(views) if label is None and covariates is not None else views
    logged, words = fit.family.support[0] >= 0 and not fit.family.discrete, Inference(fit).words
    positions = [positions_of(view, logged) for view in views]
    shares = np.concatenate([np.append(each.points[1], each.limits[1]) for each in positions])
    if not (views[0].rows or shares.size):
        some = "a value below which some results lie" if words.of_values else "a time by which some units have failed"
        raise ValueError(f"a probability plot needs {some}, but not all")
    ends = _shares_shown(shares, words)
    lines = [line_of(view, ends, logged, level, method, **options) for view in views]
    is_alone = len(views) == 1 and views[0].label is None and not (ax is not None and entries_on(ax))
    estimates = Inference(fit).rows(level, method, **options) if is_alone else {}

    ax = axes_for(ax)
    entries, times = entries_on(ax), _times_shown(views, positions, lines, ends, logged)
    if ax.get_yscale() == "function":
        ends, times = np.append(ends, ax.get_ylim()), np.append(times, ax.get_xlim())
    else:
        set_paper(ax, views[0].distribution, logged)
    ax.set(xlim=(min(times), max(times)), ylim=(min(ends), max(ends)))
    if not (entries or words.of_values):
        ax.axhline(B10, **_GUIDE)
        ax.annotate("B10", (1, B10), (-3, 2), ax.get_yaxis_transform(), "offset points", **_GUIDE_NAME)
    for view, own, line in zip(views, positions, lines, strict=True):
        entries.append(keep(_draw(ax, view, own, line, level, entries, is_alone=is_alone)))
    set_ticks(ax, logged)
    label_axes(ax, words.axis, words.below)
    if is_alone:
        _describe_one(ax, fit, entries[0], estimates, level)
        return ax
    _describe_all(ax, entries, f"{100 * level:g}% pointwise", lines[0].method, words)
    if label is None and views[0].label is not None:
        ax.set_title(Inference(fit).title, fontsize="medium")
    return ax


def _shares_shown(shares: np.ndarray, words: Words) -> np.ndarray:
    if not shares.size:
        return np.array([0.01, 0.9])
    margin = np.array([-1.3, 0.9]) if shares.size > 2 else np.array([-2.5, 2.5])
    low, high = expit(logit([shares.min(), shares.max()]) + margin)
    return np.array([low, high] if words.of_values else [min(low, 0.04), max(high, 0.2)])


def _times_shown(views: list[View], positions: list[Positions], lines: list[Line], ends: Any, logged: bool) -> Any:
    """Those of the records, of each line between the shares `ends`, and of an untested condition's band near it."""
    found = []
    for view, own, line in zip(views, positions, lines, strict=True):
        found += [own.points[0], own.limits[0], own.suspensions[0], np.asarray(view.distribution.quantile(ends))]
        if view.sample is None:
            found.append(np.clip(line.b10, line.line[0].min(), line.line[0].max()))
    times = np.concatenate(found)
    times = times[np.isfinite(times) & ((times > 0) | (not logged))]
    span = np.log([times.min(), times.max()]) if logged else np.array([times.min(), times.max()])
    span += np.array([-1, 1]) * (0.06 * np.ptp(span) or 1.0)
    return np.exp(span) if logged else span


def _draw(
    ax: Axes, view: View, own: Positions, line: Line, level: float, earlier: list[Entry], *, is_alone: bool
) -> Entry:
    """One line, with its band, its records and its B10 life."""
    words, is_untested = Inference(view.fit).words, view.sample is None
    name = f"{view.fit.family.__name__} fit" if view.label is None else view.label
    dashes = "--" if is_untested else "-"
    colour = ax.plot(*line.line, linestyle=dashes, linewidth=1.3, label=literal(name))[0].get_color()

    def entry(text: str) -> str | None:
        return text if is_alone else None

    band_name = entry(f"{100 * level:g}% pointwise band ({line.method})")
    band = ax.fill(*line.band, color=colour, alpha=0.2 if is_alone else 0.14, linewidth=0, label=band_name)
    marker, size = ("none", 0) if is_untested else _MARKERS[len(earlier) % len(_MARKERS)]
    style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": size, "fillstyle": "none"}
    if own.points.size:
        points_name = entry(f"{own.name}{', detected' * words.of_values}")
        ax.plot(*own.points, linestyle="none", label=points_name, zorder=3, **style)
    if own.limits.size:
        ax.plot(*own.limits, "<", color=colour, markersize=6, label=entry("share at a detection limit"), zorder=3)
    row = sum(each.has_suspensions for each in earlier)
    tallies = _draw_suspensions(ax, own.suspensions, row, colour, entry(words.beyond)) if own.suspensions.size else []
    b10 = {}
    if not words.of_values:
        b10 = {"B10": short(line.b10[0]), f"{100 * level:g}% limits": between(*line.b10[1:])}
        if np.isfinite(line.b10[0]) and (is_alone or is_untested):
            ax.plot([line.b10[0]] * 2, [1e-12, B10], **_GUIDE)
    counts = words.counts(view.fit.sample if view.units is None else view.units)
    return Entry(
        label=name,
        style=style | {"linestyle": dashes, "linewidth": 1.3},
        counts={key: "–" if is_untested else f"{count:,.10g}" for key, count in counts.items()},
        params={key: short(float(value)) for key, value in view.distribution.params.items()},
        b10=b10,
        has_suspensions=own.suspensions.size > 0,
        has_limits=own.limits.size > 0,
        is_untested=is_untested,
        band=band[0],
        tallies=tallies,
    )


def _draw_suspensions(ax: Axes, suspensions: np.ndarray, row: int, colour: Any, label: str | None) -> list[Any]:
    """In a row of their own along the foot. Where their times are few, each gets a count, which is returned."""
    times, counts = suspensions[:, :: -(-suspensions.shape[1] // _MOST_MARKS)]
    height, foot = 0.02 + 0.026 * row, ax.get_xaxis_transform()
    style: dict[str, Any] = {"color": colour, "markersize": 6, "markeredgewidth": 1.1, "transform": foot}
    ax.plot(times, np.full(times.size, height), "|", label=label, scalex=False, scaley=False, **style)
    counted = (counts > 1) & (times.size <= _MOST_COUNTED)
    tallies = []
    for time, count in zip(times[counted], counts[counted], strict=True):
        is_at_edge = (foot - ax.transAxes).transform((time, 0))[0] > 0.85 and count >= 100
        text, shift, side = (f"{count:,.10g}×", -2, "right") if is_at_edge else (f"×{count:,.10g}", 2, "left")
        look: dict[str, Any] = {"ha": side, "va": "center", "fontsize": 7, "color": colour}
        tallies.append(ax.annotate(text, (time, height), (shift, 0), foot, "offset points", **look))
    return tallies


def _describe_one(ax: Axes, fit: ModelFit, entry: Entry, estimates: dict[str, Any], level: float) -> None:
    rows = [["", "estimate", f"{100 * level:g}% limits"]]
    for name, (estimate, _, lower, upper) in list(estimates.items())[:_MOST_ESTIMATES]:
        rows.append([name, short(estimate), "fixed" if name in fit.fixed else between(lower, upper)])
    if hidden := len(estimates) + 1 - len(rows):
        rows.append([f"and {hidden} more", "", ""])
    rows += [["B10", *entry.b10.values()]] * bool(entry.b10)
    draw_box(ax, Inference(fit).words.tally(fit.sample), rows)


def _describe_all(ax: Axes, entries: list[Entry], level: str, method: str, words: Words) -> None:
    """Bands that would hide each other are left out. Beside tested conditions, only the untested have one."""
    untested = [each for each in entries if each.is_untested]
    banded, rows = untested or entries, sum(each.has_suspensions for each in entries)
    for each in entries:
        each.band.set_visible(len(banded) <= MOST_BANDS and (each.is_untested or not untested))
        for tally in each.tallies:
            tally.set_visible(rows <= _MOST_COUNTED)
    notes = [f"Bands: {level}, {method}." if len(banded) <= MOST_BANDS else f"Limits: {method}." * bool(entries[0].b10)]
    notes += ["Dashed: not tested."] * bool(untested)
    notes += ["◀ Share at a detection limit."] * any(each.has_limits for each in entries)
    notes += [f"Ticks at the foot: {words.beyond}."] * bool(rows)
    draw_table(ax, entries, " ".join(notes).strip())
