"""Cox's proportional hazards model as an estimator."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Sample, arrays_of, check_level, refuse
from jcens._engine.calls import at_once
from jcens._fit import Estimates, Level
from jcens._models import TargetSpec
from jcens._models.form import label
from jcens._nonparametric.cox import Proportional, cox
from jcens._nonparametric.log_rank import chi_square_tail
from jcens._numerics import Array, Numeric, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._comparator import Comparator
from jcens.estimators._estimator import Estimator
from jcens.estimators._setting import Setting
from jcens.estimators._terms import Terms

_MOST_COLUMNS = 100
_NOT_A_RATIO = "Cox gives only functions of hazard ratios, such as log(hazard(1, arm=1) / hazard(1, arm=0))"


@dataclasses.dataclass(frozen=True)
class Cox(Comparator):
    """Log hazard ratios such as "log_hr:arm", by Efron's partial likelihood, each with Wald's interval and test.

    `covariates` names the columns. In a study they default to those with a slope in the truth. It also gives any
    target that depends on hazard ratios alone, and outside a study the "pvalue" of Wald's test of all the columns.
    """

    covariates: str | Sequence[str] | None = None
    _: dataclasses.KW_ONLY
    level: float = 0.95

    name = "cox"
    _causes: ClassVar[dict[Status, str]] = {
        Status.NO_MAXIMUM: "the partial likelihood has no maximum, as with no failure, or with none in one group",
        Status.SINGULAR: "among the units at risk a covariate is constant, or follows from the others",
    }

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.covariates is not None:
            names = tuple(self.covariates) if isinstance(self.covariates, list | tuple) else (self.covariates,)
            if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
                raise ValueError(f"covariates lists the names of different columns, unlike {self.covariates!r}")
            object.__setattr__(self, "covariates", names)

    def _reads(self, targets: Mapping[str, TargetSpec]) -> Sequence[str]:
        if self.covariates is None:
            raise ValueError("outside a study, Cox needs the names of its columns: Cox(['arm', 'age'])")
        return self.covariates

    def _with_data(
        self, data: Any, sample: Sample, targets: Mapping[str, TargetSpec]
    ) -> tuple[Self, dict[str, np.ndarray]]:
        bound, columns = super()._with_data(data, sample, targets)
        for name in (name for name, labels in bound._labels.items() if labels is not None and len(labels) < 2):
            raise ValueError(f"{name} has only one value, so it has no hazard ratio")
        if len(bound._coding) > _MOST_COLUMNS:
            raise ValueError(f"Cox takes up to {_MOST_COLUMNS} columns, and each category but the first makes one")
        return bound, columns

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        names = self.covariates or [name for each in truth.slopes.values() for name in each]
        if not names:
            raise ValueError("Cox needs a truth with covariates and slopes, even if those are 0")
        self._check_cell(truth, plan, names)
        return dataclasses.replace(self, covariates=tuple(dict.fromkeys(names)))

    def _for_sample(self, sample: Sample) -> Sample:
        sample = super()._for_sample(sample)
        weight = sample.weight
        refuse(sample.event & (weight != np.floor(weight)), lambda i: f"Cox takes counts, not the weight {weight[i]:g}")
        return sample

    @property
    def _coding(self) -> dict[str, tuple[str, int | None]]:
        """Each coefficient's column, and the place of its category if it has one. The first is the reference."""
        found: dict[str, tuple[str, int | None]] = {}
        for name in self.covariates or ():
            if (labels := self._labels.get(name)) is None:
                found[label("log_hr", name)] = name, None
            else:
                found |= {label("log_hr", f"{name}[T.{each}]"): (name, i) for i, each in enumerate(labels) if i}
        return found

    def _coded(self, values: Mapping[str, Any]) -> list[Any]:
        return [
            values[name] if place is None else (values[name] == place) * 1.0 for name, place in self._coding.values()
        ]

    def _rows(self, terms: Terms) -> np.ndarray:
        """The columns of each term, less those of the first. A covariate that they do not name is held equal."""
        conditions = [dict(term.condition) for term in terms.terms.values()]
        for name in conditions[0].keys() - set(self.covariates or ()):
            if len({each[name] for each in conditions}) > 1:
                raise ValueError(f"{name} is not among the covariates of Cox")
        numbers = (
            {name: self._number(name, each[name]) if name in each else 0.0 for name in self.covariates or ()}
            for each in conditions
        )
        rows = np.array([self._coded(each) for each in numbers])
        return rows - rows[0]

    def _terms(self, spec: TargetSpec) -> Terms:
        """Raises ValueError unless the value is the same whatever the baseline hazard."""
        terms = Terms.read(spec, ("hazard", "cumulative_hazard"), "Cox")
        rows, moments = self._rows(terms), [term._replace(condition=()) for term in terms.terms.values()]
        places = np.array([moments.index(each) for each in moments])
        slopes = np.sqrt(2 + np.arange(rows.shape[1])) / (4 * rows.shape[1] * np.maximum(np.abs(rows).max(0), 1e-300))
        baselines = np.ones(len(places)), 0.37 / (1 + places), 41 * (1.0 + places)
        hazards = np.array([[np.exp(sign * rows @ slopes) * each for sign in (1, -1)] for each in baselines])
        values = at_once(lambda: jax.vmap(jax.vmap(terms.value))(jnp.asarray(hazards)))
        if not (rows.any() and np.isfinite(values).any() and np.allclose(values, values[0], 1e-9, 0, equal_nan=True)):
            raise ValueError(_NOT_A_RATIO)
        return terms

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        z = Level.of(self.level).z
        columns = self._coded({name: self._column(name, sample, setting) for name in self._reads({})})
        found = cox(self._risk_sets(sample, setting), jnp.stack(columns, 1), arrays_of(sample).weight is not None)
        params = dict(zip(self._coding, found.slopes, strict=True))
        se = dict(zip(params, jnp.sqrt(found.cov.diagonal()), strict=True))
        interval = {name: (params[name] - z * se[name], params[name] + z * se[name]) for name in params}
        reject = {name: (lower > 0) | (upper < 0) for name, (lower, upper) in interval.items()}
        for name, terms in self._answerable(setting.targets).items():
            params[name], se[name], interval[name] = _answer(partial(_value, terms, self._rows(terms)), found, z)
        if setting.truth is None and not setting.in_study:
            params["pvalue"] = chi_square_tail(found.wald, len(columns))
        return Estimates(params, se, interval, reject, status=found.status)


def _value(terms: Terms, rows: np.ndarray, slopes: Array) -> Array:
    return terms.value(jnp.exp((rows * slopes[None]).sum(1)))


def _answer(
    function: Callable[[Array], Array], found: Proportional, z: Numeric
) -> tuple[Array, Array, tuple[Array, Array]]:
    """The limits are the values z standard errors away, in the direction in which the function changes most.

    For a function of one hazard ratio, they are Wald's limits for its logarithm, transformed.
    """
    value, gradient = function(found.slopes), jax.jacfwd(function)(found.slopes)
    direction = (found.cov * gradient[None]).sum(1)
    se = jnp.sqrt((gradient * direction).sum())
    ends = jnp.stack([value, *(function(found.slopes + sign * z * direction / se) for sign in (-1, 1))])
    return value, se, (ends.min(), ends.max())
