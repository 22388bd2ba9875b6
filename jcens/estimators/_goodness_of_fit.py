"""A test of fit as an estimator."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jcens import censoring
from jcens._estimation.estimator import Estimates, Estimator
from jcens._families import Family, family_named
from jcens._goodness import distances
from jcens._goodness import goodness_of_fit as checks
from jcens._goodness.assess import assess, work_of
from jcens._interface.arguments import check_level, check_params
from jcens._interface.record_kinds import observation, require_right_censoring, right_censoring_scheme
from jcens._interface.status import Status
from jcens._intervals.limits import Problem
from jcens._maximum import mle
from jcens._models.validity import check_records
from jcens._numerics.precision import Real
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.estimators._fields import frozen_fixed


@dataclasses.dataclass(frozen=True)
class GoodnessOfFit(Estimator):
    """A `method` of `jcens.goodness_of_fit`. Its one target, "pvalue", is rejected where it is at most `alpha`.

    It tests a fit of `family`, which in a study defaults to that of the truth, or else a stated `distribution`.
    In a study that may be "truth".
    """

    method: str = "ks"
    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    fixed: Mapping[str, float] | None = None
    distribution: Family | str | None = None
    resamples: int = checks.DEFAULT_RESAMPLES
    bins: int | None = None
    alpha: float = 0.05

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
            if self.family is not None or self.fixed is not None:
                raise ValueError("test either a stated distribution or the fit of a family, not both")
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))
            self._model(None)

    def _model(self, truth: Any) -> tuple[type[Family], dict[str, Real]]:
        """The family, and the parameters that are not estimated."""
        if isinstance(self.distribution, Family):
            return type(self.distribution), self.distribution.params
        if self.family is None and truth is None:
            raise ValueError("outside a study, GoodnessOfFit needs a family or a distribution")
        family = family_named(self.family or type(truth))
        fixed = truth.params if self.distribution else check_params(family, self.fixed, "fixed")
        checks.check_model(family, [name for name in family._ranges if name not in fixed], self.method)
        return family, fixed

    def _work(self) -> Work:
        return work_of(self.method)

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        right_censoring_scheme(scheme, "a test of fit", checks.ADVICE)
        refusal = checks.refusal_of_truncation(self._model(truth)[0], self.method)
        if refusal and isinstance(scheme, censoring.Truncated):
            raise ValueError(refusal)
        if self.method == "chi-square" and not isinstance(observation(scheme), censoring.Uncensored):
            raise ValueError(f"{checks.COMPLETE_ONLY}, or put the test inside Imputed")
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        family, _ = self._model(None)
        check_records(family, sample)
        return checks.testable_records(family, sample, self.method)

    def __call__(self, key: Real, sample: Sample, truth: Any = None) -> Estimates:
        require_right_censoring(sample, "a test of fit", checks.ADVICE)
        family, held = self._model(truth)
        fixed = {name: jnp.asarray(value, float) for name, value in held.items()}
        fitted = mle.fit(family, sample, fixed)
        pvalue = assess(key, Problem(family, sample, fixed, fitted), self.method, self.resamples, self.bins).pvalue
        status = jnp.where(fitted.status == Status.BOUNDARY, Status.NO_MAXIMUM, fitted.status)
        return Estimates(params={"pvalue": pvalue}, reject={"pvalue": pvalue <= self.alpha}, status=status)
