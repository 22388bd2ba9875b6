"""A test of fit as an estimator."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens import censoring
from jcens._estimation.estimator import Estimates, Estimator
from jcens._estimation.setting import Setting
from jcens._families import Family, family_named
from jcens._goodness import distances
from jcens._goodness import goodness_of_fit as checks
from jcens._goodness.assess import assess, work_of
from jcens._interface.arguments import check_level, check_params
from jcens._interface.record_kinds import observation, require_right_censoring, right_censoring_scheme
from jcens._maximum import mle
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in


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

    def _form(self, truth: Any) -> tuple[Form, Mapping[str, Any]]:
        """The form, and the parameters that are not estimated."""
        if isinstance(self.distribution, Family):
            return Form(type(self.distribution)), self.distribution.params
        if self.family is None and truth is None:
            raise ValueError("outside a study, GoodnessOfFit needs a family or a distribution")
        if self.distribution and not isinstance(truth, Family):
            raise ValueError("a truth with covariates is not one distribution; leave out distribution to test its fit")
        form = form_in(truth, self.family, self.covariates, self.fixed)
        fixed = truth.params if self.distribution else check_params(form.family, self.fixed, "fixed")
        checks.check_form(form, fixed, self.method)
        return form, fixed

    def _work(self) -> Work:
        return work_of(self.method)

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        right_censoring_scheme(scheme, "a test of fit", checks.ADVICE)
        form, _ = self._form(truth)
        refusal = checks.refusal_of_truncation(form.family, self.method)
        if not form.alike and self.method in distances.METHODS and getattr(scheme, "upper", math.inf) < math.inf:
            refusal = f"{self.method} for a regression cannot allow for right truncation"
        if refusal and isinstance(scheme, censoring.Truncated):
            raise ValueError(refusal)
        if self.method == "chi-square" and not isinstance(observation(scheme), censoring.Uncensored):
            raise ValueError(f"{checks.COMPLETE_ONLY}, or put the test inside Imputed")
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        form, _ = self._form(None)
        check_records(form.family, sample)
        return checks.testable(Model(form, sample), self.method).sample

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        require_right_censoring(sample, "a test of fit", checks.ADVICE)
        form, fixed = self._form(truth)
        model = model_in(truth, form, sample, fixed)
        fitted = mle.fit(model) if setting is None or self.distribution else setting.fit(model, self.fixed).fitted
        pvalue = assess(key, mle.Problem(model, fitted), self.method, self.resamples, self.bins).pvalue
        status = jnp.where(fitted.status == Status.BOUNDARY, Status.NO_MAXIMUM, fitted.status)
        return Estimates(params={"pvalue": pvalue}, reject={"pvalue": pvalue <= self.alpha}, status=status)
