"""Prediction intervals as an estimator, so that a study can measure their coverage."""

import dataclasses
from typing import Any

from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting
from jcens._families import Family
from jcens._fitting.prediction import check_period
from jcens._intervals.prediction import check_life, count_limits, future_failures, life_limits
from jcens._intervals.recipe import Level, Recipe
from jcens._models.form import Form
from jcens._models.targets import Case
from jcens._numerics.arrays import Array
from jcens._numerics.random import fold_in, log_uniform, split
from jcens._sample import Sample
from jcens.estimators._mle import MLE


@dataclasses.dataclass(frozen=True)
class Prediction(MLE):
    """The `life` of a new unit, or with a `period` the `failures` within it, as a `Fit` predicts them.

    In a study the true value is drawn afresh in each replicate. The other options are those of `MLE`.
    """

    _: dataclasses.KW_ONLY
    interval: str = dataclasses.field(default="bootstrap", init=False)
    bca: bool = dataclasses.field(default=False, init=False)
    period: float | None = None

    name = "prediction"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None:
            object.__setattr__(self, "period", check_period(self.period))
        elif self.family is not None:
            check_life(self._form(None))

    def _recipe(self) -> Recipe:
        return dataclasses.replace(super()._recipe(), recognises=True)

    def _forms(self, truth: Any) -> list[Form]:
        return []

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        if not isinstance(truth, Family):
            raise ValueError("Prediction is for a truth without covariates; a regression's fit has predict_life")
        return super()._for_cell(truth, n, scheme)

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        setting, recipe, level = setting or Setting(), self._recipe(), Level.of(self.level)
        problem, (own, future) = self._problem(sample, truth, setting), split(fold_in(key, 2**31))
        if self.period is None:
            refits = self._refits(key, problem, setting)
            name, found = "life", life_limits(problem, refits, recipe.resamples, Case(0.0), level)
            value = None if truth is None else truth._lifetimes(log_uniform(future, ()))
        else:
            name, found = "failures", count_limits(problem, recipe, self.period, level.z, own, setting.plan)[0]
            value = None if truth is None else future_failures(future, problem.model, truth, self.period)
        known = {} if value is None else {name: value}
        return Estimates({name: found[0]}, {}, {name: (found[1], found[2])}, {}, known, problem.fitted.status)
