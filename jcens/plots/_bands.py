"""A fit's line on a probability plot, with its band and its B10 life."""

from typing import Any, NamedTuple

import numpy as np

from jcens.plots._frame import unturned
from jcens.plots._paper import all_fail, expit, logit
from jcens.plots._views import View

B10 = 0.1
_GRID = 128
_BEYOND, _AMONG_OTHERS = 2.0, 7.0  # in log odds. A fit that is overlaid later may widen the axes.


class Line(NamedTuple):
    """`line` and `band` have times in their first row and shares in their second. The band is an outline."""

    line: np.ndarray
    band: np.ndarray
    b10: tuple[float, float, float]  # with its limits
    method: str


def line_of(view: View, ends: np.ndarray, logged: bool, level: float, method: str, **options: Any) -> Line:
    """The line between the shares `ends`, and some way beyond.

    The band joins the intervals of quantiles. Wald limits for the share at each time would swing back to 0 and 1 away
    from the data. Those serve only where quantiles jump, or some do not exist.
    """
    law = view.distribution
    if all_fail(law) and not law.discrete:
        beyond = _BEYOND if view.label is None else _AMONG_OTHERS
        shares = expit(np.linspace(logit(ends[0]) - beyond, logit(ends[1]) + beyond, _GRID - 1))
        found = view.curve("quantile", np.append(shares, B10), level, method, **options)
        t, lower, upper = found.estimate[:-1], found.lower[:-1], found.upper[:-1]
        span = t[np.isfinite(t) & ((t > 0) | (not logged))][[0, -1]]
        span = np.log(span) if logged else span
        far = span + 10 * np.ptp(span) * np.array([-1, 1])
        times = np.clip(_outline(lower, upper), *(np.exp(far.clip(-200, 200)) if logged else far))
        line, band = np.stack([t, shares]), np.stack([times, np.append(shares, shares[::-1])])
        b10 = found.estimate[-1], found.lower[-1], found.upper[-1]
    else:
        t = _times(view, ends, logged)
        found = view.curve("survival", t, level, method, **options)
        failed = _outline(1 - found.upper, 1 - found.lower).clip(1e-12, 1 - 1e-12)
        line, band = np.stack([t, 1 - found.estimate]), np.stack([np.append(t, t[::-1]), failed])
        b10 = float(law.quantile(B10)), np.nan, np.nan
        if np.isfinite(b10[0]) and not law.discrete:
            own = view.curve("quantile", np.array([B10]), level, method, **options)
            b10 = b10[0], own.lower[0], own.upper[0]
    return Line(line, band[:, np.isfinite(band).all(0)], b10, found.method)


def _outline(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Up one side and down the other."""
    lower, upper = unturned(lower, upper)
    return np.append(lower, upper[::-1])


def _times(view: View, ends: np.ndarray, logged: bool) -> np.ndarray:
    """Over the records, and the quantiles that exist."""
    law, sample = view.distribution, view.fit.sample if view.sample is None else view.sample
    live = sample.weight > 0
    times = np.concatenate([sample.lower[live], sample.upper[live], np.asarray(law.quantile(ends))])
    times = times[np.isfinite(times) & ((times > 0) | (not logged))]
    first, last = np.log([times.min(), times.max()]) if logged else (times.min(), times.max())
    margin = 0.12 * (last - first) or 1.0
    grid = np.linspace(first - margin, last + margin, _GRID)
    grid = np.exp(grid) if logged else np.unique(grid.round()) if law.discrete else grid
    return grid[grid >= law.support[0]]
