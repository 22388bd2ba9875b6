"""The probability plot, on paper that is made for the fitted family."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._families import Family
from jcens._fitting.result import ModelFit
from jcens.plots._empirical import empirical_steps
from jcens.plots._frame import axes_for, check_fit, draw_curve, finish, name_bands
from jcens.plots._views import View, views_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 128
_MOST_POINTS = 2000
# In order of preference: a tick is left out if it would crowd an earlier one.
_TICKS = (
    *(0.1, 0.5, 0.9, 0.01, 0.99, 1e-3, 0.999, 1e-4, 0.9999, 1e-5, 1e-6, 1e-7, 1e-8),
    *(share * 10.0**-power for power in range(2, 8) for share in (5, 2)),
    *(0.2, 0.7, 0.3, 0.95, 0.8, 0.4, 0.6, 0.03, 0.003),
)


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

    A failure stands at the middle of its step in the Kaplan–Meier estimate. An inspection, or a value of a discrete
    family, stands at the top of its step. Axes that already hold a probability plot keep their paper. The arguments
    are those of `survival`.
    """
    views = views_of(check_fit(fit), covariates, label)
    logged, is_single = fit.family.support[0] >= 0 and not fit.family.discrete, not views[0].rows
    points = [_points(view, logged) for view in views]
    shares = np.sort(np.concatenate([share for _, _, share in points]))
    if is_single and not shares.size:
        raise ValueError("a probability plot needs a time by which some units, but not all, have failed")
    margin = np.array([-1, 1]) * (0.9 if shares.size > 2 else 2.5)
    ends = _expit(_logit(shares[[0, -1]]) + margin) if shares.size else np.array([0.01, 0.9])
    spans = [points[0][1]] if is_single else [np.asarray(view.distribution.quantile(ends)) for view in views]
    grids = [_grid(fit.family, span, logged) for span in spans]
    curves = [view.curve("survival", t, level, method, **options) for view, t in zip(views, grids, strict=True)]

    ax = axes_for(ax)
    if ax.get_yscale() == "function":
        ends = np.append(ends, ax.get_ylim())
    else:
        ax.set_xscale("log" if logged else "linear")
        ax.set_yscale("function", functions=_paper(views[0].distribution, logged))
    for view, t, curve, (name, times, share) in zip(views, grids, curves, points, strict=True):
        failed = dataclasses.replace(curve, estimate=1 - curve.estimate, lower=1 - curve.upper, upper=1 - curve.lower)
        colour, is_alone = draw_curve(ax, fit, t, failed, view.label, steps=False), view.label is None
        style: dict[str, Any] = {"color": "black" if is_alone else colour, "markersize": 4, "fillstyle": "none"}
        ax.plot(times, share, "o", label=name if is_alone else None, **style)
    ax.set_ylim(min(ends), max(ends))
    _set_ticks(ax, logged)
    name_bands(ax, views, label, curves[0])
    return finish(ax, "Time", "Failed (%)", "lower right" if views[0].label is None else "best")


def _points(view: View, logged: bool) -> tuple[str, np.ndarray, np.ndarray]:
    """The name of the estimate from a view's own records, and the times and shares of its points."""
    if view.sample is None:
        return "", np.empty(0), np.empty(0)
    steps = empirical_steps(view.sample, view.distribution)
    at_middle = (steps.left == steps.right) & (not view.fit.family.discrete)
    share = 1 - np.where(at_middle, (steps.before + steps.after) / 2, steps.after)
    shown = (share > 0) & (share < 1 - 1e-12) & ((steps.right > 0) | (not logged))
    times, share = steps.right[shown], share[shown]
    if times.size > _MOST_POINTS:  # evenly in the log odds, so that the tails keep every point
        odds = _logit(share)
        kept = np.unique(np.searchsorted(odds, np.linspace(odds[0], odds[-1], _MOST_POINTS)))
        times, share = times[kept], share[kept]
    return steps.name, times, share


def _grid(family: type[Family], times: np.ndarray, logged: bool) -> np.ndarray:
    first, last = np.log(times[[0, -1]]) if logged else times[[0, -1]]
    margin = 0.12 * (last - first) or 1.0
    grid = np.linspace(first - margin, last + margin, _GRID)
    grid = np.exp(grid) if logged else np.unique(grid.round()) if family.discrete else grid
    return grid[grid >= family.support[0]]


def _paper(law: Family, logged: bool) -> tuple[Any, Any]:
    """The height of a probability is the place, on the time axis, of its fitted quantile. With the inverse."""
    quantiles = law.quantile(_expit(np.linspace(-25, 25, 1024)))
    with np.errstate(all="ignore"):
        odds = np.asarray(law.log_cdf(quantiles) - law.log_sf(quantiles))
        places = np.asarray(np.log(quantiles) if logged else quantiles)
    usable = np.isfinite(odds) & np.isfinite(places)
    places, first = np.unique(places[usable], return_index=True)
    odds = odds[usable][first]
    if odds.size < 2:
        odds = places = np.array([0.0, 1.0])
    # Straight beyond the table, so that the scale can be inverted everywhere.
    slopes = np.diff(places)[[0, -1]] / np.diff(odds)[[0, -1]]
    odds = np.array([odds[0] - 1e3, *odds, odds[-1] + 1e3])
    places = np.array([places[0] - 1e3 * slopes[0], *places, places[-1] + 1e3 * slopes[1]])
    return lambda p: np.interp(_logit(p), odds, places), lambda height: _expit(np.interp(height, places, odds))


def _set_ticks(ax: Axes, logged: bool) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    height = ax.yaxis.get_transform().transform
    low, high = ax.get_ylim()
    room = np.ptp(height(np.array([low, high]))) / 20
    ticks: list[float] = []
    for tick in _TICKS:
        if low <= tick <= high and np.all(np.abs(height(np.array(ticks)) - height(np.array([tick]))) > room):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks), labels=[f"{100 * tick:.6g}" for tick in sorted(ticks)])
    start, end = ax.get_xlim()
    if logged and end / start < 1e3:
        multiples = (1, 2, 5) if end / start > 12 else (1, 2, 3, 5, 7)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples) if end / start > 4 else MaxNLocator(5))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())


def _logit(p: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        p = np.clip(p, 0, 1)
        return np.log(p) - np.log1p(-p)


def _expit(odds: Any) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -odds))
