"""Quantiles of a series that arrives in pieces, in bounded space and whatever the order of the pieces."""

import base64
import math
import zlib
from typing import NamedTuple

import numpy as np

# A bin is a float's sign, exponent and first 8 further bits, so it is at most 0.4% of its own distance from 0 wide.
_DROPPED = 44


class Histogram(NamedTuple):
    """The `bins` that are not empty, in increasing order, and their `counts`."""

    bins: np.ndarray = np.zeros(0, np.int32)
    counts: np.ndarray = np.zeros(0, np.int64)

    @classmethod
    def of(cls, values: np.ndarray) -> "Histogram":
        values = values[~np.isnan(values)]
        size = (np.abs(values, dtype=np.float64).view(np.int64) >> _DROPPED).astype(np.int32)
        return cls(*np.unique(np.where(values < 0, -size, size), return_counts=True))

    @classmethod
    def _gathered(cls, bins: np.ndarray, counts: np.ndarray) -> "Histogram":
        distinct, place = np.unique(bins, return_inverse=True)
        return cls(distinct, np.bincount(place, counts, len(distinct)).astype(np.int64))

    def merge(self, other: "Histogram") -> "Histogram":
        return self._gathered(*map(np.concatenate, zip(self, other, strict=True))) if self.size else other

    def absolute(self) -> "Histogram":
        return self._gathered(np.abs(self.bins), self.counts)

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def _values(self, place: np.ndarray | slice, share: np.ndarray | float) -> np.ndarray:
        """That share of the way through each of these bins."""
        bins = self.bins[place]
        mantissa, exponent = np.frexp((np.abs(bins).astype(np.int64) << _DROPPED).view(np.float64))
        return np.ldexp(np.sign(bins) * mantissa + np.where(bins == 0, 0, share - (bins < 0)) / 512, exponent)

    def median(self) -> tuple[float, float]:
        """With its standard error, from the order statistics that bound a 95% interval (McKean and Schrader, 1984)."""
        if not (size := self.size):
            return math.nan, math.nan
        ranks = np.clip((size - 1) / 2 + 0.98 * math.sqrt(size) * np.array([0, 0, -1, 1]), 0, size - 1)
        ranks = np.where([True, False, True, False], np.floor(ranks), np.ceil(ranks))
        place = np.searchsorted(reached := np.cumsum(self.counts), ranks, "right")
        below, above, low, high = map(
            float, self._values(place, 1 - (reached[place] - ranks - 0.5) / self.counts[place])
        )
        return (below + above) / 2, (high - low) / 3.92 if size > 1 else math.nan

    def share_of_largest(self, count: int) -> float:
        """The share of the sum of the absolute values that so many of them make up."""
        sizes = self.absolute()
        taken = np.diff(np.minimum(np.cumsum(sizes.counts[::-1]), count), prepend=0)[::-1]
        with np.errstate(all="ignore"):
            middles = sizes._values(slice(None), 0.5)
            return float((taken * middles).sum() / (sizes.counts * middles).sum())

    def to_text(self) -> str:
        numbers = np.concatenate([np.diff(self.bins, prepend=0), self.counts]).astype("<i4")
        return base64.b64encode(zlib.compress(numbers.tobytes(), 1)).decode()

    @classmethod
    def from_text(cls, text: str) -> "Histogram":
        steps, counts = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").reshape(2, -1)
        return cls(np.cumsum(steps, dtype=np.int32), counts.astype(np.int64))
