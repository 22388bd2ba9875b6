"""A posterior's estimate and credible interval as an estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jcens._bayes.belief import Belief, as_prior
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Plan, explore
from jcens._bayes.marginal import Marginal
from jcens._bayes.plan import check_asymmetry, check_plan
from jcens._bayes.summaries import if_usable, parameter_of
from jcens._estimation.estimator import Estimates, Estimator, Frozen
from jcens._families import Family, family_named
from jcens._interface.arguments import check_choice, check_level, check_params
from jcens._interface.status import Status
from jcens._models.form import Form
from jcens._models.truths import true_values
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.estimators._fields import form_in, frozen_covariates, frozen_fixed, model_in

_LOSSES = ("squared-error", "absolute-error", "linex", "entropy")
_NODES = (40, 48)  # for one and for two parameters


@dataclasses.dataclass(frozen=True)
class Bayes(Estimator):
    """The Bayes estimate under a `loss`, with the posterior standard deviation as `se`, and a credible interval.

    `prior`, `fixed`, `method` and its settings are those of `jcens.posterior`. In a study `family` defaults to that of
    the truth, and a prior may be centred on "truth". `asymmetry` is the constant of the losses "linex" and "entropy",
    and `interval` is "hpd" or "equal-tailed". A posterior that is improper, unresolved or badly mixed is a failure.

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

    name = "bayes"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice(self.interval, ("hpd", "equal-tailed"), "interval")
        check_choice(self.loss, _LOSSES, "loss")
        if self.loss == "linex" or self.asymmetry is not None:
            check_asymmetry(self.asymmetry, "asymmetry")
            if self.loss not in ("linex", "entropy"):
                raise ValueError(f"asymmetry belongs to the losses linex and entropy, not to {self.loss}")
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
        return form_in(truth, self.family, self.covariates, self.fixed)

    def _size(self) -> int:
        """The number of free labels, or 1 while the family is not known."""
        if self.family is None:
            return 1
        return max(len(Form.of(family_named(self.family), self.covariates or {}).labels(self.fixed or ())), 1)

    def _plan(self, size: int | None = None) -> Plan:
        sampling = {name: getattr(self, name) for name in ("draws", "burn_in", "thin", "chains")}
        return check_plan(size or self._size(), self.method, self.nodes, _NODES, **sampling)

    def _belief(self, truth: Any = None) -> Belief:
        return Belief.of(self._form(truth), self.prior, self.fixed or (), truth)

    def _work(self) -> Work:
        return self._plan().work(self._size())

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
        found = (status for status in meanings if np.any(result.status == status))
        return [f"for a posterior, {status.name} means that {meanings[status]}" for status in found]

    def _estimate(self, marginal: Marginal) -> Array:
        if self.loss == "linex":
            return marginal.linex(self.asymmetry or 1.0)
        if self.loss == "entropy":
            return marginal.entropy(self.asymmetry or 1.0)
        return marginal.mean if self.loss == "squared-error" else marginal.quantile(0.5)

    def _needs_rays(self, model: PosteriorModel, plan: Plan) -> bool:
        """A grid in one parameter shows a tail that lacks a mean or an sd, unless the prior hides one further out."""
        is_line = plan.method == "quadrature" and len(model.spans) == 1
        priors = [*model.belief.each.values(), *filter(None, [model.belief.joint])]
        return not is_line or self.loss in ("linex", "entropy") or any(prior._heavy for prior in priors)

    def __call__(self, key: Array, sample: Sample, truth: Any = None) -> Estimates:
        model = PosteriorModel(model_in(truth, self._form(truth), sample, self.fixed), self._belief(truth))
        plan = self._plan(len(model.spans))
        found = explore(key, model, plan)
        rays = found.rays(model, corners=False) if self._needs_rays(model, plan) else None
        params, se, interval = {}, {}, {}
        for i, name in enumerate(model.ranges):
            marginal = parameter_of(model, found, rays, i)
            ends = marginal.shortest(self.level) if self.interval == "hpd" else marginal.equal_tailed(self.level)
            params[name], se[name], interval[name] = if_usable(
                found, (self._estimate(marginal), marginal.sd, (ends[0], ends[1]))
            )
        return Estimates(params, se, interval, true_value=true_values(model.form, truth), status=found.status)
