"""A test of fit as an estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens import censoring
from jcens._data import Sample, check_level
from jcens._data.arguments import require_right_censoring
from jcens._families import Family, check_params, family_named
from jcens._fit import Estimates
from jcens._fit.maximum import mle
from jcens._goodness import distances
from jcens._goodness import goodness_of_fit as checks
from jcens._goodness.assess import assess, work_of
from jcens._models import Form, Model, check_records
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in
from jcens.estimators._setting import Setting


@dataclasses.dataclass(frozen=True)
class GoodnessOfFit(Estimator):
    """A `method` of `jcens.goodness_of_fit`. Its one target, "pvalue", is rejected where it is at most `alpha`.

    It tests a fit of `family`, which in a study defaults to that of the truth, or else a stated `distribution`.
    In a study that may be "truth". On a `Regression` truth, `covariates` are those of `Bayes`.
    """

    method: str = "ks"
    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    fixed: Mapping[str, float] | None = None
    distribution: Family | str | None = None
    resamples: int = checks.DEFAULT_RESAMPLES
    bins: int | None = None
    alpha: float = 0.05
    covariates: Mapping[str, Sequence[str]] | None = None

    name = "goodness-of-fit"

    def __post_init__(self) -> None:
        checks.check_options(self.method, self.resamples, self.bins)
        check_level(self.alpha, "alpha")
        if self.method in distances.METHODS and self.alpha * (self.resamples + 1) < 1:
            raise ValueError(f"with {self.resamples} resamples no p-value is as small as alpha = {self.alpha:g}")
        stated = self.distribution
        if stated is not None:
            if stated != "truth" and (not isinstance(stated, Family) or stated.batch_shape):
                raise ValueError(f"distribution must be 'truth' or one such as Exponential(rate=1), not {stated!r}")
            if (self.family, self.fixed, self.covariates) != (None, None, None):
                raise ValueError("test either a stated distribution or the fit of a family, not both")
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        object.__setattr__(self, "covariates", frozen_covariates(self.covariates))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))
        if self.family is not None and self.covariates is None:
            self._form(None)

    def _form(self, truth: Truth | None) -> tuple[Form, Mapping[str, Any]]:
        """The form, and the parameters that are not estimated."""
        if isinstance(self.distribution, Family):
            return Form(type(self.distribution)), self.distribution.params
        if self.family is None and truth is None:
            raise ValueError("outside a study, GoodnessOfFit needs a family or a distribution")
        if self.distribution and (truth is None or truth.slopes):
            raise ValueError("a truth with covariates is not one distribution; leave out distribution to test its fit")
        form = form_in(truth, self.family, self.covariates, self.fixed)
        fixed = truth.params if truth and self.distribution else check_params(form.family, self.fixed, "fixed")
        checks.check_form(form, fixed, self.method)
        return form, fixed

    @property
    def _needs(self) -> Needs:
        return Needs(work_of(self.method))

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        plan.require_right_censoring("a test of fit", checks.ADVICE)
        form, _ = self._form(truth)
        refusal = checks.refusal_of_truncation(form.family, self.method)
        if not form.alike and self.method in distances.METHODS and plan.is_right_truncated:
            refusal = f"{self.method} for a regression cannot allow for right truncation"
        if refusal and plan.truncation is not None:
            raise ValueError(refusal)
        if self.method == "chi-square" and not isinstance(plan.censoring, censoring.Uncensored):
            raise ValueError(f"{checks.COMPLETE_ONLY}, or put the test inside Imputed")
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        form, _ = self._form(None)
        check_records(form.family, sample)
        return checks.testable(Model(form, sample), self.method).sample

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        require_right_censoring(sample, "a test of fit", checks.ADVICE)
        form, fixed = self._form(setting.truth)
        model = model_in(setting, form, sample, fixed)
        fitted = mle.fit(model) if self.distribution else setting.fit(model, self.fixed).fitted
        pvalue = assess(self.method, self.resamples, self.bins, (), mle.Problem(model, fitted), key).pvalue
        status = jnp.where(fitted.status == Status.BOUNDARY, Status.NO_MAXIMUM, fitted.status)
        return Estimates(params={"pvalue": pvalue}, reject={"pvalue": pvalue <= self.alpha}, status=status)
