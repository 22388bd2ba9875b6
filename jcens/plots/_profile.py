"""The profile likelihood of a parameter."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

import jax
import numpy as np

from jcens._data import check_choice, check_level
from jcens._families import ranges_of, traits_of
from jcens._fit import Inference, Level, ModelFit
from jcens._fit.fit import fit as refit
from jcens._fit.intervals.delta import wald
from jcens._models import about_labels
from jcens._numerics import FitWarning
from jcens.plots._frame import axes_for, check_fit, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_A_SIDE = 32


def profile(
    fit: ModelFit,
    parameter: str | None = None,
    level: float = 0.95,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Plot the highest log-likelihood at each value of a parameter or a coefficient, less the maximum.

    The default is the first. The profile interval is where the curve lies above the dashed line, and dotted lines mark
    its ends. The curve has a gap where the other parameters have no maximum. A threshold at the first failure has no
    dashed line, since its interval does not come from the likelihood ratio.
    """
    Inference(check_fit(fit)).model.require_likelihood("a profile")
    free = list(Inference(fit).model.free)
    if not free:
        raise ValueError("every parameter is fixed, so there is no profile")
    name = check_choice(free[0] if parameter is None else parameter, free, "parameter")
    z, span = float(Level.of(check_level(level)).z), Inference(fit).form.ranges[Inference(fit).form.labels()[name]]
    estimate, limits = Inference(fit).form.by_label(fit.params)[name], _limits(fit, name, level)
    values, fall = _by_refitting(fit, name, limits, z) if name in fit.params else _by_limits(fit, name, z)

    ax = axes_for(ax)
    text = f"{estimate:.6g} ({limits[0]:.6g}, {limits[1]:.6g})"
    colour = ax.plot(values, fall, label=text if label is None else f"{literal(label)}: {text}")[0].get_color()
    ax.plot(estimate, 0, "o", color=colour, markersize=4)
    floor = -1.25 * z**2
    cut = 0 if name == traits_of(fit.family).threshold and Inference(fit).problem.fitted.at_threshold else -(z**2) / 2
    ax.vlines([end for end in limits if span.lower < end < span.upper], floor, cut, colour, ":")
    if cut:
        ax.axhline(cut, color="0.3", linestyle="--", linewidth=0.8)
    if values[0] > 0 and span.lower == 0 and values[-1] / values[0] > 20:
        ax.set_xscale("log")
    ax.set_ylim(floor, -0.22 * floor)
    ax.ticklabel_format(axis="x" if ax.get_xscale() == "linear" else "y", useOffset=False)
    finish(ax, literal(name), "Profile log-likelihood, less its maximum")
    title = f"Estimate and {100 * level:g}% interval"
    ax.legend(frameon=False, fontsize="small", title=title, title_fontsize="small", loc="upper right")
    return ax


def _limits(fit: ModelFit, label: str, level: float) -> tuple[float, float]:
    found = Inference(fit).answer(about_labels(Inference(fit).form, [label]), level, "profile")
    return found.lower[0], found.upper[0]


def _by_refitting(fit: ModelFit, name: str, limits: tuple[float, float], z: float) -> tuple[np.ndarray, np.ndarray]:
    """With a parameter held at each of many values. This follows a profile that levels off, or ends in a cliff."""
    values = _grid(fit, name, limits, z)
    copies = jax.tree.map(lambda column: np.broadcast_to(column, (values.size, column.size)), fit.sample)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        held = refit(
            fit.family, copies, fixed=fit.fixed | {name: values}, covariates=dict(Inference(fit).regressors) or None
        )
    return values, held.loglik - fit.loglik


def _by_limits(fit: ModelFit, label: str, z: float) -> tuple[np.ndarray, np.ndarray]:
    """One coefficient cannot be held. But its limits at every level lie on its profile."""
    roots = np.linspace(0, min(1.6 * z, 7), _POINTS_A_SIDE)[1:]
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        lower, upper = np.transpose([_limits(fit, label, math.erf(root / math.sqrt(2))) for root in roots])
    values = np.concatenate([lower[::-1], [Inference(fit).form.by_label(fit.params)[label]], upper])
    fall = -(np.concatenate([roots[::-1], [0], roots]) ** 2) / 2
    return values[np.isfinite(values)], fall[np.isfinite(values)]


def _grid(fit: ModelFit, name: str, limits: tuple[float, float], z: float) -> np.ndarray:
    """Evenly spaced on the unconstrained scale, to half again beyond each limit, or far out towards an open one."""
    estimate, span = fit.params[name], ranges_of(fit.family)[name]
    # Margins in standard errors, from far inside the limits to far beyond them.
    reach = np.geomspace(0.01, 1e4, 600)
    sides = []
    for side, limit in enumerate(limits):
        with np.errstate(all="ignore"):
            along = wald(estimate, reach * fit.se[name], span)[side]
            passed = np.abs(along - estimate) >= abs(limit - estimate)
        closes = span.lower < limit < span.upper and passed.any()
        margins = np.linspace(0, 1.5 * reach[passed.argmax()] if closes else 4 * z, _POINTS_A_SIDE)
        sides.append(wald(estimate, margins * fit.se[name], span)[side])
    values = np.unique(np.concatenate([*sides, [estimate]]))
    return values[(values > span.lower) & (values < span.upper)]
