"""Prediction intervals as an estimator, so that a study can measure their coverage."""

import dataclasses

from jcens._data import Sample
from jcens._families import Window
from jcens._fit import Estimates, IntervalOptions, Level
from jcens._fit.intervals.prediction import check_life, count_limits, future_failures, life_limits
from jcens._fit.prediction import check_period
from jcens._models import Form, TargetInputs
from jcens._numerics import Array, Numeric, fold_in, log_uniform, split
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._mle import MLE
from jcens.estimators._setting import Setting


@dataclasses.dataclass(frozen=True)
class Prediction(MLE):
    """The `life` of a new unit, or with a `period` the `failures` within it, as a `Fit` predicts them.

    In a study the true value is drawn afresh in each replicate. The other options are those of `MLE`.
    """

    _: dataclasses.KW_ONLY
    interval: str = dataclasses.field(default="bootstrap", init=False)
    bca: bool = dataclasses.field(default=False, init=False)
    covariates: None = dataclasses.field(default=None, init=False, repr=False)
    period: float | None = None

    name = "prediction"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None:
            object.__setattr__(self, "period", check_period(self.period))
        elif self.family is not None:
            check_life(self._form(None))

    @property
    def _options(self) -> IntervalOptions:
        return dataclasses.replace(super()._options, recognises=True)

    @property
    def _needs(self) -> Needs:
        return super()._needs._replace(truth=True)

    def _forms(self, truth: Truth | None) -> list[Form]:
        return []

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        if truth.slopes:
            raise ValueError("Prediction is for a truth without covariates; a regression's fit has predict_life")
        return super()._for_cell(truth, plan)

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        options, level = self._options, Level.of(self.level)
        problem, (own, future) = self._problem(sample, setting), split(fold_in(key, 2**31))
        truth = None if setting.truth is None else setting.truth.baseline
        if self.period is None:
            refits = self._refits(key, problem, setting)
            name, found = "life", life_limits(problem, refits, options.resamples, TargetInputs(0.0), level)
            value = None if truth is None else Window(truth).draw(log_uniform(future, ()))
        else:
            name, found = "failures", count_limits(problem, options, self.period, level.z, own, setting.repeat)[0]
            value = None if truth is None else future_failures(future, problem.model, truth, self.period)
        known: dict[str, Numeric] = {} if value is None else {name: value}
        return Estimates({name: found[0]}, {}, {name: (found[1], found[2])}, {}, known, problem.fitted.status)
