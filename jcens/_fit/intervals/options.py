"""How an interval is to be made, and at what level."""

from collections.abc import Collection
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from jcens._data import check_choice
from jcens._engine import FIT, Work
from jcens._families import traits_of
from jcens._fit.intervals import resampling
from jcens._models import LIKELIHOOD, Form
from jcens._numerics import Numeric
from jcens.censoring._plan import as_scheme
from jcens.censoring._scheme import Scheme

BOOTSTRAPS = ("bootstrap", "bootstrap-t", "bootstrap-normal")
BOUNDING = ("log-wald", "profile", "adjusted")  # with one free parameter and no failure, these give the exact bound
METHODS = ("wald", "log-wald", "profile", "adjusted", *BOOTSTRAPS, "pivot", "exact")


@dataclass(frozen=True)
class IntervalOptions:
    """How to make an interval. `resamples`, `resampling` and `bca` matter only to the bootstraps.

    `censoring` is the scheme that gave a user's own records. Once it is checked against them, `units` is their number.
    """

    method: str = "log-wald"
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False
    censoring: Scheme | None = None
    units: int | None = None
    stops: bool | None = None  # whether the plan censors only at failures; None leaves that to the records
    recognises: bool = False  # whether a parametric resample repeats a plan that the records show
    edges: bool = True  # False when all the fits are known to be off the boundary, which makes a smaller program

    def __post_init__(self) -> None:
        check_choice(self.method, METHODS, "the interval method")
        if self.resampling not in ("parametric", "plan", "case"):
            raise ValueError(f"resampling must be 'parametric', 'plan' or 'case', not {self.resampling!r}")
        if not isinstance(self.resamples, int) or not 19 <= self.resamples <= 10**6:
            raise ValueError(f"resamples must be a whole number from 19 to 1,000,000, not {self.resamples!r}")
        if not isinstance(self.bca, bool):
            raise ValueError(f"bca must be true or false, not {self.bca!r}")
        if not self.is_bootstrap and (self.resamples, self.resampling, self.bca) != (2000, "parametric", False):
            raise ValueError("resamples, resampling and bca belong to the interval method 'bootstrap'")
        if self.bca and self.method != "bootstrap":
            raise ValueError(f"bca corrects the percentiles of the method 'bootstrap', and is not for {self.method}")
        if self.censoring is not None:
            as_scheme(self.censoring)
            if self.resampling != "plan" and self.method != "adjusted":
                raise ValueError("censoring is the scheme for resampling='plan', or for the interval method 'adjusted'")

    @property
    def is_bootstrap(self) -> bool:
        return self.method in BOOTSTRAPS

    @property
    def is_profiled(self) -> bool:
        return self.method in ("profile", "adjusted")

    def check_form(self, form: Form, fixed: Collection[str]) -> None:
        if self.method == "adjusted" and (origin := traits_of(form.family).origin) in form.labels(fixed).values():
            raise ValueError(
                f"the adjusted interval is not valid for {form.family.name}, whose threshold {origin} moves the "
                f"start of the support; hold {origin} fixed, or use 'profile' or 'log-wald'"
            )

    def check_criterion(self, criterion: str) -> None:
        if criterion != LIKELIHOOD and (self.bca or not (self.is_bootstrap or "wald" in self.method)):
            raise ValueError(
                f"the {'BCa' if self.bca else self.method} interval rests on maximum likelihood, and not on the "
                f"criterion {criterion}; use a Wald or a bootstrap interval"
            )

    def require_censoring(self) -> None:
        """Outside a study nothing else says what the plan was."""
        if self.resampling == "plan" and self.censoring is None:
            raise ValueError(
                "resampling='plan' repeats the scheme that gave the records; give it, as in "
                "censoring=jcens.censoring.TypeII(r=10), or on the command line --censoring type-ii:r=10"
            )

    @property
    def work(self) -> Work:
        return resampling.WORK if self.is_bootstrap else Work(2, 300) if self.is_profiled else FIT


class Level(NamedTuple):
    """A confidence level and its two-sided normal quantile."""

    level: Numeric
    z: Numeric

    @classmethod
    def of(cls, level: float) -> "Level":
        return cls(level, -NormalDist().inv_cdf((1 - level) / 2))
