"""Maximum likelihood with covariates as an estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens._covariates.coding import INTERCEPT
from jcens._estimation.estimator import Estimates, Estimator, Frozen
from jcens._families import Family, family_named
from jcens._fitting.regression_fit import check_regressed
from jcens._fitting.regression_result import label
from jcens._interface.arguments import check_choice, check_level, check_params
from jcens._interface.status import Status
from jcens._intervals.limits import Level
from jcens._maximum import regression
from jcens._models.regression import LinearModel
from jcens._numerics.linalg import diagonal
from jcens._numerics.precision import Real
from jcens._sample import Sample
from jcens._simulation.regression import Regression
from jcens.estimators._fields import frozen_fixed

_NEEDS_TRUTH = "RegressionMLE takes its covariates from a jcens.Regression truth; elsewhere use fit(covariates=...)"


@dataclasses.dataclass(frozen=True)
class RegressionMLE(Estimator):
    """A regression on the covariates of a `Regression` truth, with a test of each slope against 0.

    A test rejects where the interval leaves out 0: it is Wald's, or with `interval="profile"` the likelihood ratio's.
    `family` and `covariates`, which lists the columns for each parameter, default to those of the truth.
    """

    family: type[Family] | str | None = None
    _: dataclasses.KW_ONLY
    covariates: Mapping[str, Sequence[str]] | None = None
    fixed: Mapping[str, float] | None = None
    interval: str = "log-wald"
    level: float = 0.95

    name = "regression-mle"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice(self.interval, regression.INTERVALS, "interval")
        if self.covariates is not None:
            if not isinstance(self.covariates, Mapping):
                raise ValueError(f"covariates must be given by parameter, not as {self.covariates!r}")
            if not all(isinstance(each, str | list | tuple) and each for each in self.covariates.values()):
                raise ValueError(f"covariates lists the names of columns for each parameter, unlike {self.covariates}")
            listed = {name: (each,) if isinstance(each, str) else tuple(each) for name, each in self.covariates.items()}
            object.__setattr__(self, "covariates", Frozen(listed))
        object.__setattr__(self, "fixed", frozen_fixed(self.fixed))
        if self.family is not None:
            object.__setattr__(self, "family", family_named(self.family))

    def _model(self, truth: Any) -> tuple[type[Family], Mapping[str, Sequence[str]]]:
        if not isinstance(truth, Regression):
            raise ValueError(_NEEDS_TRUTH)
        own = {name: tuple(slopes) for name, slopes in truth.slopes.items()}
        return family_named(self.family or type(truth.baseline)), own if self.covariates is None else self.covariates

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        family, covariates = self._model(truth)
        check_regressed(family, list(covariates), list(check_params(family, self.fixed, "fixed")))
        for column in (column for columns in covariates.values() for column in columns):
            if column not in truth.covariates:
                raise ValueError(f"the truth has no covariate {column!r}; it has {', '.join(truth.covariates)}")
        return dataclasses.replace(self, family=family, covariates=covariates)

    def _for_sample(self, sample: Sample) -> Sample:
        raise ValueError(_NEEDS_TRUTH)

    def __call__(self, key: Real, sample: Sample, truth: Any = None) -> Estimates:
        family, covariates = self._model(truth)
        table = truth.table(sample.shape[-1])
        columns = {name: jnp.stack([table[column] for column in each], -1) for name, each in covariates.items()}
        fixed = {name: jnp.asarray(value, float) for name, value in (self.fixed or {}).items()}
        model = LinearModel(family, sample, columns, fixed)
        fitted = regression.fit_from(model, model.start({}))
        lower, upper = regression.limits(model, fitted, self.interval, Level.of(self.level).z)

        true_value, slopes = {}, []
        for name in model.ranges:
            baseline = truth.baseline.params[name] if type(truth.baseline) is family else jnp.nan
            if name not in covariates:
                true_value[name] = baseline
                continue
            true_value[label(name, INTERCEPT)] = model.ranges[name].to_free(baseline)
            for column in covariates[name]:
                slopes.append(label(name, column))
                true_value[slopes[-1]] = truth.slopes.get(name, {}).get(column, 0.0) + 0 * baseline
        places = {name: i for i, name in enumerate(true_value)}
        # A test without its interval must not count as one that failed to reject.
        undecided = (fitted.status <= Status.BOUNDARY) & jnp.isnan(jnp.stack([lower, upper])).any()
        se = jnp.sqrt(diagonal(fitted.cov))
        return Estimates(
            params={name: fitted.estimate[i] for name, i in places.items()},
            se={name: se[i] for name, i in places.items()},
            interval={name: (lower[i], upper[i]) for name, i in places.items()},
            reject={name: (lower[places[name]] > 0) | (upper[places[name]] < 0) for name in slopes},
            true_value=true_value,
            status=jnp.where(undecided, Status.NOT_CONVERGED, fitted.status),
        )
