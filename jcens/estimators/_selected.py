"""The choice of a family as part of an estimator."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp

from jcens._data import Sample, check_choice
from jcens._families import Family, family_named
from jcens._fit import Estimates
from jcens._models import Form
from jcens._models.causes import check_comparable
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Needs, needs_of
from jcens.estimators._mle import MLE
from jcens.estimators._setting import Setting


@dataclasses.dataclass(frozen=True)
class Selected(Estimator):
    """Each target from whichever of the `families` has the least `criterion`, "aic" or "bic".

    "chose NAME" is 1 for that family and 0 for the others, so in a study its mean is the share of wins. A family
    without an estimate cannot win. The `interval` is the winner's own, and makes no allowance for the choice.
    """

    families: Sequence[type[Family] | str]
    _: dataclasses.KW_ONLY
    criterion: str = "aic"
    interval: str = "log-wald"
    level: float = 0.95

    name = "selected"

    def __post_init__(self) -> None:
        check_choice(self.criterion, ("aic", "bic"), "criterion")
        listed = self.families if isinstance(self.families, list | tuple) else [self.families]
        object.__setattr__(self, "families", families := tuple(map(family_named, listed)))
        if len({family.name for family in families}) < max(len(families), 2):
            raise ValueError("families lists two or more to choose from, with different names")
        if len({family.discrete for family in families}) > 1:
            raise ValueError("a discrete family has masses and a continuous one densities, so they cannot be compared")
        check_comparable(families)
        self._candidates  # noqa: B018

    @property
    def _candidates(self) -> list[MLE]:
        return [MLE(family, interval=self.interval, level=self.level) for family in self.families]

    def _forms(self, truth: Truth | None) -> list[Form]:
        return [each._form(truth) for each in self._candidates]

    @property
    def _needs(self) -> Needs:
        return needs_of(self._candidates)

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        for each in self._candidates:
            each._for_cell(truth, plan)
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        for each in self._candidates:
            sample = each._for_sample(sample)
        return sample

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        results = [each._estimate(key, sample, setting) for each in self._candidates]
        scores = jnp.stack([getattr(each, self.criterion) for each in results])
        best = jnp.argmin(jnp.where(jnp.isnan(scores), jnp.inf, scores))
        names = [name for name in setting.targets if all(name in each.params for each in results)]
        parts = [
            (
                [{name: part[name] for name in names} for part in each[:3]],
                each[5:9],
                {name: each.fell_back[name] for name in names if each.fell_back},
            )
            for each in results
        ]
        (params, se, interval), (status, *fit), fell_back = jax.tree.map(lambda *each: jnp.stack(each)[best], *parts)
        for i, form in enumerate(self._forms(setting.truth)):
            params[f"chose {form.family.name}"] = jnp.where(status > Status.BOUNDARY, jnp.nan, best == i)
        return Estimates(params, se, interval, {}, {}, status, *fit)._replace(fell_back=fell_back)
