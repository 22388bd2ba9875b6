"""How an interval is to be made, and at what level."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from jcens._interface.arguments import check_choice
from jcens._intervals import resampling
from jcens._numerics.arrays import Numeric
from jcens._numerics.work import FIT, Work

METHODS = ("wald", "log-wald", "profile", "bootstrap", "pivot", "exact")


@dataclass(frozen=True)
class Recipe:
    """How to make an interval. `resamples`, `resampling` and `bca` matter only to the bootstrap."""

    method: str = "log-wald"
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False
    edges: bool = True  # False when all the fits are known to be off the boundary, which makes a smaller program

    def __post_init__(self) -> None:
        check_choice(self.method, METHODS, "the interval method")
        if self.resampling == "plan":
            raise ValueError(
                "resampling='plan' is not available yet; 'parametric' keeps the censoring times that were seen, and so "
                "resamples a Type II test as a Type I test"
            )
        if self.resampling not in ("parametric", "case"):
            raise ValueError(f"resampling must be 'parametric' or 'case', not {self.resampling!r}")
        if not isinstance(self.resamples, int) or not 19 <= self.resamples <= 10**6:
            raise ValueError(f"resamples must be a whole number from 19 to 1,000,000, not {self.resamples!r}")
        if not isinstance(self.bca, bool):
            raise ValueError(f"bca must be true or false, not {self.bca!r}")
        if self.method != "bootstrap" and (self.resamples, self.resampling, self.bca) != (2000, "parametric", False):
            raise ValueError("resamples, resampling and bca belong to the interval method 'bootstrap'")

    @property
    def work(self) -> Work:
        return {"bootstrap": resampling.WORK, "profile": Work(2, 300)}.get(self.method, FIT)


class Level(NamedTuple):
    """A confidence level and its two-sided normal quantile."""

    level: Numeric
    z: Numeric

    @classmethod
    def of(cls, level: float) -> "Level":
        return cls(level, -NormalDist().inv_cdf((1 - level) / 2))
