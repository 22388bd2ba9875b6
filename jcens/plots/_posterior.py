"""A posterior's densities, and its chains."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._bayes.result import Posterior, posterior_model, posterior_title
from jcens._data import check_choice
from jcens.plots._frame import finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWS = 2000


def posterior(post: Posterior, parameter: str | None = None, level: float = 0.95, interval: str = "hpd") -> np.ndarray:
    """Plot each parameter's posterior density, with its "hpd" or "equal-tailed" interval shaded.

    Returns an array of axes with a row for each parameter. A sampler adds a second column, with the trace of each
    chain; up to 2,000 evenly spaced draws are shown.
    """
    import matplotlib.pyplot as plt

    if not isinstance(post, Posterior):
        raise TypeError(f"this plot takes the result of jcens.posterior, not {type(post).__name__}")
    if post.sample.batch_shape:
        raise ValueError("this plot takes the posterior of one sample, not of a batch")
    free = posterior_model(post).free
    names = list(free) if parameter is None else [check_choice(parameter, free, "parameter")]
    is_hpd = check_choice(interval, ("hpd", "equal-tailed"), "interval") == "hpd"
    if np.isnan([post.median[name] for name in names]).any():
        raise ValueError(f"there is nothing to plot, as the posterior ended as {post.status.name}")
    limits, columns = post.hpd(level) if is_hpd else post.interval(level), 1 if post.draws is None else 2
    size = (1.6 + 4.8 * columns, 1.0 + 2.8 * len(names))
    figure, axes = plt.subplots(len(names), columns, figsize=size, layout="constrained", squeeze=False)
    doubt = "" if post.converged else f": {post.status.name}, so not to be trusted"
    figure.suptitle(f"{posterior_title(post)}{doubt}", fontsize="medium")
    for name, row in zip(names, axes, strict=True):
        _density(row[0], post, name, limits[name], f"{100 * level:g}% {'HPD' if is_hpd else interval} interval")
        if post.draws is not None:
            _trace(row[1], post.draws[name], name, f"R-hat {post.rhat[name]:.3f}, effective size {post.ess[name]:,.0f}")
            row[1].set_yscale(row[0].get_xscale())
    return axes


def _density(ax: Axes, post: Posterior, name: str, limits: Any, label: str) -> None:
    x, density = post.density(name)
    ax.plot(x, density)
    inside = np.array([max(limits[0], x[0]), *x[(x > limits[0]) & (x < limits[1])], min(limits[1], x[-1])])
    ax.fill_between(inside, np.interp(inside, x, density), alpha=0.2, linewidth=0, label=label)
    for what, style in (("mean", "--"), ("median", ":")):
        if x[0] <= (value := getattr(post, what)[name]) <= x[-1]:
            ax.axvline(value, color="0.2", linestyle=style, linewidth=1, label=f"{what} {value:.6g}")
    if x[0] > 0 and x[-1] > 20 * post.median[name]:  # a heavy tail would squeeze the rest against the axis
        ax.set_xscale("log")
    else:
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.locator_params(axis="x", nbins=6)
    ax.set_ylim(bottom=0)
    finish(ax, name, "Density", "upper right")


def _trace(ax: Axes, draws: np.ndarray, name: str, title: str) -> None:
    kept = np.arange(0, draws.shape[1], -(-draws.shape[1] // _MOST_DRAWS))
    ax.plot(kept + 1, draws[:, kept].T, linewidth=0.4, alpha=0.7)
    ax.set(xlabel="Kept draw", ylabel=name)
    ax.set_title(title, fontsize="small")
