"""The fitted survival function over the data's own, and the fitted hazard."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._fitting.result import Fit
from jcens.plots._empirical import empirical_steps
from jcens.plots._frame import axes_for, check_fit, draw_curve, finish, time_grid, time_span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 200


def survival(
    fit: Fit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Plot the fitted survival function and its pointwise band, over the Kaplan–Meier estimate.

    Records that Kaplan–Meier cannot take get the Turnbull estimate, with a box where it is not determined. `level`,
    `method` and `options` are those of `fit.survival`. To overlay several fits, give each the same `ax` and a `label`.
    """
    t = time_grid(check_fit(fit))
    curve, steps = fit.survival(t, level, method, **options), empirical_steps(fit)
    ax = axes_for(ax)
    colour = draw_curve(ax, fit, t, curve, label, steps=fit.family.discrete)
    colour = "black" if label is None else colour
    first = max(t[0], steps.start)
    left, wide = np.maximum(steps.left, first), steps.left < steps.right
    # Three corners for each fall. The middle one breaks the line where the fall has no known place.
    x = np.column_stack([left, np.where(wide, np.nan, left), steps.right]).ravel()
    y = np.column_stack([steps.before, steps.before, steps.after]).ravel()
    x, y = np.append(first, x), np.append(steps.top, y)
    end = max(time_span(fit)[1], x[-1])
    ax.plot([*x, end], [*y, y[-1]], color=colour, linewidth=1, label=steps.name if label is None else None)
    if wide.any():
        width, height = (steps.right - left)[wide], (steps.before - steps.after)[wide]
        style = {"fill": False, "edgecolor": colour, "linewidth": 0.7, "align": "edge"}
        for box in ax.bar(left[wide], height, width, steps.after[wide], **style):  # type: ignore[arg-type]
            box.sticky_edges.y.clear()
    if 0 < steps.censored[0].size <= _MOST_MARKS:
        ax.plot(*steps.censored, "|", color=colour, markersize=7, label="censored" if label is None else None)
    return finish(ax, "Time", "Probability of survival", "lower left" if curve.estimate[-1] > 0.5 else "upper right")


def hazard(
    fit: Fit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Plot the fitted hazard and its pointwise band. The arguments are those of `survival`."""
    t = time_grid(check_fit(fit))
    # A hazard may be unbounded at the start, and would flatten the rest.
    t = t if fit.family.discrete else t[t >= t[0] + 0.01 * (t[-1] - t[0])]
    curve = fit.hazard(t, level, method, **options)
    ax = axes_for(ax)
    draw_curve(ax, fit, t, curve, label, steps=fit.family.discrete)
    ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    return finish(ax, "Time", "Hazard")
