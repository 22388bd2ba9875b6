"""Turnbull's estimate of concrete samples, and of resamples of their units."""

from typing import NamedTuple

import numpy as np

from jcens._data import Arrays, Sample, arrays_of, kinds_of, map_samples, refuse, trusted
from jcens._fit.intervals.bootstrap import MOST_FAILED
from jcens._nonparametric.table import packed
from jcens._nonparametric.turnbull import Masses, turnbull
from jcens._numerics import Flags, Floats, warn

_RECORDS_AT_ONCE = 2**21


class Cells(NamedTuple):
    """The intervals that have mass, and then NaN."""

    left: Floats
    right: Floats
    mass: Floats
    survival: Floats
    loglik: Floats
    converged: Flags


def masses_of(sample: Sample, rough: bool = False) -> Cells:
    found = map_samples(_turnbull, (rough,), (), sample)
    beyond = np.cumsum(found.mass[..., :0:-1], -1)[..., ::-1]
    survival = np.concatenate([beyond, np.zeros_like(beyond[..., :1])], -1)
    chosen = found.mass > 0
    left, right, mass, survival = (packed(column[chosen], chosen) for column in (*found[:3], survival))
    return Cells(left, right, mass, survival, found.loglik, found.converged)


def _turnbull(rough: bool, _: tuple[()], item: tuple[Sample, None]) -> Masses:
    return turnbull(item[0], rough=rough)


class Resampled(NamedTuple):
    """The first axis runs over resamples. Each mass lies in (left, right], or at a point where they are equal."""

    left: Floats
    right: Floats
    survival: Floats
    usable: Flags

    @property
    def earliest(self) -> Floats:
        """The first time that each interval holds."""
        return np.where(self.left < self.right, np.nextafter(self.left, np.inf), self.left)


def resampled(sample: Sample, resamples: int, seed: np.ndarray) -> Resampled:
    """Units are drawn with replacement. Those with no lower bound lie above 0, unless some record is negative."""
    weight, batch = sample.weight, sample.batch_shape
    if resamples:
        refuse(
            weight != np.floor(weight),
            lambda i: f"the weight {weight[i]:g} is not a count, so it cannot be resampled; ask for 0 resamples",
        )
    parts = [
        (index, start, cells)
        for number, index in enumerate(np.ndindex(batch))
        if resamples and weight[index].any()
        for start, cells in _of_one(sample[index], resamples, np.random.RandomState([*seed, number])).items()
    ]
    width = max((cells.left.shape[-1] for *_, cells in parts), default=1)
    left, right, survival = np.full((3, resamples, *batch, width), np.nan)
    usable = np.zeros((resamples, *batch), bool)
    for index, start, cells in parts:
        rows = (slice(start, start + len(cells.left)), *index)
        usable[rows] = cells.converged
        for whole, part in ((left, cells.left), (right, cells.right), (survival, cells.survival)):
            whole[rows][:, : part.shape[-1]] = part
    if lost := np.count_nonzero(~usable & weight.any(-1)):
        warn(
            f"{lost:,} of {usable.size:,} resamples had no Turnbull estimate and were left out; "
            f"a sample with more than {MOST_FAILED:.0%} of them has no bootstrap interval"
        )
    ends = np.where(np.isfinite(sample.lower), sample.lower, sample.upper)
    is_positive = ((ends >= 0) | (weight == 0)).all(-1, keepdims=True)
    left = np.where((left == -np.inf) & is_positive, 0, left)
    return Resampled(left, right, survival, usable)


def _of_one(sample: Sample, resamples: int, stream: np.random.RandomState) -> dict[int, Cells]:
    """By the number of each block's first resample. Equal records are drawn as one, with a count."""
    live = sample.weight > 0
    columns = {name: each[live] for name, each in arrays_of(sample)._asdict().items() if each is not None}
    columns.pop("weight", None)
    _, first, kind = np.unique(np.column_stack(list(columns.values())), True, True, axis=0)
    counts = np.bincount(kind.ravel(), sample.weight[live])
    blocks, size = {}, max(_RECORDS_AT_ONCE // len(first), 1)
    for start in range(0, resamples, size):
        drawn = stream.multinomial(int(counts.sum()), counts / counts.sum(), min(size, resamples - start))
        same = {name: np.broadcast_to(each[first], drawn.shape) for name, each in columns.items()}
        blocks[start] = masses_of(trusted(Arrays(weight=drawn * 1.0, **same), kinds_of(sample)), rough=True)
    return blocks


def percentiles(early: Floats, late: Floats, usable: Flags, level: float) -> tuple[Floats, Floats, Floats]:
    """The spread of the `late` values, the lower limit of the `early` ones and the upper limit of the `late` ones.

    Of B usable resamples, each limit is the ⌊(B + 1)(1 − level)/2⌋-th from its end.
    """
    if not len(usable):
        none = np.full(late.shape[1:], np.nan)
        return none, none, none
    kept = np.broadcast_to(usable.reshape(usable.shape + (1,) * (late.ndim - usable.ndim)), late.shape)
    count = kept.sum(0)
    rank = np.floor((count + 1) * (1 - level) / 2 + 1e-9).astype(int)
    exists = np.where((rank > 0) & (count >= (1 - MOST_FAILED) * len(usable)), 1, np.nan)

    def extreme(values: Floats) -> Floats:
        ordered = np.sort(np.where(kept, values, np.nan), 0)
        return exists * np.take_along_axis(ordered, np.maximum(rank - 1, 0)[None], 0)[0]

    with np.errstate(all="ignore"):
        centre = np.where(kept, late, 0).sum(0) / count
        spread = np.sqrt((np.where(kept, late - centre, 0) ** 2).sum(0) / (count - 1))
    return exists * spread, extreme(early), 0 - extreme(-late)
