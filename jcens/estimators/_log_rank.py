"""The log-rank test as an estimator."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from jcens._data import Sample, check_choice, check_level
from jcens._engine import FIT
from jcens._families import Family
from jcens._fit import Estimates
from jcens._models import TargetSpec
from jcens._nonparametric.log_rank import ALTERNATIVES, log_rank
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens._simulation.covariates import Choice
from jcens.censoring._plan import Plan
from jcens.estimators._comparator import Comparator
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._setting import Setting

MOST_GROUPS = 100


@dataclasses.dataclass(frozen=True)
class LogRank(Comparator):
    """Tests whether the groups in the column `by` have one distribution. "pvalue" is rejected at `alpha` or below.

    A time has Fleming and Harrington's weight S^rho·(1 − S)^gamma. With two groups the `alternative` may be that the
    second has a hazard that is "less" or "greater" than the first's. Groups are in the order of their values. Outside a
    study it also gives "chi_square", "df" and, for two groups, "z".
    """

    by: str = "arm"
    _: dataclasses.KW_ONLY
    rho: float = 0.0
    gamma: float = 0.0
    alternative: str = "two-sided"
    alpha: float = 0.05
    _groups: int = dataclasses.field(default=2, init=False, repr=False)

    name = "log-rank"
    _causes: ClassVar[dict[Status, str]] = {
        Status.NO_MAXIMUM: "no unit failed",
        Status.SINGULAR: "at no failure that counts were two groups at risk, so they cannot be compared",
    }

    def __post_init__(self) -> None:
        if not isinstance(self.by, str) or not self.by:
            raise ValueError(f"by is the name of the column of groups, not {self.by!r}")
        for name, power in (("rho", self.rho), ("gamma", self.gamma)):
            if isinstance(power, bool) or not isinstance(power, Real) or not 0 <= power < math.inf:
                raise ValueError(f"{name} must be a number of at least 0, not {power!r}")
        check_choice(self.alternative, ALTERNATIVES, "alternative")
        check_level(self.alpha, "alpha")

    def _among(self, groups: int) -> Self:
        if not 2 <= groups <= MOST_GROUPS:
            raise ValueError(f"LogRank compares 2 to {MOST_GROUPS} groups, and {self.by} has {groups:,}")
        if groups > 2 and self.alternative != "two-sided":
            raise ValueError(f"a one-sided test compares two groups, and {self.by} has {groups}")
        bound = dataclasses.replace(self)
        object.__setattr__(bound, "_groups", groups)
        return bound

    def _reads(self, targets: Mapping[str, TargetSpec]) -> Sequence[str]:
        return [self.by]

    def _with_data(
        self, data: Any, sample: Sample, targets: Mapping[str, TargetSpec]
    ) -> tuple[Self, dict[str, np.ndarray]]:
        columns = super()._with_data(data, sample, targets)[1]
        return self._among(len(np.unique(columns[self.by][sample.weight > 0]))), columns

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        self._check_cell(truth, plan, [self.by])
        column = truth.covariates[self.by]
        if isinstance(column, Family):
            raise ValueError(f"LogRank compares groups, so list the values of {self.by} in place of a distribution")
        return self._among(len(np.unique(column.values if isinstance(column, Choice) else column[: plan.units])))

    @property
    def _needs(self) -> Needs:
        return Needs(FIT.times(self._groups - 1), truth=False)

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        group = self._column(self.by, sample, setting)
        found = log_rank(self._risk_sets(sample, setting), group, self._groups, self.rho, self.gamma)
        params = {"pvalue": found.pvalue(self.alternative, self._groups)}
        if setting.truth is None and not setting.in_study:
            params |= {"chi_square": found.chi_square, "df": found.df} | ({"z": found.z} if self._groups == 2 else {})
        return Estimates(params, reject={"pvalue": params["pvalue"] <= self.alpha}, status=found.status)
