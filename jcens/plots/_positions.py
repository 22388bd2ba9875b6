"""Where a sample's records stand on a probability plot."""

from typing import NamedTuple

import numpy as np

from jcens._data import Sample
from jcens._fit import Inference
from jcens._numerics import AnyArray
from jcens.plots._empirical import Steps, empirical_steps
from jcens.plots._paper import logit
from jcens.plots._views import View

_MOST_POINTS = 2000
_MOST_TIED = 25
_NONE = np.empty((2, 0))


class Positions(NamedTuple):
    """Each array has times in its first row. The second has shares failed, or for `suspensions` numbers of units."""

    name: str = ""
    points: np.ndarray = _NONE
    limits: np.ndarray = _NONE  # those of detection
    suspensions: np.ndarray = _NONE


def positions_of(view: View, logged: bool) -> Positions:
    """Those of a view's own records."""
    if view.sample is None or view.units is None:
        return Positions()
    sample, steps = view.sample, empirical_steps(view.sample, view.distribution)
    points, limits = _points(view, sample, view.units, steps), _NONE
    if Inference(view.fit).words.of_values:
        ends = np.unique(sample.upper[(sample.weight > 0) & (sample.lower == -np.inf)])
        limits = np.stack([ends, 1 - np.append(steps.top, steps.after)[np.searchsorted(steps.right, ends, "right")]])
        is_detected = (steps.left == steps.right) | ~np.isin(steps.right, ends)
        shown = {name: getattr(steps, name)[is_detected] for name in ("left", "right", "before", "after")}
        points = _points(view, sample, view.units, steps._replace(**shown))
    left = (view.units.weight > 0) & (sample.upper == np.inf) & (sample.lower > (0 if logged else -np.inf))
    times = np.unique(sample.lower[left])
    suspensions = np.stack([times, _total(times, sample.lower[left], view.units.weight[left])])
    return Positions(steps.name, _shown(points, logged), _shown(limits, logged), suspensions)


def _points(view: View, sample: Sample, units: Sample, steps: Steps) -> np.ndarray:
    """The failures at one time divide its step equally, and each stands at the middle of its part."""
    if view.fit.family.discrete:
        return np.stack([steps.right, 1 - steps.after])
    exact, is_point = sample.event & (sample.weight > 0), steps.left == steps.right
    height = np.where(is_point, steps.before - steps.after, 0)
    # Where a failure ties with the end of an interval, the step holds that record too, which lies below it.
    is_shared = np.isin(steps.right, sample.upper[~sample.event & (sample.weight > 0) & (sample.lower > -np.inf)])
    own = _total(steps.right, sample.lower[exact], sample.weight[exact]) / sample.n
    height = np.where(is_shared, np.minimum(height, own), height)
    tied = _total(steps.right, sample.lower[exact], units.weight[exact]).round()
    tied = np.where(is_point, tied, 1).clip(1, _MOST_TIED).astype(int)
    step = np.repeat(np.arange(tied.size), tied)
    from_top = np.cumsum(tied)[step] - np.arange(step.size) - 0.5
    return np.stack([steps.right[step], 1 - steps.after[step] - height[step] * from_top / tied[step]])


def _total(at: np.ndarray, times: AnyArray, weights: AnyArray) -> np.ndarray:
    """The sum of the weights at each of the sorted times `at`."""
    found = np.isin(times, at)
    return np.bincount(np.searchsorted(at, times[found]), weights[found], at.size)


def _shown(points: np.ndarray, logged: bool) -> np.ndarray:
    """Those that the paper has a place for."""
    points = points[:, (points[1] > 1e-12) & (points[1] < 1 - 1e-12) & ((points[0] > 0) | (not logged))]
    if points.shape[1] <= _MOST_POINTS:
        return points
    odds = logit(points[1])  # evenly in these, so that the tails keep every point
    return points[:, np.unique(np.searchsorted(odds, np.linspace(odds[0], odds[-1], _MOST_POINTS)))]
