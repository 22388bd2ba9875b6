"""A posterior's estimate and credible interval as an estimator."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcens._bayes.belief import Belief, as_prior
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Plan, explore, if_usable, parameter_of
from jcens._bayes.marginal import Marginal
from jcens._bayes.plan import check_asymmetry, check_plan
from jcens._estimation.estimator import Estimates, Estimator, Frozen
from jcens._families import Family, family_named
from jcens._interface.arguments import check_choice, check_level, check_params
from jcens._interface.status import Status
from jcens._models.validity import check_records
from jcens._numerics.precision import Real
from jcens._numerics.work import Work
from jcens._sample import Sample
from jcens.estimators._fields import frozen_fixed

_LOSSES = ("squared-error", "absolute-error", "linex", "entropy")
_NODES = (40, 48)  # for one and for two parameters


@dataclasses.dataclass(frozen=True)
class Bayes(Estimator):
    """The Bayes estimate under a `loss`, with the posterior standard deviation as `se`, and a credible interval.

    `prior`, `fixed`, `method` and its settings are those of `jcens.posterior`. In a study `family` defaults to that of
    the truth, and a prior may be centred on "truth". `asymmetry` is the constant of the losses "linex" and "entropy",
    and `interval` is "hpd" or "equal-tailed". A posterior that is improper, unresolved or badly mixed is a failure.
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
        if isinstance(self.prior, Mapping):
            object.__setattr__(self, "prior", Frozen({name: as_prior(each) for name, each in self.prior.items()}))
        elif self.prior is not None and (isinstance(self.prior, type) or not callable(self.prior)):
            object.__setattr__(self, "prior", as_prior(self.prior))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))
            check_params(self._family(), self.fixed, "fixed")
        self._plan()

    def _family(self, truth: Any = None) -> type[Family]:
        if self.family is None and truth is None:
            raise ValueError("outside a study, Bayes needs a family: Bayes('weibull')")
        if self.family is None and not isinstance(truth, Family):
            raise ValueError(f"Bayes estimates the parameters of a family, and the truth is a {type(truth).__name__}")
        return family_named(self.family or type(truth))

    def _size(self, truth: Any = None) -> int:
        """The number of free parameters, or 1 while the family is not known."""
        known = self.family is not None or truth is not None
        return max(len(self._family(truth)._ranges) - len(self.fixed or {}), 1) if known else 1

    def _plan(self, truth: Any = None) -> Plan:
        sampling = {name: getattr(self, name) for name in ("draws", "burn_in", "thin", "chains")}
        return check_plan(self._size(truth), self.method, self.nodes, _NODES, **sampling)

    def _belief(self, truth: Any = None) -> Belief:
        return Belief.of(self._family(truth), self.prior, self.fixed or (), truth)

    def _work(self) -> Work:
        return self._plan().work(self._size())

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        self._belief(truth)
        return dataclasses.replace(self, family=self._family(truth))

    def _for_sample(self, sample: Sample) -> Sample:
        self._belief()
        check_records(self._family(), sample)
        return sample

    def _remarks(self, result: Estimates) -> list[str]:
        meanings = {
            Status.NO_MAXIMUM: "it is improper or its mass out of reach; try a proper prior",
            Status.NOT_CONVERGED: "it was not resolved, or that the estimate under this loss does not exist",
        }
        found = (status for status in meanings if np.any(result.status == status))
        return [f"for a posterior, {status.name} means that {meanings[status]}" for status in found]

    def _estimate(self, marginal: Marginal) -> Real:
        if self.loss == "linex":
            return marginal.linex(self.asymmetry)
        if self.loss == "entropy":
            return marginal.entropy(self.asymmetry or 1.0)
        return marginal.mean if self.loss == "squared-error" else marginal.quantile(0.5)

    def _needs_rays(self, model: PosteriorModel, truth: Any) -> bool:
        """A grid in one parameter shows a tail that lacks a mean or an sd, unless the prior hides one further out."""
        is_line = self._plan(truth).method == "quadrature" and len(model.spans) == 1
        priors = [*model.belief.each.values(), *filter(None, [model.belief.joint])]
        return not is_line or self.loss in ("linex", "entropy") or any(prior._heavy for prior in priors)

    def __call__(self, key: Real, sample: Sample, truth: Any = None) -> Estimates:
        family = self._family(truth)
        fixed = {name: jnp.asarray(value, float) for name, value in (self.fixed or {}).items()}
        model = PosteriorModel(family, sample, fixed, self._belief(truth))
        found = explore(key, model, self._plan(truth))
        rays = found.rays(model, corners=False) if self._needs_rays(model, truth) else None
        params, se, interval = {}, {}, {}
        for i, name in enumerate(model.ranges):
            marginal = parameter_of(model, found, rays, i)
            ends = marginal.shortest(self.level) if self.interval == "hpd" else marginal.equal_tailed(self.level)
            params[name], se[name], interval[name] = if_usable(
                found, (self._estimate(marginal), marginal.sd, tuple(ends))
            )
        mistaken = truth is not None and type(truth) is not family
        true_value = dict.fromkeys(params, jnp.nan) if mistaken else {}
        return Estimates(params=params, se=se, interval=interval, true_value=true_value, status=found.status)
