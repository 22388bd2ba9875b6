"""The fitted survival function over the data's own, and the fitted hazard."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._fit import Inference, ModelFit
from jcens.plots._empirical import Steps, empirical_steps
from jcens.plots._frame import axes_for, check_fit, draw_curve, finish, name_bands, time_grid, time_span, unturned
from jcens.plots._views import views_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 200


def survival(
    fit: ModelFit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    covariates: Any = None,
    **options: Any,
) -> Axes:
    """Plot the fitted survival function and its pointwise band, over the Kaplan–Meier estimate.

    Records that Kaplan–Meier cannot take get the Turnbull estimate, with a box where it is not determined. `level`,
    `method` and `options` are those of `fit.survival`. To overlay several fits, give each the same `ax` and a `label`.

    A regression has a curve for each row of `covariates`, over the estimate from any units that had just those. By
    default the rows are the fitted conditions, or if there are more than ten, three typical units.
    """
    views = views_of(check_fit(fit), covariates, label)
    t = time_grid(views)
    curves = [view.curve("survival", t, level, method, **options) for view in views]
    ax = axes_for(ax)
    for view, curve in zip(views, curves, strict=True):
        lower, upper = (end[::-1] for end in unturned(curve.lower[::-1], curve.upper[::-1]))
        held = dataclasses.replace(curve, lower=lower, upper=upper)
        colour = draw_curve(ax, fit, t, held, view.label, steps=fit.family.discrete)
        if view.sample is not None:
            steps = empirical_steps(view.sample, view.distribution)
            _draw_steps(ax, steps, t[0], time_span(view.sample)[1], None if view.label is None else colour)
    name_bands(ax, views, label, curves[0])
    where = "best" if len(views) > 1 else "lower left" if curves[0].estimate[-1] > 0.5 else "upper right"
    return finish(ax, Inference(fit).words.axis, Inference(fit).words.above, where)


def _draw_steps(ax: Axes, steps: Steps, start: float, stop: float, colour: Any) -> None:
    """With no `colour` they are black, and have their own entries in the legend."""
    is_alone, colour, first = colour is None, colour or "black", max(start, steps.start)
    left, wide = np.maximum(steps.left, first), steps.left < steps.right
    # Three corners for each fall. The middle one breaks the line where the fall has no known place.
    x = np.column_stack([left, np.where(wide, np.nan, left), steps.right]).ravel()
    y = np.column_stack([steps.before, steps.before, steps.after]).ravel()
    x, y = np.append(first, x), np.append(steps.top, y)
    end = max(stop, x[-1])
    ax.plot(
        [*x, end], [*y, y[-1]], color=colour, linewidth=1 if is_alone else 0.6, label=steps.name if is_alone else None
    )
    if wide.any():
        width, height = (steps.right - left)[wide], (steps.before - steps.after)[wide]
        style = {"fill": False, "edgecolor": colour, "linewidth": 0.7, "align": "edge"}
        for box in ax.bar(left[wide], height, width, steps.after[wide], **style):  # type: ignore[arg-type]
            box.sticky_edges.y.clear()
    if 0 < steps.censored[0].size <= _MOST_MARKS:
        ax.plot(*steps.censored, "|", color=colour, markersize=7, label="censored" if is_alone else None)


def hazard(
    fit: ModelFit,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    ax: Axes | None = None,
    label: str | None = None,
    covariates: Any = None,
    **options: Any,
) -> Axes:
    """Plot the fitted hazard and its pointwise band. The arguments are those of `survival`."""
    views = views_of(check_fit(fit), covariates, label)
    t = time_grid(views)
    # A hazard may be unbounded at the start, and would flatten the rest.
    t = t if fit.family.discrete else t[t >= t[0] + 0.01 * (t[-1] - t[0])]
    curves = [view.curve("hazard", t, level, method, **options) for view in views]
    ax = axes_for(ax)
    for view, curve in zip(views, curves, strict=True):
        draw_curve(ax, fit, t, curve, view.label, steps=fit.family.discrete)
    name_bands(ax, views, label, curves[0])
    ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    return finish(ax, Inference(fit).words.axis, "Hazard")
