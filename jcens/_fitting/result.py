"""`Fit` and `RegressionFit`: every quantity that follows from the estimates."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jcens._families import Family
from jcens._fitting import prediction
from jcens._fitting.estimated import Estimated
from jcens._interface.reports import Report
from jcens._interface.words import Words, words_for
from jcens._intervals.quantity import ONE_SIDED, Quantity, compute_limits
from jcens._intervals.recipe import BOUNDING, Recipe
from jcens._models.questions import Question, Questions
from jcens._models.targets import Function
from jcens._models.written import Written
from jcens._numerics.arrays import ArrayLike, Seed
from jcens._numerics.precision import float64, to_numpy
from jcens._numerics.warnings import warn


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
        return Questions(self._form, self._regressors)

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
        return prediction.life(self._problem, self._calibration(options), question, level, seed)

    def predict_failures(self, period: float, level: float = 0.95, *, seed: Seed = 0, **options: Any) -> Quantity:
        """The expected number of the sample's survivors that fail within a further `period`, with prediction limits.

        Every right-censored unit counts, from its own age. The options are those of `predict_life`.
        """
        self._require_likelihood("a forecast of failures")
        return prediction.failures(self._problem, self._calibration(options), period, level, seed)

    @cached_property
    def _words(self) -> Words:
        """A command sets them to those of its whole file."""
        return words_for(self.sample)

    def _report(self, level: float = 0.95, method: str = "log-wald") -> Report:
        report = super()._report(level, method)
        if self._words.of_values and not self.sample.batch_shape:
            report.title = f"{self._title}: {self._words.tally(self.sample)}"
        return self._words.reword(report)

    def _calibration(self, options: dict[str, Any]) -> Recipe:
        if self._robust is not None or not self._free:
            raise ValueError("a prediction interval is calibrated on a fit with a free parameter and no robust errors")
        return self._recipe("bootstrap", recognises=True, **prediction.options_of(options))

    def _answer(self, question: Question, level: float, method: str, seed: Seed = 0, **bootstrap: Any) -> Quantity:
        found = compute_limits(self._problem, self._recipe(method, **bootstrap), question, level, seed)
        if method in BOUNDING and np.all(self._has_bound):
            return dataclasses.replace(found, method=ONE_SIDED)
        target = question.target
        if isinstance(target, Written | Function):
            lower, upper = map(float, target.limits)
            if np.any((found.estimate < lower) | (found.estimate > upper)):
                warn(f"the estimate of a target lies outside its range ({lower:g}, {upper:g})")
        if method == "log-wald" and isinstance(target, Written) and target.lacks_range(self._form):
            warn(
                "a target that is positive was given no range, so its log-wald interval is symmetric and may reach "
                "below 0; give lower=0, or on the command line --target 'TEXT in (0, inf)'"
            )
        return found


class Fit(ModelFit):
    """The result of `jcens.fit` without covariates."""

    @property
    def distribution(self) -> Family:
        """The fitted distribution, with parameters of the batch's shape."""
        return self.family._unchecked(self.params)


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
                params[name] = to_numpy(self.family._ranges[name].from_free(predictor))
        return self.family._unchecked(
            dict(zip(params, map(np.array, np.broadcast_arrays(*params.values())), strict=True))
        )
