"""Estimators that optimise another criterion than the likelihood."""

import dataclasses

from jcens._data import Sample, check_choice
from jcens._fit.intervals.resampling import ranked
from jcens._models import check_criterion
from jcens._models.criteria import DISTANCES, NEEDS, SPACINGS
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator
from jcens.estimators._mle import MLE


@dataclasses.dataclass(frozen=True)
class _Ranked(MLE):
    covariates: None = dataclasses.field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.family is not None:
            check_criterion(self._criterion, self._form(None))

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        if plan.truncation is not None or not plan.traits.only_right:
            raise ValueError(f"the criterion {self._criterion} {NEEDS}")
        return super()._for_cell(truth, plan)

    def _for_sample(self, sample: Sample) -> Sample:
        return super()._for_sample(ranked(sample, self._criterion))


@dataclasses.dataclass(frozen=True)
class MPS(_Ranked):
    """Maximum product of spacings, for right-censored records of a continuous family. The options are those of `MLE`.

    Standard errors come from the curvature of the criterion. Its intervals are Wald's and the bootstraps.
    """

    name = "mps"

    @property
    def _criterion(self) -> str:
        return SPACINGS


@dataclasses.dataclass(frozen=True)
class MinimumDistance(_Ranked):
    """The fit nearest to the records by a `distance`. It takes what `MPS` takes, and its errors are a sandwich.

    The distances are "least-squares", "weighted-least-squares", "cramer-von-mises" and "anderson-darling".
    """

    distance: str = dataclasses.field(default="least-squares", kw_only=True)

    name = "minimum-distance"

    @property
    def _criterion(self) -> str:
        return check_choice(self.distance, DISTANCES, "distance")
