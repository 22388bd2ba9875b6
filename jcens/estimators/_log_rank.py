"""The log-rank test as an estimator."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting
from jcens._families import Family
from jcens._interface.arguments import check_choice, check_level
from jcens._models.questions import Aim
from jcens._nonparametric.log_rank import ALTERNATIVES, log_rank
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample
from jcens._simulation.covariates import Choice
from jcens.estimators._comparator import Comparator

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

    def _reads(self, aims: Mapping[str, Aim]) -> Sequence[str]:
        return [self.by]

    def _with_data(self, data: Any, sample: Sample, aims: Mapping[str, Aim]) -> tuple[Self, dict[str, np.ndarray]]:
        columns = super()._with_data(data, sample, aims)[1]
        return self._among(len(np.unique(columns[self.by][sample.weight > 0]))), columns

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        self._check_cell(truth, scheme, [self.by])
        column = truth.covariates[self.by]
        if isinstance(column, Family):
            raise ValueError(f"LogRank compares groups, so list the values of {self.by} in place of a distribution")
        return self._among(len(np.unique(column.values if isinstance(column, Choice) else column[:n])))

    def _work(self) -> Work:
        return FIT.times(self._groups - 1)

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        setting = setting or Setting()
        group = self._column(self.by, sample, truth, setting)
        found = log_rank(self._risk_sets(sample, setting), group, self._groups, self.rho, self.gamma)
        params = {"pvalue": found.pvalue(self.alternative, self._groups)}
        if truth is None:
            params |= {"chi_square": found.chi_square, "df": found.df} | ({"z": found.z} if self._groups == 2 else {})
        return Estimates(params, reject={"pvalue": params["pvalue"] <= self.alpha}, status=found.status)
