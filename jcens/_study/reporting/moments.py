"""Central moments of a series that arrives in pieces."""

import math
from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """A count, a mean, and the sums of the second to fourth powers of the deviations from it."""

    size: int = 0
    mean: float = math.nan
    m2: float = math.nan
    m3: float = math.nan
    m4: float = math.nan

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        if values.size == 0:
            return cls()
        with np.errstate(all="ignore"):
            mean = values.mean(dtype=np.float64)
            if not np.isfinite(mean):
                return cls(values.size, float(mean))
            # The second pass makes the mean of a constant exactly that constant.
            mean += (values - mean).mean()
            deviation = values - mean
            square = deviation * deviation
            sums = (square.sum(), (square * deviation).sum(), (square * square).sum())
        return cls(values.size, float(mean), *map(float, sums))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both series together, by Pébay's pairwise update, in which no large sums cancel."""
        if not (self.size and other.size):
            return self if self.size else other
        size = self.size + other.size
        if not (math.isfinite(self.mean) and math.isfinite(other.mean)):
            return Moments(size, self.mean + other.mean)
        p, q = self.size / size, other.size / size
        d = other.mean - self.mean
        between = d * d * size * p * q
        m2 = self.m2 + other.m2 + between
        m3 = self.m3 + other.m3 + between * d * (p - q) + 3 * d * (p * other.m2 - q * self.m2)
        m4 = (
            self.m4
            + other.m4
            + between * d * d * (p * p - p * q + q * q)
            + 6 * d * d * (p * p * other.m2 + q * q * self.m2)
            + 4 * d * (p * other.m3 - q * self.m3)
        )
        return Moments(size, self.mean + q * d, m2, m3, m4)

    @property
    def variance(self) -> float:
        return self.m2 / (self.size - 1) if self.size > 1 else math.nan

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error of the mean."""
        return math.sqrt(self.variance / self.size) if self.size > 1 else math.nan
