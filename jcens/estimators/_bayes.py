"""A posterior's estimate and credible interval as an estimator."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._bayes.belief import Belief, as_prior
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Found, Plan, explore
from jcens._bayes.lindley import Lindley
from jcens._bayes.losses import LOSSES, Loss
from jcens._bayes.marginal import Marginal
from jcens._bayes.plan import check_asymmetry, check_plan
from jcens._bayes.summaries import if_usable, marginal_of, parameter_of
from jcens._estimation.estimator import Estimates, Estimator, Frozen
from jcens._estimation.setting import Setting, questions_of
from jcens._families import Family, family_named
from jcens._interface.arguments import check_choice, check_level, check_params
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.questions import Question, about_labels
from jcens._models.targets import Case
from jcens._models.truths import true_values
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in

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
        self._plan()

    def _form(self, truth: Any = None) -> Form:
        if self.family is None and truth is None:
            raise ValueError("outside a study, Bayes needs a family: Bayes('weibull')")
        form = form_in(truth, self.family, self.covariates, self.fixed)
        if self.method == _LINDLEY and form.family._threshold in form.labels(self.fixed or ()):
            raise ValueError(
                f"Lindley's approximation needs a smooth maximum, and that of {form.family.name} is a cliff"
            )
        return form

    def _forms(self, truth: Any) -> list[Form]:
        return [self._form(truth)]

    def _size(self) -> int:
        """The number of free labels, or 1 while the family is not known."""
        if self.family is None:
            return 1
        return max(len(Form.of(family_named(self.family), self.covariates or {}).free(self.fixed or ())), 1)

    def _plan(self, size: int | None = None) -> Plan:
        sampling = {name: getattr(self, name) for name in ("draws", "burn_in", "thin", "chains")}
        if self.method == _LINDLEY:
            if self.loss == "absolute-error" or self.interval != "hpd" or any([self.nodes, *sampling.values()]):
                raise ValueError(
                    "Lindley's approximation gives expectations alone: no median, interval, nodes or draws"
                )
            return Plan(_LINDLEY)
        return check_plan(size or self._size(), self.method, self.nodes, _NODES, **sampling)

    def _belief(self, truth: Any = None) -> Belief:
        return Belief.of(self._form(truth), self.prior, self.fixed or (), truth)

    def _work(self) -> Work:
        return FIT if self.method == _LINDLEY else self._plan().work(self._size())

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        self._belief(truth)
        form = self._form(truth)
        return dataclasses.replace(self, family=form.family, covariates=dict(form.covariates) or None)

    def _for_sample(self, sample: Sample) -> Sample:
        self._belief()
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

    def _needs_rays(self, model: PosteriorModel, plan: Plan) -> bool:
        """A grid in one parameter shows a tail that lacks a mean or an sd, unless the prior hides one further out."""
        is_line = plan.method == "quadrature" and len(model.spans) == 1
        priors = [*model.belief.each.values(), *filter(None, [model.belief.joint])]
        return not is_line or self.loss in ("linex", "entropy") or any(prior._heavy for prior in priors)

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        setting, form = setting or Setting(), self._form(truth)
        model = model_in(truth, form, sample, self.fixed)
        questions = {label: about_labels(form, [label])._replace(label=label) for label in model.free}
        questions |= questions_of(form, setting.aims)
        loss = Loss(self.loss, self.asymmetry or 1.0, self.balance)
        problem = setting.fit(model, self.fixed) if self.balance or self.method == _LINDLEY else None
        if self.method == _LINDLEY:
            assert problem is not None
            shared = ("lindley", form, self.fixed, self.prior)
            lindley = setting.once(shared, lambda: Lindley(problem, self._belief(truth)))
            status = jnp.where(problem.fitted.status == Status.CONVERGED, Status.CONVERGED, Status.NOT_CONVERGED)
        else:
            found, marginal_for = self._explored(key, model, truth, setting)
            status = jnp.asarray(found.status)
        params, se, interval = {}, {}, {}
        for name, question in questions.items():
            target, case = question.target, jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), question.cases)
            value = partial(target.value, form, case=case)
            reference = value(problem.fitted.params) if problem is not None and self.balance else None
            if self.method == _LINDLEY:
                expansion = lindley.of(value)
                params[name], se[name] = loss.estimate(expansion, reference), expansion.sd
                continue
            marginal = marginal_for(name, question, case)
            ends = marginal.shortest(self.level) if self.interval == "hpd" else marginal.equal_tailed(self.level)
            estimate, ends = loss.estimate(marginal, reference), target.reported(form.family, ends)
            estimate = target.reported(form.family, estimate) if self.loss == "absolute-error" else estimate
            params[name], se[name], interval[name] = if_usable(found, (estimate, marginal.sd, (ends[0], ends[1])))
        if problem is not None:
            status = jnp.where(problem.fitted.status > Status.BOUNDARY, problem.fitted.status, status)
        return Estimates(params, se, interval, true_value=true_values(form, truth), status=status)

    def _explored(
        self, key: Array, model: Model, truth: Any, setting: Setting
    ) -> tuple[Found, Callable[[str, Question, Case], Marginal]]:
        """The nodes or draws, and the posterior of each number. Estimators that differ in their loss share both."""
        plan = self._plan(len(model.free))
        shared = (model.form, self.fixed, self.prior, plan)
        density = setting.once(("density", *shared), lambda: PosteriorModel(model, self._belief(truth)))
        found = setting.once(("posterior", *shared), lambda: explore(key, density, plan))

        def marginal_for(name: str, question: Question, case: Case) -> Marginal:
            is_label = question.label in density.ranges
            has_rays = self._needs_rays(density, plan) or not is_label

            def compute() -> Marginal:
                rays: Any = setting.once(("rays", *shared), lambda: found.rays(density, False)) if has_rays else None
                if is_label:
                    return parameter_of(density, found, rays, list(density.ranges).index(str(question.label)))
                return marginal_of(density, found, rays, question.target, case)

            return setting.once(("marginal", name, has_rays, *shared), compute)

        return found, marginal_for
