"""What the figures of a fit share: the check of the fit, the axes, the times and the band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._fitting.result import ModelFit
from jcens._interface.failures import describe_failures
from jcens._intervals.quantity import Quantity
from jcens._sample import Sample
from jcens.plots._views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 128


def check_fit(fit: Any) -> ModelFit:
    """One converged fit."""
    if not isinstance(fit, ModelFit):
        raise TypeError(f"this plot takes the result of jcens.fit, not {type(fit).__name__}")
    if fit.sample.batch_shape:
        raise ValueError("this plot takes one fit, not a batch; choose one with fit[i], and overlay others with ax=")
    if not fit.converged:
        raise ValueError(f"there is nothing to plot, as {describe_failures(fit.status)}")
    return fit


def axes_for(ax: Axes | None) -> Axes:
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.4), layout="constrained")[1] if ax is None else ax


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics, or from hiding it for its underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def time_span(sample: Sample) -> tuple[float, float]:
    """The first and last finite times in the records."""
    live = sample.weight > 0
    ends = np.concatenate([sample.lower[live], sample.upper[live]])
    return float(ends[np.isfinite(ends)].min()), float(ends[np.isfinite(ends)].max())


def time_grid(views: list[View]) -> np.ndarray:
    """Times from the start of the support, or a little before the records, to a little beyond them.

    A condition at which nothing was tested is followed to its median.
    """
    fit = views[0].fit
    (first, last), (start, end) = time_span(fit.sample), fit.family.support
    medians = (float(view.distribution.quantile(0.5)) for view in views if view.sample is None)
    last = max([last, *filter(np.isfinite, medians)])
    margin = 0.05 * (last - (start if np.isfinite(start) else first) or abs(last) or 1)
    start, end = start if np.isfinite(start) else first - 2 * margin, min(last + margin, end)
    if fit.family.discrete:
        return np.unique(np.linspace(start, np.ceil(end), _GRID).round())
    # Closer together at the start, where a curve may be steep. The support's own ends have no interval.
    return start + (end - start) * np.linspace(0, 1, _GRID + 2)[1:-1] ** 1.5


def draw_curve(ax: Axes, fit: ModelFit, t: np.ndarray, curve: Quantity, label: str | None, *, steps: bool) -> Any:
    """A line and its pointwise band, in the next colour, which is returned."""
    steps = steps and bool(np.all(np.diff(t) == 1))  # a coarser grid would misplace them
    name = f"{fit.family.__name__} fit" if label is None else literal(label)
    colour = ax.plot(t, curve.estimate, label=name, drawstyle="steps-post" if steps else "default")[0].get_color()
    band = f"{100 * curve.level:g}% pointwise band ({curve.method})" if label is None else None
    style: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0, "step": "post" if steps else None}
    ax.fill_between(t, curve.lower, curve.upper, label=band, **style)
    return colour


def name_bands(ax: Axes, views: list[View], label: str | None, curve: Quantity) -> None:
    """Where the legend names a regression's conditions, the title says what is drawn."""
    if label is None and views[0].label is not None:
        bands = f"{100 * curve.level:g}% pointwise bands ({curve.method})"
        ax.set_title(f"{views[0].fit._title}, with {bands}", fontsize="medium")


def finish(ax: Axes, xlabel: str, ylabel: str, where: Any = "best") -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.legend(frameon=False, fontsize="small", loc=where)
    return ax
