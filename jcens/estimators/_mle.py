"""Maximum likelihood as an estimator."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jcens._estimation.estimator import Estimates, Estimator
from jcens._families import Family, family_named
from jcens._interface.arguments import check_level, check_params
from jcens._interface.record_kinds import right_censoring_scheme
from jcens._intervals import pivotal, resampling
from jcens._intervals.estimates import estimates_of
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum import mle
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.terms import log_terms
from jcens._models.truths import true_values
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.estimators._fields import frozen_fixed, model_in


@dataclasses.dataclass(frozen=True)
class MLE(Estimator):
    """Maximum likelihood, with standard errors and intervals as `jcens.fit` gives them.

    In a study `family` defaults to that of the truth. Under another family the parameters have no true values.
    `resamples`, `resampling` and `bca` are the options of `interval="bootstrap"`.
    """

    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    fixed: Mapping[str, float] | None = None
    interval: str = "log-wald"
    level: float = 0.95
    resamples: int = 2000
    resampling: str = "parametric"
    bca: bool = False

    name = "mle"

    def __post_init__(self) -> None:
        check_level(self.level)
        self._recipe()
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))
            if len(check_params(family_named(self.family), self.fixed, "fixed")) == len(self._family()._ranges):
                raise ValueError("every parameter is fixed, so there is nothing to estimate")

    def _recipe(self) -> Recipe:
        return Recipe(self.interval, self.resamples, self.resampling, self.bca)

    def _family(self, truth: Any = None) -> type[Family]:
        if self.family is None and truth is None:
            raise ValueError("outside a study, MLE needs a family: MLE('weibull')")
        if self.family is None and not isinstance(truth, Family):
            raise ValueError("a truth with covariates needs RegressionMLE, or a family for MLE to fit without them")
        return family_named(self.family or type(truth))

    def _work(self) -> Work:
        return self._recipe().work._replace(varies=self.family is not None and self._family()._may_wander())

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        check_interval(self._recipe(), Form(self._family(truth)), self.fixed or {}, scheme)
        return dataclasses.replace(self, family=self._family(truth))

    def _for_sample(self, sample: Sample) -> Sample:
        check_records(self._family(), sample)
        if self.interval in pivotal.METHODS:
            pivotal.check_records(Model(Form(self._family()), sample, dict(self.fixed or {})), self.interval)
        return resampling.as_units(sample) if self.interval == "bootstrap" else sample

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Any) -> Array:
        values = {name: jnp.asarray(value, float) for name, value in {**(self.fixed or {}), **params}.items()}
        return log_terms(self._family(truth)._unchecked(values), sample).sum()

    def __call__(self, key: Array, sample: Sample, truth: Any = None) -> Estimates:
        model = model_in(truth, Form(self._family(truth)), sample, self.fixed)
        found = estimates_of(mle.Problem(model, mle.fit(model)), self._recipe(), Level.of(self.level), key)
        return found._replace(true_value=true_values(model.form, truth))


def check_interval(recipe: Recipe, form: Form, fixed: Mapping[str, float], scheme: Any) -> None:
    """Raise ValueError unless the interval holds for every sample that a study's scheme can give."""
    if recipe.method in pivotal.METHODS:
        pivotal.check_form(form, fixed, recipe.method)
        pivotal.check_scheme(scheme, recipe.method)
    if recipe.method == "bootstrap" and recipe.resampling == "parametric":
        right_censoring_scheme(scheme, "a parametric bootstrap", "use resampling='case'")
    if recipe.method == "profile" and form.family._threshold in form.labels(fixed):
        right_censoring_scheme(scheme, "a profile interval with a threshold", "use interval='log-wald'")
