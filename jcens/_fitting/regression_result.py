"""`RegressionFit`: coefficients, and the distributions that they predict."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jcens._covariates.coding import INTERCEPT
from jcens._covariates.columns import Covariates
from jcens._engine import PerRecord, map_samples
from jcens._families import Family
from jcens._fitting.family_fit import FamilyFit
from jcens._fitting.result import wald
from jcens._interface.arguments import check_choice, check_level
from jcens._interface.failures import warn_of_missing_limits
from jcens._interface.reports import Report
from jcens._interface.status import Status
from jcens._intervals.limits import Level
from jcens._maximum import regression
from jcens._maximum.regression import Regressed
from jcens._models.regression import LinearModel
from jcens._numerics.precision import Real, float64, to_numpy
from jcens._numerics.ranges import Range
from jcens._numerics.work import FIT
from jcens._sample import DataError, Sample


class RegressionFit(FamilyFit):
    """The result of `jcens.fit` with covariates.

    For a parameter with covariates, `params`, `se` and `interval` have a last axis that runs over its coefficients,
    on the scale of its link. `columns` names them, intercept first. The other parameters are as in a `Fit`. `cov`
    runs over the lines of `summary()`, and a fixed parameter has variance 0.
    """

    def __init__(
        self,
        family: type[Family],
        sample: Sample,
        covariates: dict[str, Covariates],
        fixed: dict[str, Any],
        fitted: Regressed,
        collinear: str | None = None,
    ) -> None:
        self._covariates, self._fitted, self._collinear = covariates, fitted, collinear
        self.family, self.sample, self.fixed = family, sample, {name: value[()] for name, value in fixed.items()}
        self.columns = {name: (INTERCEPT, *each.names) for name, each in covariates.items()}
        self.loglik, self.n, self.events = fitted.loglik, fitted.n, fitted.events
        self.status: Real = fitted.status if sample.batch_shape else Status(int(fitted.status))
        self.params = self._by_parameter(fitted.estimate, self.fixed)
        self.se = self._by_parameter(np.sqrt(np.diagonal(fitted.cov, axis1=-2, axis2=-1)))
        free = np.array([name not in fixed for name in family._ranges for _ in self.columns.get(name, [name])])
        self.cov = fitted.cov
        if fixed:
            self.cov = np.zeros((*sample.batch_shape, len(free), len(free)))
            self.cov[(..., *np.ix_(free, free))] = fitted.cov

    def _by_parameter(self, flat: Real, fixed: Mapping[str, Real] | None = None) -> dict[str, Real]:
        """Split a last axis that runs over what was estimated. A fixed parameter gets its value in `fixed`, or 0."""
        parts, place = {}, 0
        for name in self.family._ranges:
            if name in self.fixed:
                parts[name] = np.zeros(flat.shape[:-1])[()] if fixed is None else fixed[name]
                continue
            width = len(self.columns.get(name, [name]))
            parts[name] = flat[..., place : place + width] if name in self.columns else flat[..., place][()]
            place += width
        return parts

    @property
    def _free(self) -> int:
        return self._fitted.estimate.shape[-1]

    @property
    def _title(self) -> str:
        return f"{self.family.__name__} regression"

    def __getitem__(self, index: Any) -> "RegressionFit":
        """The fits of some samples of a batch."""
        batch = self.sample.batch_shape
        where = np.unravel_index(np.arange(np.size(self.status)).reshape(batch)[index], batch)
        sample, fixed, fitted = jax.tree.map(lambda leaf: leaf[where], (self.sample, self.fixed, self._fitted))
        covariates = {name: each._replace(values=self._values(name)[where]) for name, each in self._covariates.items()}
        return RegressionFit(self.family, sample, covariates, fixed, fitted)

    def _values(self, name: str) -> np.ndarray:
        values = self._covariates[name].values
        return np.broadcast_to(values, (*self.sample.shape, values.shape[-1]))

    def _each(self, function: Callable[..., Real], static: tuple[Any, ...], *shared: Any) -> Real:
        own = ({name: PerRecord(self._values(name)) for name in self.columns}, self.fixed, self._fitted)
        return map_samples(_with_model, (function, self.family, static), shared, self.sample, own, work=FIT)

    def interval(self, level: float = 0.95, method: str = "log-wald") -> dict[str, tuple[Real, Real]]:
        """Confidence limits `(lower, upper)` by "log-wald", "wald" or "profile"."""
        check_choice(method, regression.INTERVALS, "the interval method of a regression")
        z = Level.of(check_level(level)).z
        if method != "profile" and self.family._origin in (None, *self.fixed):
            plain = {} if method == "wald" else {n: s for n, s in self.family._ranges.items() if n not in self.columns}
            found = {name: wald(x, z * self.se[name], plain.get(name, Range())) for name, x in self.params.items()}
        else:
            ends = self._each(regression.limits, (method,), z)
            lower, upper = (self._by_parameter(ends[..., side, :], self.fixed) for side in range(2))
            found = {name: (lower[name], upper[name]) for name in self.params}
        warn_of_missing_limits(method, self.status, *(end for ends in found.values() for end in ends))
        return found

    def influence(self) -> dict[str, Real]:
        """The derivative of each estimate in each record's weight: (*batch, n), or (*batch, n, coefficients)."""
        moves = self._each(regression.influence, ())[..., : self.sample.shape[-1]]
        return self._by_parameter(np.swapaxes(moves, -2, -1))

    def predict(self, covariates: Any = None) -> Family:
        """The distribution of each of m units, with parameters of shape (*batch, m). By default, the fitted units.

        `covariates` is an array or a table like the one that was fitted, or a mapping from parameter to such.
        """
        by_parameter = isinstance(covariates, Mapping) and covariates.keys() == self.columns.keys()
        params = {name: np.asarray(value)[..., None] for name, value in self.params.items()}
        for name, each in self._covariates.items():
            values = (
                each.values if covariates is None else each.encode(covariates[name] if by_parameter else covariates)
            )
            if covariates is not None and not np.isfinite(values).all():
                raise DataError(
                    f"a covariate of {name} is missing or not finite", np.argwhere(~np.isfinite(values))[0, -2]
                )
            coefficients = self.params[name]
            predictor = coefficients[..., :1] + (values @ coefficients[..., 1:, None])[..., 0]
            with float64():
                params[name] = to_numpy(self.family._ranges[name].from_free(predictor))
        return self.family._unchecked(
            dict(zip(params, map(np.array, np.broadcast_arrays(*params.values())), strict=True))
        )

    def _rows(self, level: float, method: str, **options: Any) -> dict[str, tuple[Real, Real, Real, Real]]:
        rows = {}
        for name, row in super()._rows(level, method, **options).items():
            if name not in self.columns:
                rows[name] = row
            for i, column in enumerate(self.columns.get(name, ())):
                estimate, se, lower, upper = (part[..., i][()] for part in row)
                rows[label(name, column)] = (estimate, se, lower, upper)
        return rows

    def _advice(self) -> list[str]:
        """What the statuses mean for a regression."""
        notes = [] if self._collinear is None else [self._collinear]
        if np.any(self.status == Status.NO_MAXIMUM):
            notes.append(
                "in a regression, a group with no failure (separation) or an exact fit leaves no maximum; "
                "merge the group with another, or leave out its covariate"
            )
        return notes + super()._advice()

    def _report(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> Report:
        report = super()._report(level, method, **options)
        report.notes.insert(0, self._links())
        return report

    def _links(self) -> str:
        links = (_link(name, self.family._ranges[name]) for name in self.columns)
        return f"The coefficients are those of {' and of '.join(links)}"


def label(parameter: str, column: str) -> str:
    """The name of a coefficient in a table or a study."""
    return f"{parameter}:{column}"


def _link(name: str, span: Range) -> str:
    above = f"log({name}{f' − {span.lower:g}' if span.lower else ''})" if span.has_lower else ""
    return (above + (f" − log({span.upper:g} − {name})" if span.has_upper else "")).strip() or name


def _with_model(function: Callable[..., Real], family: type[Family], static: Any, shared: Any, item: Any) -> Real:
    sample, (columns, fixed, fitted) = item
    return function(LinearModel(family, sample, columns, fixed), fitted, *static, *shared)
