"""`Fit` and `RegressionFit`: every quantity that follows from the estimates."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._families import Family, ranges_of, unchecked
from jcens._fit import effects, prediction
from jcens._fit.estimated import Estimated
from jcens._fit.inference import Inference
from jcens._fit.intervals.quantity import Quantity
from jcens._fit.reports import data_frame
from jcens._models import Question, Questions
from jcens._numerics import ArrayLike, FitWarning, Seed, float64, to_numpy

if TYPE_CHECKING:
    import pandas as pd


class ModelFit(Estimated):
    """Every number is NumPy float64, of the batch's shape, and NaN where it does not exist.

    Each method that gives an interval takes a `level` and a `method`:

    - `"log-wald"`: estimate ± z·se on the log or logit scale, so that it stays inside the range;
    - `"wald"`: estimate ± z·se;
    - `"profile"`: from the likelihood ratio. An end that never closes is the end of the range;
    - `"adjusted"`: the same from the modified root r*, which holds with few failures. `censoring` may give the scheme;
    - `"bootstrap"`, `"bootstrap-t"` and `"bootstrap-normal"`: with the options `resamples`, `seed`, `bca` and
      `resampling`, which is "parametric", "case", or "plan" with the scheme as `censoring`;
    - `"pivot"` and `"exact"`: for one free parameter, as in Deemer and Votaw (1955).

    In a regression each quantity takes `covariates`: those of one unit, as in `{"celsius": 130}`, or a table of m
    units. The result then has the batch's shape, then m, and then the shape of its argument.
    """

    @property
    def _questions(self) -> Questions:
        return Inference(self).questions

    def _answer(self, question: Question, level: float, method: str, **options: Any) -> Quantity:
        return Inference(self).answer(question, level, method, **options)

    def quantile(
        self,
        p: ArrayLike,
        level: float = 0.95,
        method: str = "log-wald",
        *,
        covariates: Any = None,
        given: ArrayLike | None = None,
        **options: Any,
    ) -> Quantity:
        """The time by which a share p has failed, of all units or of those that survive the time `given`.

        `quantile(0.1)` is the B10 life.
        """
        return self._answer(self._questions.feature("quantile", p, covariates, given), level, method, **options)

    def survival(
        self,
        t: ArrayLike,
        level: float = 0.95,
        method: str = "log-wald",
        *,
        covariates: Any = None,
        given: ArrayLike | None = None,
        **options: Any,
    ) -> Quantity:
        """The probability of surviving beyond the age t, for a new unit or one that has survived the age `given`."""
        return self._answer(self._questions.feature("survival", t, covariates, given), level, method, **options)

    def hazard(
        self, t: ArrayLike, level: float = 0.95, method: str = "log-wald", *, covariates: Any = None, **options: Any
    ) -> Quantity:
        """The hazard at t."""
        return self._answer(self._questions.feature("hazard", t, covariates), level, method, **options)

    def cumulative_incidence(
        self,
        t: ArrayLike,
        cause: Any,
        level: float = 0.95,
        method: str = "log-wald",
        *,
        covariates: Any = None,
        **options: Any,
    ) -> Quantity:
        """Under competing causes, the probability of having failed by this one by the time t."""
        return self._answer(self._questions.incidence(t, cause, covariates), level, method, **options)

    def mean(
        self, level: float = 0.95, method: str = "log-wald", *, covariates: Any = None, **options: Any
    ) -> Quantity:
        """The mean lifetime."""
        return self._answer(self._questions.feature("mean", covariates=covariates), level, method, **options)

    def restricted_mean(
        self, t: ArrayLike, level: float = 0.95, method: str = "log-wald", *, covariates: Any = None, **options: Any
    ) -> Quantity:
        """The mean time lived up to t, E min(T, t)."""
        return self._answer(self._questions.feature("restricted_mean", t, covariates), level, method, **options)

    def remaining_life(
        self, t: ArrayLike, level: float = 0.95, method: str = "log-wald", *, covariates: Any = None, **options: Any
    ) -> Quantity:
        """The mean further life of a unit that has survived t, E(T − t given T > t)."""
        return self._answer(self._questions.feature("remaining_life", t, covariates), level, method, **options)

    def function(
        self,
        function: str | Callable[[Any], Any],
        level: float = 0.95,
        method: str = "log-wald",
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        covariates: Any = None,
        **options: Any,
    ) -> Quantity:
        """A target as text, such as `"hazard(12, arm=1) / hazard(12, arm=0)"`, or a JAX function of the distribution.

        `lower` and `upper` are the ends of its range, inside which the interval stays.
        """
        return self._answer(self._questions.function(function, lower, upper, covariates), level, method, **options)

    def predict_life(
        self,
        level: float = 0.95,
        *,
        covariates: Any = None,
        given: ArrayLike | None = None,
        seed: Seed = 0,
        **options: Any,
    ) -> Quantity:
        """The median life of a new unit, or of one that has survived the age `given`, with prediction limits.

        They are calibrated on `resamples`, by the bootstrap's options. The test's plan is repeated if it is given
        as `censoring`, or if the records show that units left only at failures.
        """
        question = self._questions.feature("quantile", 0.5, covariates, given)
        return prediction.life(self._problem, Inference(self).calibration(options), question, level, seed)

    def predict_failures(self, period: float, level: float = 0.95, *, seed: Seed = 0, **options: Any) -> Quantity:
        """The expected number of the sample's survivors that fail within a further `period`, with prediction limits.

        Every right-censored unit counts, from its own age. The options are those of `predict_life`.
        """
        self._problem.model.require_likelihood("a forecast of failures")
        return prediction.failures(self._problem, Inference(self).calibration(options), period, level, seed)

    def summary(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> "pd.DataFrame":
        """`estimate`, `se`, `lower`, `upper` and `status`, indexed by parameter, and first by sample in a batch.

        A regression's slopes also have `ratio`, `ratio_lower`, `ratio_upper` and Wald's `pvalue`.
        """
        rows = Inference(self).rows(level, method, **options)
        keys = enumerate(("estimate", "se", "lower", "upper"))
        table = data_frame({key: {label: row[i] for label, row in rows.items()} for i, key in keys}, self.status)
        if self._form.covariates:
            found, blank = effects.effects(self._form, rows), np.full(self.sample.batch_shape, np.nan)
            for key in effects.COLUMNS:
                table[key] = np.stack([found[label][key] if label in found else blank for label in rows], -1).ravel()
        return table

    def __repr__(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report gives the status itself
            return Inference(self).report().text()

    def _repr_html_(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return Inference(self).report().html()


class Fit(ModelFit):
    """The result of `jcens.fit` without covariates."""

    @property
    def distribution(self) -> Family:
        """The fitted distribution, with parameters of the batch's shape."""
        return unchecked(self.family, self.params)


class RegressionFit(ModelFit):
    """The result of `jcens.fit` with covariates.

    For a parameter with covariates, `params`, `se` and `interval` have a last axis that runs over its coefficients,
    on the scale of its link. `cov` runs over the lines of `summary()`, and a fixed parameter has variance 0.
    """

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """The names of each parameter's coefficients, intercept first."""
        return self._form.columns

    def predict(self, covariates: Any = None) -> Family:
        """The distribution of each of m units, with parameters of shape (*batch, m). By default, the fitted units.

        `covariates` is an array or a table like the one that was fitted, or a mapping from parameter to such.
        """
        fitted = {name: each.values for name, each in self._regressors.items()}
        params = {name: np.asarray(value)[..., None] for name, value in self.params.items()}
        for name, values in (fitted if covariates is None else self._regressors.encoded(covariates)).items():
            coefficients = self.params[name]
            predictor: Any = coefficients[..., :1] + (values @ coefficients[..., 1:, None])[..., 0]
            with float64():
                params[name] = to_numpy(ranges_of(self.family)[name].from_free(predictor))
        return unchecked(
            self.family, dict(zip(params, map(np.array, np.broadcast_arrays(*params.values())), strict=True))
        )
