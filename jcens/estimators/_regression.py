"""Maximum likelihood with covariates as an estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting
from jcens._families import Family
from jcens._models.form import Form
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens._simulation.regression import Regression
from jcens.estimators._fields import form_in, frozen_covariates
from jcens.estimators._fitting import Fitting

_NEEDS_TRUTH = "RegressionMLE takes its covariates from a jcens.Regression truth; elsewhere use fit(covariates=...)"


@dataclasses.dataclass(frozen=True)
class RegressionMLE(Fitting):
    """A regression on the covariates of a `Regression` truth, with a test of each slope against 0.

    A test rejects where the interval leaves out 0: it is Wald's, or with `interval="profile"` the likelihood ratio's.
    `family` and `covariates`, which lists the columns for each parameter, default to those of the truth.
    `resamples`, `resampling` and `bca` are the options of the bootstraps.
    """

    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    covariates: Mapping[str, Sequence[str]] | None = None
    fixed: Mapping[str, float] | None = None
    interval: str = "log-wald"
    level: float = 0.95
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False

    name = "regression-mle"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "covariates", frozen_covariates(self.covariates))

    def _form(self, truth: Any) -> Form:
        if not isinstance(truth, Regression):
            raise ValueError(_NEEDS_TRUTH)
        own = {name: tuple(slopes) for name, slopes in truth.slopes.items()}
        return form_in(truth, self.family, own if self.covariates is None else self.covariates, self.fixed)

    def _work(self) -> Work:
        return self._recipe().work if self._recipe().is_bootstrap else Work()

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        form = self._form(truth)
        self._check_interval(truth, scheme)
        return dataclasses.replace(self, family=form.family, covariates=dict(form.covariates))

    def _for_sample(self, sample: Sample) -> Sample:
        raise ValueError(_NEEDS_TRUTH)

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        found, form = self._estimates(key, sample, truth, setting or Setting()), self._form(truth)
        ends = {label: found.interval[label] for label in form.free(self.fixed or ())}
        # A test without its interval must not count as one that failed to reject.
        undecided = (found.status <= Status.BOUNDARY) & jnp.isnan(jnp.array(list(ends.values()))).any()
        return Estimates(
            params=found.params,
            se=found.se,
            interval=found.interval,
            reject={label: (ends[label][0] > 0) | (ends[label][1] < 0) for label in form.slopes},
            true_value=found.true_value,
            status=jnp.where(undecided, Status.NOT_CONVERGED, found.status),
        )
