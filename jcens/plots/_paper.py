"""Probability paper: the scales on which a fitted distribution is a straight line, and their ticks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._families import Family
from jcens._families.builtin.weibull import Weibull

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In order of preference: a tick is left out if it would crowd an earlier one.
_TICKS = (
    *(0.1, 0.5, 0.9, 0.01, 0.99, 1e-3, 0.999, 1e-4, 0.9999, 1e-5, 1e-6, 1e-7, 1e-8),
    *(share * 10.0**-power for power in range(2, 8) for share in (5, 2)),
    *(0.2, 0.7, 0.3, 0.95, 0.8, 0.4, 0.6, 0.03, 0.003),
)
# Those of each power of ten that are labelled, by the least ratio of the time axis's ends.
_MULTIPLES = ((3000, (1,)), (200, (1, 3)), (12, (1, 2, 5)), (0, (1, 2, 3, 5, 7)))


def all_fail(law: Family) -> bool:
    """Whether the share failed rises to 1, and does not level off below it."""
    return bool(np.isfinite(law.quantile(1 - 1e-6)))


def set_paper(ax: Axes, law: Family, logged: bool) -> None:
    """No paper makes a curve straight that levels off, so that gets a Weibull's."""
    ax.set_xscale("log" if logged else "linear")
    functions = _straightening(law, logged) if all_fail(law) else _straightening(Weibull(shape=1.0, scale=1.0), True)
    ax.set_yscale("function", functions=functions)


def _straightening(law: Family, logged: bool) -> tuple[Any, Any]:
    """The height of a probability is the place, on the time axis, of its fitted quantile. With the inverse."""
    quantiles = law.quantile(expit(np.linspace(-25, 25, 1024)))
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
    return lambda p: np.interp(logit(p), odds, places), lambda height: expit(np.interp(height, places, odds))


def set_ticks(ax: Axes, logged: bool) -> None:
    from matplotlib.ticker import FuncFormatter, LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

    height = ax.yaxis.get_transform().transform
    low, high = ax.get_ylim()
    room = np.ptp(height(np.array([low, high]))) / 20
    ticks: list[float] = []
    for tick in _TICKS:
        if low <= tick <= high and np.all(np.abs(height(np.array(ticks)) - height(np.array([tick]))) > room):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks), labels=[f"{100 * tick:.6g}" for tick in sorted(ticks)])
    start, end = ax.get_xlim()
    if logged and (end / start < 1e3 or 1e-4 < start < end < 1e6):
        multiples = next(own for least, own in _MULTIPLES if end / start >= least)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples) if end / start > 4 else MaxNLocator(5))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif logged:  # a narrower plot may have been here first
        ax.xaxis.set(major_locator=LogLocator(), major_formatter=LogFormatterSciNotation())


def logit(p: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        p = np.clip(p, 0, 1)
        return np.log(p) - np.log1p(-p)


def expit(odds: Any) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -odds))
