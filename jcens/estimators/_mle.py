"""Maximum likelihood as an estimator."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting
from jcens._families import Family, family_named
from jcens._interface.arguments import check_params
from jcens._intervals import pivotal, plans, resampling
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.terms import log_terms
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.censoring import Scheme
from jcens.estimators._fitting import Fitting


@dataclasses.dataclass(frozen=True)
class MLE(Fitting):
    """Maximum likelihood, with standard errors and intervals as `jcens.fit` gives them.

    In a study `family` defaults to that of the truth. Under another family the parameters have no true values.
    `resamples`, `resampling` and `bca` are the options of the bootstraps. Outside a study, `censoring` is the scheme
    that gave the records.
    """

    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    fixed: Mapping[str, float] | None = None
    interval: str = "log-wald"
    level: float = 0.95
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False
    censoring: Scheme | None = None

    name = "mle"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.family is not None and len(check_params(self._family(), self.fixed, "fixed")) == len(
            self._family()._ranges
        ):
            raise ValueError("every parameter is fixed, so there is nothing to estimate")

    @property
    def _accepts_padding(self) -> bool:  # type: ignore[override]
        return self.censoring is None

    def _family(self, truth: Any = None) -> type[Family]:
        own = type(self).__name__
        if self.family is None and truth is None:
            raise ValueError(f"outside a study, {own} needs a family: {own}('weibull')")
        if self.family is None and not isinstance(truth, Family):
            raise ValueError(f"a truth with covariates needs RegressionMLE, or a family for {own} to fit without them")
        return family_named(self.family or type(truth))

    def _form(self, truth: Any) -> Form:
        return Form(self._family(truth))

    def _work(self) -> Work:
        return self._recipe().work._replace(varies=self.family is not None and self._family()._may_wander())

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        if self.censoring is not None:
            raise ValueError("in a study the scheme is the cell's, so leave out censoring")
        self._check_interval(truth, scheme)
        return dataclasses.replace(self, family=self._family(truth))

    def _for_sample(self, sample: Sample) -> Sample:
        check_records(self._family(), sample)
        self._recipe().require_censoring()
        self._recipe().check_form(self._form(None), self.fixed or {})
        if self.interval in pivotal.METHODS:
            pivotal.check_records(Model(self._form(None), sample, dict(self.fixed or {})), self.interval)
        if self._recipe().is_bootstrap or self.censoring is not None:
            sample = resampling.as_units(sample)
        if self.censoring is not None:
            plans.checked(self.censoring, Model(self._form(None), sample))
        return sample

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Any) -> Array:
        family, given = self._family(truth), {**(self.fixed or {}), **params}
        return log_terms(
            family._unchecked({name: jnp.asarray(given[name], float) for name in family._ranges}), sample
        ).sum()

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        return self._estimates(key, sample, truth, setting or Setting())
