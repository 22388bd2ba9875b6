"""Estimators that optimise another criterion than the likelihood."""

import dataclasses
from typing import Any

from jcens._estimation.estimator import Estimator
from jcens._fitting.criteria import ranked
from jcens._interface.arguments import check_choice
from jcens._models.criteria import DISTANCES, NEEDS, SPACINGS, check_criterion
from jcens._sample import Sample
from jcens.censoring import Truncated
from jcens.estimators._mle import MLE


@dataclasses.dataclass(frozen=True)
class _Ranked(MLE):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.family is not None:
            check_criterion(self._criterion, self._form(None))

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        if isinstance(scheme, Truncated) or not scheme._only_right:
            raise ValueError(f"the criterion {self._criterion} {NEEDS}")
        return super()._for_cell(truth, n, scheme)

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
