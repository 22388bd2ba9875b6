"""Maximum likelihood as an estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens._data import Sample, check_level
from jcens._engine import UNKNOWN_WORK
from jcens._families import Family, check_params, family_named, ranges_of, search_of, traits_of
from jcens._fit import Estimates, Fitted, IntervalOptions, Level, Problem
from jcens._fit.estimates import estimates_of
from jcens._fit.intervals import pivotal, plans, resampling
from jcens._fit.intervals.bootstrap import refitted
from jcens._models import LIKELIHOOD, Form, Model, check_criterion, check_records
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan, scheme_traits
from jcens.censoring._scheme import Scheme
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in
from jcens.estimators._setting import Setting, questions_of


@dataclasses.dataclass(frozen=True)
class MLE(Estimator):
    """Maximum likelihood, with standard errors and intervals as `jcens.fit` gives them.

    In a study `family` defaults to that of the truth. Under another family the parameters have no true values.
    `resamples`, `resampling` and `bca` are the options of the bootstraps. Outside a study, `censoring` is the scheme
    that gave the records.

    On a `Regression` truth, `covariates` lists the columns for each parameter. With no `family` they are the truth's.
    Each slope is then tested against 0, and is rejected where its interval leaves that out.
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
    censoring: Scheme | None = None

    name = "mle"
    _is_bound = False  # to a cell, against whose truth its form has been checked

    def __post_init__(self) -> None:
        check_level(self.level)
        self._options.check_criterion(self._criterion)
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        object.__setattr__(self, "covariates", frozen_covariates(self.covariates))
        if self.family is not None:
            object.__setattr__(self, "family", family := family_named(self.family))
            if len(check_params(family, self.fixed, "fixed")) == len(ranges_of(family)):
                raise ValueError("every parameter is fixed, so there is nothing to estimate")

    @property
    def _criterion(self) -> str:
        return LIKELIHOOD

    @property
    def _options(self) -> IntervalOptions:
        return IntervalOptions(self.interval, self.resamples, self.resampling, self.bca, self.censoring)

    @property
    def _needs(self) -> Needs:
        wanders = self.family is not None and search_of(family_named(self.family)).wanders
        work = self._options.work._replace(varies=wanders and not self.covariates)
        is_heavy = self.covariates and not self._options.is_bootstrap
        needs = Needs(UNKNOWN_WORK if is_heavy else work, self.censoring is None, self.resampling == "plan")
        # Knots are placed where the truth has them.
        is_plain = self.family is not None and not search_of(family_named(self.family)).placed
        units = not is_plain or self._options.is_bootstrap
        return needs._replace(truth=not is_plain, units=units, stops=self.interval == "adjusted")

    def _form(self, truth: Truth | None) -> Form:
        if self.family is None and truth is None:
            raise ValueError(f"outside a study, {type(self).__name__} needs a family: {type(self).__name__}('weibull')")
        if truth is None and self._is_bound:
            return Form.of(family_named(self.family), self.covariates or {})
        return form_in(truth, self.family, self.covariates, self.fixed)

    def _forms(self, truth: Truth | None) -> list[Form]:
        return [self._form(truth)]

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        """The interval must hold for every sample that the plan can give."""
        if self.censoring is not None:
            raise ValueError("in a study the scheme is the cell's, so leave out censoring")
        options, form, fixed = self._options, self._form(truth), self.fixed or {}
        check_criterion(self._criterion, form)
        options.check_form(form, fixed)
        if options.method in pivotal.METHODS:
            pivotal.check_form(form, fixed, options.method)
            pivotal.check_scheme(plan.scheme, options.method)
        if options.is_bootstrap and options.resampling == "parametric":
            plan.require_right_censoring("a parametric bootstrap", "use resampling='plan' or 'case'")
        if options.method == "profile" and traits_of(form.family).threshold in form.labels(fixed):
            plan.require_right_censoring("a profile interval with a threshold", "use interval='log-wald'")
        if options.resampling == "plan" and form.family.discrete != truth.baseline.discrete:
            raise ValueError("to repeat the plan, the fitted family and the truth must both be discrete or continuous")
        columns: dict[str, Any] = {"covariates": dict(form.covariates)} if form.covariates else {}
        bound = dataclasses.replace(self, family=form.family, **columns)
        object.__setattr__(bound, "_is_bound", True)
        return bound

    def _for_sample(self, sample: Sample) -> Sample:
        form, options = self._form(None), self._options
        check_records(form.family, sample)
        options.require_censoring()
        options.check_form(form, self.fixed or {})
        if self.interval in pivotal.METHODS:
            pivotal.check_records(Model(form, sample, dict(self.fixed or {})), self.interval)
        if options.is_bootstrap or self.censoring is not None:
            sample = resampling.as_units(sample)
        if self.censoring is not None:
            plans.checked(self.censoring, Model(form, sample))
        return sample

    def _problem(self, sample: Sample, setting: Setting) -> Problem:
        model = model_in(setting, self._form(setting.truth), sample, self.fixed)
        problem = setting.fit(model := dataclasses.replace(model, criterion=self._criterion), self.fixed)
        return problem._replace(model=model) if self._options.is_bootstrap else problem  # with a record for each unit

    def _refits(self, key: Array, problem: Problem, setting: Setting) -> Fitted:
        options = dataclasses.replace(self._options, method="bootstrap", bca=False)
        shared = ("refits", problem.model.form, self.fixed, self._criterion, options)
        return setting.once(shared, lambda: refitted(problem, options, key, setting.repeat))

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        options, form = self._options, (problem := self._problem(sample, setting)).model.form
        refits = self._refits(key, problem, setting) if options.is_bootstrap else None
        stops = setting.stops if self.censoring is None else scheme_traits(self.censoring).stops_at_failures
        options, targets = dataclasses.replace(options, stops=stops), questions_of(form, setting.targets)
        found = estimates_of(problem, options, Level.of(self.level), refits, targets, True)
        if not form.covariates:
            return found._replace(true_value=setting.values_for(form))
        ends = {label: found.interval[label] for label in form.free(self.fixed or ())}
        reject = {label: (ends[label][0] > 0) | (ends[label][1] < 0) for label in form.slopes}
        # A test without its interval must not count as one that failed to reject.
        undecided = (found.status <= Status.BOUNDARY) & jnp.isnan(jnp.array(list(ends.values()))).any()
        status = jnp.where(undecided, Status.NOT_CONVERGED, found.status)
        return Estimates(found.params, found.se, found.interval, reject, setting.values_for(form), status)

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Truth | None) -> Array:
        form, given = self._form(truth), {**(self.fixed or {}), **params}
        return form.terms({name: jnp.asarray(given[name], float) for name in form.links}, sample).sum()


@dataclasses.dataclass(frozen=True)
class RegressionMLE(MLE):
    """`MLE` for a `Regression` truth alone. Its `covariates` default to the truth's under any `family`."""

    censoring: None = dataclasses.field(default=None, init=False, repr=False)

    name = "regression-mle"

    def _form(self, truth: Truth | None) -> Form:
        if truth is None and self._is_bound:
            return super()._form(None)
        if truth is None or not truth.slopes:
            raise ValueError(
                "RegressionMLE takes its covariates from a jcens.Regression truth; elsewhere use fit(covariates=...)"
            )
        return form_in(truth, self.family, self.covariates or dict(truth.form.covariates), self.fixed)
