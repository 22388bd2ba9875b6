"""The probability plot, on paper that is made for the fitted family."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._fitting.result import Fit
from jcens.plots._empirical import empirical_steps
from jcens.plots._frame import axes_for, check_fit, draw_curve, finish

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
    fit: Fit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Plot the share failed against time, on axes that make the fit a straight line: for a Weibull, Weibull paper.

    A failure stands at the middle of its step in the Kaplan–Meier estimate. An inspection, or a value of a discrete
    family, stands at the top of its step. Axes that already hold a probability plot keep their paper. The arguments
    are those of `survival`.
    """
    steps = empirical_steps(check_fit(fit))
    logged = fit.family.support[0] >= 0 and not fit.family.discrete
    at_middle = (steps.left == steps.right) & (not fit.family.discrete)
    share = 1 - np.where(at_middle, (steps.before + steps.after) / 2, steps.after)
    shown = (share > 0) & (share < 1 - 1e-12) & ((steps.right > 0) | (not logged))
    if not shown.any():
        raise ValueError("a probability plot needs a time by which some units, but not all, have failed")
    times, share = steps.right[shown], share[shown]
    if times.size > _MOST_POINTS:  # evenly in the log odds, so that the tails keep every point
        odds = _logit(share)
        kept = np.unique(np.searchsorted(odds, np.linspace(odds[0], odds[-1], _MOST_POINTS)))
        times, share = times[kept], share[kept]
    t = _grid(fit, times, logged)
    curve = fit.survival(t, level, method, **options)
    failed = dataclasses.replace(curve, estimate=1 - curve.estimate, lower=1 - curve.upper, upper=1 - curve.lower)

    ax = axes_for(ax)
    overlaid = ax.get_yscale() == "function"
    if not overlaid:
        ax.set_xscale("log" if logged else "linear")
        ax.set_yscale("function", functions=_paper(fit, logged))
    margin = np.array([-1, 1]) * (0.9 if times.size > 2 else 2.5)
    ends = [*(ax.get_ylim() if overlaid else ()), *_expit(_logit(share[[0, -1]]) + margin)]
    colour = draw_curve(ax, fit, t, failed, label, steps=False)
    style: dict[str, Any] = {"color": "black" if label is None else colour, "markersize": 4, "fillstyle": "none"}
    ax.plot(times, share, "o", label=steps.name if label is None else None, **style)
    ax.set_ylim(min(ends), max(ends))
    _set_ticks(ax, logged)
    return finish(ax, "Time", "Failed (%)", "lower right" if label is None else "best")


def _grid(fit: Fit, times: np.ndarray, logged: bool) -> np.ndarray:
    first, last = np.log(times[[0, -1]]) if logged else times[[0, -1]]
    margin = 0.12 * (last - first) or 1.0
    grid = np.linspace(first - margin, last + margin, _GRID)
    grid = np.exp(grid) if logged else np.unique(grid.round()) if fit.family.discrete else grid
    return grid[grid >= fit.family.support[0]]


def _paper(fit: Fit, logged: bool) -> tuple[Any, Any]:
    """The height of a probability is the place, on the time axis, of its fitted quantile. With the inverse."""
    law = fit.distribution
    quantiles = law.quantile(_expit(np.linspace(-25, 25, 1024)))
    with np.errstate(all="ignore"):
        odds, places = law.log_cdf(quantiles) - law.log_sf(quantiles), np.log(quantiles) if logged else quantiles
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
