"""What the estimated curves have in common: a table of steps, and the quantities that can be asked of it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jcens._fit import Quantity, Report, Reported, number
from jcens._numerics import ArrayLike, Floats

if TYPE_CHECKING:
    import pandas as pd

# An estimate, its standard error, and its lower and upper limits.
Answer = tuple[Floats, Floats, Floats, Floats]

SHOWN_ROWS = 20


class Curve(Reported):
    """A table with a row for each step. In a batch, shorter tables end in rows of NaN."""

    survival: Floats
    level: float
    method: str
    _title: str
    _columns: tuple[str, ...]

    def at(self, t: ArrayLike) -> Quantity:
        """P(T > t) with its interval, of shape batch + t's. It is NaN beyond the end of a curve that is above 0."""
        return self._quantity(self._survival(finite_times(t)))

    def quantile(self, p: ArrayLike = 0.5) -> Quantity:
        """The time by which a share p has failed, or NaN if the curve does not fall so far. An open limit is inf."""
        shares = np.asarray(p, np.float64)
        if not (shares.size and np.all((shares > 0) & (shares < 1))):
            raise ValueError(f"p must lie between 0 and 1, not {shares}")
        return self._each(self._quantile, shares)

    def restricted_mean(self, t: ArrayLike) -> Quantity:
        """E min(T, t), the area under the curve up to t. It is NaN beyond the end of a curve that is above 0."""
        return self._each(self._restricted_mean, finite_times(t))

    def _survival(self, t: Floats) -> Answer:
        raise NotImplementedError

    def _quantile(self, p: float) -> Answer:
        raise NotImplementedError

    def _restricted_mean(self, t: float) -> Answer:
        raise NotImplementedError

    def _each(self, answer: Callable[[float], Answer], at: Floats) -> Quantity:
        with np.errstate(invalid="ignore"):
            found = np.stack([np.array(answer(each)) for each in at.ravel().tolist()], -1)
        estimate, se, lower, upper = found.reshape((*found.shape[:-1], *at.shape))
        return self._quantity((estimate, se, lower, upper))

    def _quantity(self, answer: Answer) -> Quantity:
        estimate, se, lower, upper = (np.asarray(each)[()] for each in answer)
        return Quantity(estimate, se, lower, upper, self.level, self.method)

    def summary(self) -> "pd.DataFrame":
        """The table, which in a batch starts with the number of the sample."""
        import pandas as pd

        real = ~np.isnan(self.survival)
        batch = np.nonzero(real)[:-1]
        places = {"sample" if len(batch) == 1 else f"axis_{i}": axis for i, axis in enumerate(batch)}
        return pd.DataFrame(places | {name: getattr(self, name)[real] for name in self._columns})

    def _report(self) -> Report:
        if self.survival.ndim > 1:
            return Report(f"{self._title} of a batch of shape {self.survival.shape[:-1]}", [self._columns])
        rows = zip(*(map(number, getattr(self, name)[:SHOWN_ROWS]) for name in self._columns), strict=True)
        hidden = self.survival.size - SHOWN_ROWS
        return Report(self._title, [self._columns, *rows], [f"{hidden:,} more rows are in summary()"] * (hidden > 0))


def finite_times(t: ArrayLike) -> Floats:
    times = np.asarray(t, np.float64)
    if not (times.size and np.isfinite(times).all()):
        raise ValueError(f"a time must be a finite number, not {times}")
    return times


def looked_up(times: Floats, column: Floats, t: ArrayLike, first: float = 1.0) -> Floats:
    """A column at the last of the `times` that is not after t, and `first` before them all. Of shape batch + t's."""
    t = np.asarray(t, np.float64)
    values = np.empty((*times.shape[:-1], *t.shape))
    for index in np.ndindex(times.shape[:-1]):
        levels = np.append(np.nan if np.isnan(times[index][0]) else first, column[index])
        values[index] = levels[np.searchsorted(times[index], np.where(np.isnan(t), 0, t), "right")]
    return np.where(np.isnan(t), np.nan, values)[()]


def known_at(t: Floats, end: Floats, survival: Floats) -> Floats:
    """1 where a curve that has this `survival` at t says anything there, and otherwise NaN."""
    return np.where((t <= np.reshape(end, np.shape(end) + (1,) * t.ndim)) | (survival == 0), 1, np.nan)


def packed(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`values` holds an entry for each `chosen` place. Each sample's are moved to the front of its row."""
    counts = chosen.sum(-1, keepdims=True)
    front = np.arange(max(counts.max(), 1)) < counts
    rows = np.full(front.shape, np.nan)
    rows[front] = values
    return rows
