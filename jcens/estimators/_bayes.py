"""A posterior's estimate and credible interval as an estimator."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._bayes.density import LogPosterior
from jcens._bayes.lindley import Lindley
from jcens._bayes.marginal import LOSSES, Loss, Marginal
from jcens._bayes.methods import Approximation, MethodSettings, approximate
from jcens._bayes.settings import check_asymmetry, checked_settings
from jcens._bayes.summaries import if_usable, marginal_of, parameter_of
from jcens._data import Sample, check_choice, check_level
from jcens._engine import FIT
from jcens._families import Family, check_params, family_named, traits_of
from jcens._fit import Estimates
from jcens._models import Form, Model, Question, TargetInputs, about_labels, check_records
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Frozen, Needs
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in
from jcens.estimators._setting import Setting, questions_of
from jcens.priors._model import ModelPrior, as_prior

_LINDLEY = "lindley"
_NODES = (40, 48)  # for one and for two parameters


@dataclasses.dataclass(frozen=True)
class Bayes(Estimator):
    """The Bayes estimate under a `loss`, with the posterior standard deviation as `se`, and a credible interval.

    `prior`, `fixed`, `method` and its settings are those of `jcens.posterior`. In a study `family` defaults to that of
    the truth, and a prior may be centred on "truth". `asymmetry` is the constant of the losses "linex" and "entropy",
    and `interval` is "hpd" or "equal-tailed". A posterior that is improper, unresolved or badly mixed is a failure.

    A `balance` between 0 and 1 is the weight of the maximum-likelihood estimate in a balanced loss. The `method`
    "lindley" is Lindley's approximation, which gives no interval and no median.

    On a `Regression` truth, `covariates` lists the columns for each parameter. With no `family` they are the truth's.
    """

    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    prior: Any = None
    fixed: Mapping[str, float] | None = None
    method: str | None = None
    loss: str = "squared-error"
    asymmetry: float | None = None
    interval: str = "hpd"
    level: float = 0.95
    draws: int | None = None
    burn_in: int | None = None
    thin: int | None = None
    chains: int | None = None
    nodes: int | None = None
    covariates: Mapping[str, Sequence[str]] | None = None
    balance: float = 0.0

    name = "bayes"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice(self.interval, ("hpd", "equal-tailed"), "interval")
        check_choice(self.loss, LOSSES, "loss")
        if self.loss == "linex" or self.asymmetry is not None:
            check_asymmetry(self.asymmetry, "asymmetry")
            if self.loss not in ("linex", "entropy"):
                raise ValueError(f"asymmetry belongs to the losses linex and entropy, not to {self.loss}")
        if isinstance(self.balance, bool) or not (isinstance(self.balance, Real) and 0 <= self.balance < 1):
            raise ValueError(f"balance must be at least 0 and below 1, not {self.balance!r}")
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        object.__setattr__(self, "covariates", frozen_covariates(self.covariates))
        if isinstance(self.prior, Mapping):
            object.__setattr__(self, "prior", Frozen({name: as_prior(each) for name, each in self.prior.items()}))
        elif self.prior is not None and (isinstance(self.prior, type) or not callable(self.prior)):
            object.__setattr__(self, "prior", as_prior(self.prior))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))
            check_params(family_named(self.family), self.fixed, "fixed")
        self._settings()

    def _form(self, truth: Truth | None = None) -> Form:
        if self.family is None and truth is None:
            raise ValueError("outside a study, Bayes needs a family: Bayes('weibull')")
        form = form_in(truth, self.family, self.covariates, self.fixed)
        if self.method == _LINDLEY and traits_of(form.family).threshold in form.labels(self.fixed or ()):
            raise ValueError(
                f"Lindley's approximation needs a smooth maximum, and that of {form.family.name} is a cliff"
            )
        return form

    def _forms(self, truth: Truth | None) -> list[Form]:
        return [self._form(truth)]

    def _size(self) -> int:
        """The number of free labels, or 1 while the family is not known."""
        if self.family is None:
            return 1
        return max(len(Form.of(family_named(self.family), self.covariates or {}).free(self.fixed or ())), 1)

    def _settings(self, size: int | None = None) -> MethodSettings:
        sampling = {name: getattr(self, name) for name in ("draws", "burn_in", "thin", "chains")}
        if self.method == _LINDLEY:
            if self.loss == "absolute-error" or self.interval != "hpd" or any([self.nodes, *sampling.values()]):
                raise ValueError(
                    "Lindley's approximation gives expectations alone: no median, interval, nodes or draws"
                )
            return MethodSettings(_LINDLEY)
        return checked_settings(size or self._size(), self.method, self.nodes, _NODES, **sampling)

    def _model_prior(self, truth: Truth | None = None) -> ModelPrior:
        return ModelPrior.of(self._form(truth), self.prior, self.fixed or (), truth)

    @property
    def _needs(self) -> Needs:
        return Needs(FIT if self.method == _LINDLEY else self._settings().work(self._size()))

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        self._model_prior(truth)
        form = self._form(truth)
        return dataclasses.replace(self, family=form.family, covariates=dict(form.covariates) or None)

    def _for_sample(self, sample: Sample) -> Sample:
        self._model_prior()
        check_records(self._form().family, sample)
        return sample

    def _remarks(self, result: Estimates) -> list[str]:
        meanings = {
            Status.NO_MAXIMUM: "it is improper or its mass out of reach; try a proper prior",
            Status.NOT_CONVERGED: "it was not resolved, or that the estimate under this loss does not exist",
        }
        if self.method == _LINDLEY:
            meanings = {Status.NOT_CONVERGED: "Lindley's approximation has no value there"}
        found = (status for status in meanings if np.any(result.status == status))
        return [f"for a posterior, {status.name} means that {meanings[status]}" for status in found]

    def _needs_rays(self, model: LogPosterior, settings: MethodSettings) -> bool:
        """A grid in one parameter shows a tail that lacks a mean or an sd, unless the prior hides one further out."""
        is_line = settings.method == "quadrature" and len(model.spans) == 1
        return not is_line or self.loss in ("linex", "entropy") or model.model_prior.may_lack_moments

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        form = self._form(truth := setting.truth)
        model = model_in(setting, form, sample, self.fixed)
        questions = {label: about_labels(form, [label])._replace(label=label) for label in model.free}
        questions |= questions_of(form, setting.targets)
        loss = Loss(self.loss, self.asymmetry or 1.0, self.balance)
        problem = setting.fit(model, self.fixed) if self.balance or self.method == _LINDLEY else None
        if self.method == _LINDLEY:
            assert problem is not None
            shared = ("lindley", form, self.fixed, self.prior)
            lindley = setting.once(shared, lambda: Lindley(problem, self._model_prior(truth)))
            status = jnp.where(problem.fitted.status == Status.CONVERGED, Status.CONVERGED, Status.NOT_CONVERGED)
        else:
            found, marginal_for = self._approximated(key, model, setting)
            status = jnp.asarray(found.status)
        params, se, interval = {}, {}, {}
        for name, question in questions.items():
            target, inputs = question.target, jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), question.all_inputs)
            value = partial(target.value, form, inputs=inputs)
            reference = value(problem.fitted.params) if problem is not None and self.balance else None
            if self.method == _LINDLEY:
                expansion = lindley.of(value)
                params[name], se[name] = loss.estimate(expansion, reference), expansion.sd
                continue
            marginal = marginal_for(name, question, inputs)
            ends = marginal.shortest(self.level) if self.interval == "hpd" else marginal.equal_tailed(self.level)
            estimate, ends = loss.estimate(marginal, reference), target.reported(form.family, ends)
            estimate = target.reported(form.family, estimate) if self.loss == "absolute-error" else estimate
            params[name], se[name], interval[name] = if_usable(found, (estimate, marginal.sd, (ends[0], ends[1])))
        if problem is not None:
            status = jnp.where(problem.fitted.status > Status.BOUNDARY, problem.fitted.status, status)
        return Estimates(params, se, interval, true_value=setting.values_for(form), status=status)

    def _approximated(
        self, key: Array, model: Model, setting: Setting
    ) -> tuple[Approximation, Callable[[str, Question, TargetInputs], Marginal]]:
        """The nodes or draws, and the posterior of each number. Estimators that differ in their loss share both."""
        settings = self._settings(len(model.free))
        shared = (model.form, self.fixed, self.prior, settings)
        density = setting.once(("density", *shared), lambda: LogPosterior(model, self._model_prior(setting.truth)))
        found = setting.once(("posterior", *shared), lambda: approximate(key, density, settings))

        def marginal_for(name: str, question: Question, inputs: TargetInputs) -> Marginal:
            is_label = question.label in density.ranges
            has_rays = self._needs_rays(density, settings) or not is_label

            def compute() -> Marginal:
                rays: Any = setting.once(("rays", *shared), lambda: found.rays(density, False)) if has_rays else None
                if is_label:
                    return parameter_of(density, found, rays, list(density.ranges).index(str(question.label)))
                return marginal_of(density, found, rays, question.target, inputs)

            return setting.once(("marginal", name, has_rays, *shared), compute)

        return found, marginal_for
