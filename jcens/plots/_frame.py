"""What the figures of a fit share: the check of the fit, the axes, the times and the band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import Sample
from jcens._fit import Inference, ModelFit, Quantity
from jcens._fit.failures import describe_failures
from jcens.plots._views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GRID = 128
MOST_BANDS = 4  # more would merge into one
_OURS = "jcens"


def check_fit(fit: Any) -> ModelFit:
    """One converged fit."""
    if not isinstance(fit, ModelFit):
        raise TypeError(f"this plot takes the result of jcens.fit, not {type(fit).__name__}")
    if fit.sample.batch_shape:
        raise ValueError("this plot takes one fit, not a batch; choose one with fit[i], and overlay others with ax=")
    if not fit.converged:
        raise ValueError(f"there is nothing to plot, as {describe_failures(fit.status)}")
    return fit


def new_figure(width: float, height: float) -> Figure:
    """One that `make_room` may enlarge."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained", gid=_OURS)


def axes_for(ax: Axes | None) -> Axes:
    return new_figure(6.4, 4.4).add_subplot() if ax is None else ax


def has_layout(ax: Axes) -> bool:
    """Whether the figure will leave room for what is put outside the axes."""
    return ax.figure.figure.get_layout_engine() is not None


def make_room(ax: Axes, width: float, taller: float) -> None:
    """Give the panel at least this width, and this much more height, in inches. A user's figure keeps its size."""
    figure, place = ax.figure.figure, ax.get_subplotspec()
    if figure.get_gid() == _OURS and place is not None:
        grid = place.get_gridspec()
        figure.set_figwidth(max(figure.get_figwidth(), grid.ncols * width))
        if place.is_first_col():  # the rest of its row shares the height
            figure.set_figheight(figure.get_figheight() + taller)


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
    ax.fill_between(t, curve.lower, curve.upper, label=band, **style).is_band = True  # type: ignore[attr-defined]
    for each in _bands(ax):
        each.set_visible(bands_shown(ax))
    return colour


def unturned(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits of a rising curve. Each also bounds the curve further out, so it is held where it would turn back."""
    held = np.fmax.accumulate(lower), np.fmin.accumulate(upper[::-1])[::-1]
    return np.where(np.isnan(lower), np.nan, held[0]), np.where(np.isnan(upper), np.nan, held[1])


def _bands(ax: Axes) -> list[Any]:
    return [each for each in ax.collections if hasattr(each, "is_band")]


def bands_shown(ax: Axes) -> bool:
    return len(_bands(ax)) <= MOST_BANDS


def name_bands(ax: Axes, views: list[View], label: str | None, curve: Quantity) -> None:
    """Where the legend names a regression's conditions, the title says what is drawn."""
    if label is None and views[0].label is not None:
        bands = f", with {100 * curve.level:g}% pointwise bands ({curve.method})" * bands_shown(ax)
        ax.set_title(f"{Inference(views[0].fit).title}{bands}", fontsize="medium")


def label_axes(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def finish(ax: Axes, xlabel: str, ylabel: str, where: Any = "best") -> Axes:
    """A legend of many curves goes beside the axes, if the figure's layout will make room there."""
    label_axes(ax, xlabel, ylabel)
    if bands_shown(ax) or not has_layout(ax):
        ax.legend(frameon=False, fontsize="small", loc=where)
    else:
        legend = ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        make_room(ax, 5.8 + legend.get_window_extent().width / ax.figure.figure.dpi, 0)
    return ax
