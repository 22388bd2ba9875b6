"""Imputation, and then an estimator or a test for complete samples."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens import censoring
from jcens._data import Sample, arrays_of, check_choice, check_count, check_level
from jcens._data.arguments import require_right_censoring
from jcens._families import Family, family_named, unchecked
from jcens._fit import Estimates, Level
from jcens._fit.intervals.resampling import as_units
from jcens._fit.maximum import mle
from jcens._imputation import completion as imputation
from jcens._imputation.impute import ADVICE, usable_records
from jcens._imputation.pooling import pool
from jcens._models import Form, check_records
from jcens._numerics import Array, Status, split
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Needs, Wrapper, run_estimator
from jcens.estimators._fields import model_in
from jcens.estimators._setting import Setting

_WITH_MODEL = ("conditional-mean", "multiple")


@dataclasses.dataclass(frozen=True)
class Imputed(Wrapper):
    """Another `estimator` or test, applied to the sample as `jcens.impute` completes it by `method`.

    The method "multiple" pools the estimates of several `imputations` by Rubin's rules, with t intervals at `level`.
    `family` is the model of that method and of "conditional-mean": the truth's in a study, and else the exponential.
    A sample that cannot be completed is a failure. With `discard`, one whose largest time is censored is set aside
    instead, whatever the method, and a study counts it under `discarded`.
    """

    method: str = "conditional-mean"
    _: dataclasses.KW_ONLY
    family: type[Family] | str | None = None
    discard: bool = False
    imputations: int = 20
    level: float = 0.95

    name = "imputed"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.method, (*imputation.METHODS, "multiple"), "the method of Imputed")
        check_count(self.imputations, "imputations", 2)
        check_level(self.level)
        if self._needs.repeats_plan:
            raise ValueError("an imputed sample comes from no plan, so its estimator cannot have resampling='plan'")
        if not isinstance(self.discard, bool):
            raise ValueError(f"discard must be true or false, not {self.discard!r}")
        if self.method != "multiple" and (self.imputations, self.level) != (20, 0.95):
            raise ValueError("imputations and level belong to the method 'multiple'")
        if self.family is not None:
            if self.method not in _WITH_MODEL:
                raise ValueError(f"{self.method} uses no model; family belongs to {' and '.join(_WITH_MODEL)}")
            object.__setattr__(self, "family", family_named(self.family))

    def _family(self, truth: Truth | None = None) -> type[Family]:
        if self.family is None and truth and truth.slopes:
            raise ValueError("Imputed fits no regression, so under a truth with covariates give it a family")
        return family_named(self.family or ("exponential" if truth is None else type(truth.baseline)))

    @property
    def _needs(self) -> Needs:
        copies = {"multiple": self.imputations, "conditional-mean": 16}.get(self.method, 1)
        return (own := super()._needs)._replace(work=own.work.times(copies))

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        if self.method in _WITH_MODEL:
            self._family(truth)
        else:
            plan.require_right_censoring(self.method, ADVICE)
        if self.method in imputation.TAIL_METHODS and plan.is_right_truncated:
            raise ValueError(f"{self.method} cannot allow for right truncation; {ADVICE}")
        complete = censoring.Uncensored()
        seen = complete if plan.truncation is None else dataclasses.replace(plan.truncation, censoring=complete)
        return super()._for_cell(truth, Plan(seen, plan.units))

    def _for_sample(self, sample: Sample) -> Sample:
        sample = jax.tree.map(np.asarray, sample)
        if self.method in _WITH_MODEL:
            check_records(self._family(), sample)
        else:
            sample = usable_records(sample, self.method)
        if arrays_of(sample).weight is not None and (self.method == "multiple" or not (sample.weight % 1).any()):
            sample = as_units(sample)  # a draw, and any resampling that follows, needs one record for each unit
        # The inner estimator judges the weights and the windows, with a possible time in place of each imputed one.
        lower, upper = imputation.bounds(sample)
        self.estimator._for_sample(
            imputation.completed(sample, np.where(upper < np.inf, upper, np.maximum(lower, 0) + 1))
        )
        return sample

    def _remarks(self, result: Estimates) -> list[str]:
        lost = np.count_nonzero((result.status == Status.INVALID) & ~result.discarded)
        if not lost or self.method not in imputation.TAIL_METHODS:
            return []
        return [f"{self.method} cannot complete a sample in which no failure lies beyond a censored time; {ADVICE}"]

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        status: Array | Status = Status.CONVERGED
        if self.method in _WITH_MODEL:
            family = self._family(setting.truth)
            fitted = setting.fit(model_in(setting, Form(family), sample, None), None).fitted
            status = fitted.status
        else:
            require_right_censoring(sample, self.method, ADVICE)
        if self.method == "multiple":
            result = self._pooled(key, family, sample, fitted, setting)
        else:
            times: Array
            times, upper = imputation.bounds(sample)
            if self.method == "conditional-mean":
                times = imputation.conditional_mean(unchecked(family, fitted.params), times, upper)
            elif self.method in imputation.TAIL_METHODS:
                times = imputation.from_tail(sample, self.method)
            result = self._analysed(key, sample, imputation.filled(sample, times), setting)
        failed = (status != Status.CONVERGED) & (result.status == Status.INVALID) & (status != Status.BOUNDARY)
        return result._replace(
            status=jnp.where(failed, status, result.status),
            discarded=result.discarded | (self.discard & imputation.ends_censored(sample)),
        )

    def _analysed(self, key: Array, sample: Sample, times: Array, setting: Setting) -> Estimates:
        whole = (jnp.isfinite(times) | (sample.weight == 0)).all()
        result = run_estimator(self.estimator, key, imputation.completed(sample, times), setting.for_another_sample())
        params, se, interval = jax.tree.map(lambda value: jnp.where(whole, value, jnp.nan), result[:3])
        status = jnp.where(whole, result.status, Status.INVALID)
        return Estimates(params, se, interval, result.reject, result.true_value, status, discarded=result.discarded)

    def _pooled(
        self, key: Array, family: type[Family], sample: Sample, fitted: mle.Fitted, setting: Setting
    ) -> Estimates:
        def one(key: Array) -> Estimates:
            first, second = split(key)
            return self._analysed(second, sample, imputation.draw(first, family, sample, fitted)[0], setting)

        each: Any = jax.vmap(one)(split(key, self.imputations))
        if each.reject or not each.params:
            raise ValueError("Rubin's rules pool estimates with standard errors, and not the decisions of a test")
        names = list(each.params)
        variances = jnp.stack([self._variance(each, name) for name in names], 1)
        pooled = pool(jnp.stack([each.params[name] for name in names], 1), variances, Level.of(self.level))
        return Estimates(
            params=dict(zip(names, pooled.estimate, strict=True)),
            se=dict(zip(names, pooled.se, strict=True)),
            interval={name: (pooled.lower[i], pooled.upper[i]) for i, name in enumerate(names)},
            true_value={name: values[0] for name, values in each.true_value.items()},
            status=each.status.max(),
            discarded=each.discarded.any(),
        )
