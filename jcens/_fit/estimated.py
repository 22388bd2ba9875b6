"""A fit of any model: its estimates and their intervals."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from jcens._data import Regressors, Sample, check_level
from jcens._families import ranges_of
from jcens._fit.failures import warn_of_missing_limits
from jcens._fit.intervals.delta import wald
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.intervals.quantity import compute_limits
from jcens._fit.maximum.mle import Problem
from jcens._fit.robust import Robust, influences
from jcens._fit.words import Words
from jcens._models import LIKELIHOOD, about_labels
from jcens._models.batches import chosen
from jcens._numerics import Flags, Floats, PyTree, Range, Seed, Status


class Estimated:
    """`sample` is the user's own, and the problem's has any sampling weights in it. `notes` explain its statuses."""

    def __init__(
        self,
        problem: Problem,
        sample: Sample,
        regressors: Regressors,
        robust: Robust | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._problem, self._regressors, self._robust, self._notes = problem, regressors, robust, list(notes)
        self._form, self._free = problem.model.form, len(problem.model.free)
        self._words: Words | None = None
        fitted: PyTree = problem.fitted  # NumPy's by now
        self.family, self.sample = problem.model.family, sample
        self.fixed: dict[str, Floats] = {name: value[()] for name, value in problem.model.fixed.items()}
        self.params: dict[str, Floats] = {name: fitted.params[name] for name in ranges_of(self.family)}
        self.se: dict[str, Floats] = {name: fitted.se[name] for name in ranges_of(self.family)}
        self.cov: Floats = fitted.cov
        self.loglik: Floats = fitted.loglik
        self.n: Floats = fitted.n if robust is None else sample.n
        self.events: Floats = fitted.events if robust is None else sample.events
        self.status: Any = fitted.status if sample.batch_shape else Status(int(fitted.status))

    def __getitem__(self, index: Any) -> Self:
        """The fits of some samples of a batch."""
        others = (self._problem.fitted, self.sample, self._robust, {n: c.records for n, c in self._regressors.items()})
        model, (fitted, sample, robust, records) = chosen(self._problem.model, index, others)
        regressors = Regressors(
            {
                name: c._replace(values=model.columns[name], records=records[name])
                for name, c in self._regressors.items()
            }
        )
        return type(self)(Problem(model, fitted), sample, regressors, robust)

    @property
    def converged(self) -> Flags:
        """Whether each sample has an ordinary maximum."""
        return np.equal(self.status, Status.CONVERGED)

    @property
    def _deviance(self) -> Floats:
        """NaN under sampling weights, where it grows with their unit and a criterion's penalty does not.

        So it is where the likelihood was not maximised.
        """
        is_plain = self._robust is None or self._robust.weights is None
        return self.loglik * (-2 if is_plain and self._problem.model.criterion == LIKELIHOOD else np.nan)

    @property
    def aic(self) -> Floats:
        return 2 * self._free + self._deviance

    @property
    def bic(self) -> Floats:
        """With n the number of units, censored ones included."""
        return self._free * np.log(np.where(self.n > 0, self.n, np.nan)) + self._deviance

    def interval(
        self, level: float = 0.95, method: str = "log-wald", *, seed: Seed = 0, **bootstrap: Any
    ) -> dict[str, tuple[Floats, Floats]]:
        """Confidence limits `(lower, upper)` for each parameter, or for its coefficients along a last axis.

        With one free parameter and no failure, "log-wald", "profile" and "adjusted" give the exact one-sided bound.
        Like any limit, it leaves (1 − level)/2 beyond it.
        A threshold estimated by the first failure gets the interval from its own law, whatever the method.
        """
        method_options, form = self._interval_options(method, **bootstrap), self._form
        irregular = self._problem.model.origin is not None or (self._free == 1 and np.any(self.events == 0))
        if method in ("wald", "log-wald") and not irregular:  # a closed form, which needs no compiling
            z, spans = float(Level.of(check_level(level)).z), form.ranges if method == "log-wald" else {}
            ends = {name: wald(x, z * self.se[name], spans.get(name, Range())) for name, x in self.params.items()}
            warn_of_missing_limits(method, self.status, *(end for both in ends.values() for end in both))
            return ends
        found = compute_limits(self, self._problem, method_options, about_labels(form, form.labels()), level, seed)
        lower, upper = form.split(found.lower), form.split(found.upper)
        return {name: (lower[name], upper[name]) for name in self.params}

    def _interval_options(self, method: str, **bootstrap: Any) -> IntervalOptions:
        method_options = IntervalOptions(method, **bootstrap)
        method_options.check_criterion(self._problem.model.criterion)
        if self._robust is not None and "wald" not in method:
            raise ValueError(
                f"a {method} interval takes the units as independent draws from the model, and so would ignore the "
                "robust errors; use 'log-wald' or 'wald'"
            )
        return method_options

    def influence(self) -> dict[str, Floats]:
        """The derivative of each estimate in each record's weight: (*batch, n), or (*batch, n, coefficients).

        Leaving out one unit changes the estimate by about minus its influence.
        """
        self._problem.model.require_likelihood("influence")
        ordinary = self._problem if self._robust is None else self._robust.ordinary(self._problem)
        return self._form.split(influences(ordinary))

    def sandwich_se(self) -> dict[str, Floats]:
        """Standard errors that hold even if the family is wrong: the root of the units' summed squared influences.

        A record of weight w counts as w independent units. A fit with robust errors has them as its own `se`.
        """
        self._problem.model.require_likelihood("sandwich_se")
        if self._robust is not None:
            return dict(self.se)
        return self._form.split(np.sqrt((self.sample.weight[..., None] * influences(self._problem) ** 2).sum(-2)))
