"""What the estimators that assume no family have in common: right-censored records, and columns that describe them."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from jcens._data import Sample
from jcens._data.arguments import refuse_right_truncation, require_right_censoring, right_censored_only
from jcens._data.covariates.labels import Labels, coded_columns
from jcens._engine import FIT
from jcens._fit import Estimates
from jcens._models import TargetSpec
from jcens._nonparametric.risk_sets import RiskSets, risk_sets
from jcens._numerics import Array, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import NO_DISTRIBUTION, Estimator, Frozen, Needs
from jcens.estimators._setting import Setting
from jcens.estimators._terms import Terms

_ADVICE = "fit a family, or use jcens.turnbull"


@dataclasses.dataclass(frozen=True)
class Comparator(Estimator):
    """Its columns are the truth's covariates in a study, and elsewhere those of the `data` of `jcens.estimate`."""

    # The labels of each column of a user's data that it reads.
    _labels: Mapping[str, Labels] = dataclasses.field(default=Frozen({}), init=False, repr=False)

    _causes: ClassVar[dict[Status, str]] = {}

    def _reads(self, targets: Mapping[str, TargetSpec]) -> Sequence[str]:
        """The names of the columns that it needs of a user's data."""
        raise NotImplementedError

    def _terms(self, spec: TargetSpec) -> Terms:
        """Raises ValueError for a target that it cannot give."""
        raise ValueError(NO_DISTRIBUTION)

    def _obstacle(self, truth: Truth | None, spec: TargetSpec) -> str | None:
        try:
            self._terms(spec)
        except ValueError as error:
            return str(error)
        return None

    def _answerable(self, targets: Mapping[str, TargetSpec]) -> dict[str, Terms]:
        return {name: self._terms(spec) for name, spec in targets.items() if self._obstacle(None, spec) is None}

    def _with_data(
        self, data: Any, sample: Sample, targets: Mapping[str, TargetSpec]
    ) -> tuple[Self, dict[str, np.ndarray]]:
        """The estimator to compile for a user's table, which may be None, and the columns for `Setting.table`."""
        names = self._reads(targets)
        if names and data is None:
            raise ValueError(f"{type(self).__name__} needs the column {names[0]!r}: give a table that has it as data=")
        columns, labels = coded_columns(data, names, sample) if names else ({}, {})
        bound = copy.copy(self)
        object.__setattr__(bound, "_labels", Frozen(labels))
        return bound, columns

    def _check_cell(self, truth: Truth, plan: Plan, names: Sequence[str]) -> None:
        own = type(self).__name__
        plan.require_right_censoring(own, "fit a family")
        if plan.is_right_truncated:
            raise ValueError(f"{own} cannot allow for right truncation; fit a family")
        known = list(truth.covariates)
        for name in (name for name in names if name not in known):
            have = f"it has {', '.join(known)}" if known else "give it covariates and slopes, even if those are 0"
            raise ValueError(f"{own} needs the covariate {name!r}, which the truth lacks; {have}")

    def _for_sample(self, sample: Sample) -> Sample:
        sample = right_censored_only(sample, type(self).__name__, _ADVICE)
        refuse_right_truncation(sample, type(self).__name__, _ADVICE)
        return sample

    @property
    def _needs(self) -> Needs:
        return Needs(FIT, truth=False)

    def _remarks(self, result: Estimates) -> list[str]:
        causes = {
            Status.INVALID: "the sample is empty",
            Status.NOT_CONVERGED: "the search did not settle",
        } | self._causes
        counts = {status: np.count_nonzero(result.status == status) for status in causes}
        return [
            f"{type(self).__name__} ended as {status.name}{among(count, result)}: {causes[status]}"
            for status, count in counts.items()
            if count
        ]

    def _risk_sets(self, sample: Sample, setting: Setting) -> RiskSets:
        require_right_censoring(sample, type(self).__name__, _ADVICE)
        return setting.once(("risk sets",), lambda: risk_sets(sample))

    def _column(self, name: str, sample: Sample, setting: Setting) -> Array:
        table = setting.columns(sample)
        if name not in table:
            raise ValueError(f"{type(self).__name__} needs the column {name!r}, which only jcens.estimate can give it")
        return jnp.asarray(table[name], float)

    def _number(self, name: str, value: float | str) -> float:
        """What stands for a target's keyword in a column. Raises ValueError if nothing can."""
        labels = self._labels.get(name)
        if labels is None and isinstance(value, str):
            raise ValueError(f"{name} holds numbers, not texts such as {value!r}")
        if labels is not None and value not in labels:
            raise ValueError(f"{name} has no value {value!r}; it has {', '.join(map(repr, labels[:20]))}")
        return float(value if labels is None else labels.index(value))


def among(count: int | np.integer, result: Estimates) -> str:
    return f" for {count:,} of {np.size(result.status):,} samples" if np.ndim(result.status) else ""
