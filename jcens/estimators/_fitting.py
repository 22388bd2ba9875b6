"""What the estimators that optimise a criterion have in common."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting, questions_of
from jcens._families import Family, family_named
from jcens._interface.arguments import check_level
from jcens._interface.record_kinds import right_censoring_scheme
from jcens._intervals import pivotal
from jcens._intervals.bootstrap import refitted
from jcens._intervals.estimates import estimates_of
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Fitted, Problem
from jcens._models.form import Form
from jcens._models.model import LIKELIHOOD
from jcens._models.truths import true_values
from jcens._numerics.arrays import Array
from jcens._sample import Sample
from jcens.estimators._fields import frozen_fixed, model_in


class Fitting(Estimator):
    """A subclass declares these as its fields, and says which `_form` it fits."""

    if TYPE_CHECKING:
        family: type[Family] | str | None
        fixed: Mapping[str, float] | None
        interval: str
        level: float
        resamples: int
        resampling: str
        bca: bool

    def __post_init__(self) -> None:
        check_level(self.level)
        self._recipe().check_criterion(self._criterion)
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))

    @property
    def _criterion(self) -> str:
        return LIKELIHOOD

    def _form(self, truth: Any) -> Form:
        raise NotImplementedError

    def _forms(self, truth: Any) -> list[Form]:
        return [self._form(truth)]

    def _recipe(self) -> Recipe:
        return Recipe(self.interval, self.resamples, self.resampling, self.bca, getattr(self, "censoring", None))

    @property
    def _repeats_plan(self) -> bool:
        return self.resampling == "plan"

    def _check_interval(self, truth: Any, scheme: Any) -> None:
        """Raise ValueError unless the interval holds for every sample that a study's scheme can give."""
        recipe, form, fixed = self._recipe(), self._form(truth), self.fixed or {}
        recipe.check_form(form, fixed)
        if recipe.method in pivotal.METHODS:
            pivotal.check_form(form, fixed, recipe.method)
            pivotal.check_scheme(scheme, recipe.method)
        if recipe.is_bootstrap and recipe.resampling == "parametric":
            right_censoring_scheme(scheme, "a parametric bootstrap", "use resampling='plan' or 'case'")
        if recipe.method == "profile" and form.family._threshold in form.labels(fixed):
            right_censoring_scheme(scheme, "a profile interval with a threshold", "use interval='log-wald'")
        if self._repeats_plan and form.family.discrete != getattr(truth, "baseline", truth).discrete:
            raise ValueError("to repeat the plan, the fitted family and the truth must both be discrete or continuous")

    def _problem(self, sample: Sample, truth: Any, setting: Setting) -> Problem:
        model = dataclasses.replace(model_in(truth, self._form(truth), sample, self.fixed), criterion=self._criterion)
        problem = setting.fit(model, self.fixed)
        return problem._replace(model=model) if self._recipe().is_bootstrap else problem  # with a record for each unit

    def _refits(self, key: Array, problem: Problem, setting: Setting) -> Fitted:
        recipe = dataclasses.replace(self._recipe(), method="bootstrap", bca=False)
        shared = ("refits", problem.model.form, self.fixed, self._criterion, recipe)
        return setting.once(shared, lambda: refitted(problem, recipe, key, setting.plan))

    def _estimates(self, key: Array, sample: Sample, truth: Any, setting: Setting) -> Estimates:
        recipe, form, problem = self._recipe(), self._form(truth), self._problem(sample, truth, setting)
        refits = self._refits(key, problem, setting) if recipe.is_bootstrap else None
        stops = setting.stops if recipe.censoring is None else recipe.censoring._stops_at_failures
        recipe = dataclasses.replace(recipe, stops=stops)
        found = estimates_of(problem, recipe, Level.of(self.level), refits, questions_of(form, setting.aims), True)
        return found._replace(true_value=true_values(form, truth))
