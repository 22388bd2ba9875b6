"""The nonparametric estimate that a fit is drawn over."""

from typing import NamedTuple

import numpy as np

from jcens._data import Sample
from jcens._families import Family
from jcens._nonparametric.curves import kaplan_meier, turnbull


class Steps(NamedTuple):
    """Survival falls from `before` to `after` somewhere in (left, right], or at a time where the two are equal."""

    name: str
    left: np.ndarray
    right: np.ndarray
    before: np.ndarray
    after: np.ndarray
    start: float  # the first entry, or −inf
    top: float  # survival there
    censored: tuple[np.ndarray, np.ndarray]  # the times at which units were withdrawn, and survival there


def empirical_steps(sample: Sample, fitted: Family) -> Steps:
    """Kaplan–Meier where it applies, and otherwise Turnbull.

    With truncation these estimate a conditional law. The fit supplies the probability outside the windows, so that
    both curves estimate the same function.
    """
    live = sample.weight > 0
    start, stop = float(sample.truncate_lower[live].min()), float(sample.truncate_upper[live].max())
    if np.all((sample.event | (sample.upper == np.inf))[live] & (sample.truncate_upper[live] == np.inf)):
        table = kaplan_meier(sample)
        name, fell, marked = "Kaplan–Meier", table.events > 0, table.censored > 0
        left, right, after = table.time[fell], table.time[fell], table.survival[fell]
        marks, heights = table.time[marked], table.survival[marked]
    else:
        if fitted.discrete:  # the limit itself is a possible value, which a finite lower bound keeps in the record
            lower = np.maximum(sample.lower, np.minimum(fitted.support[0], sample.upper.min()) - 1)
            window = {"truncate_lower": sample.truncate_lower, "truncate_upper": sample.truncate_upper}
            sample = Sample(lower, sample.upper, weight=sample.weight, **window)
        masses = turnbull(sample)
        name, fell = "Turnbull", np.isfinite(masses.right)
        left, right, after = masses.left[fell], masses.right[fell], masses.survival[fell]
        marks = heights = np.empty(0)
    top, bottom = map(float, fitted.sf([start, stop])) if np.isfinite([start, stop]).any() else (1.0, 0.0)
    name += "" if (top, bottom) == (1, 0) else ", adjusted for truncation"
    levels = bottom + (top - bottom) * np.append(1.0, after)
    return Steps(name, left, right, levels[:-1], levels[1:], start, top, (marks, bottom + (top - bottom) * heights))
