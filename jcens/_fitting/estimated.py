"""A fit of any model: its estimates, their intervals, and how it prints."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jcens._covariates.conditions import Regressors
from jcens._fitting import effects
from jcens._fitting.robust import Robust, influences
from jcens._interface.arguments import check_level
from jcens._interface.failures import describe_failures, warn_of_missing_limits
from jcens._interface.reports import Report, data_frame, number, sentence, spread_of
from jcens._intervals.delta import wald
from jcens._intervals.quantity import compute_limits, one_sided
from jcens._intervals.recipe import BOUNDING, Level, Recipe
from jcens._maximum.mle import Problem
from jcens._models.batches import chosen
from jcens._models.model import LIKELIHOOD
from jcens._models.questions import about_labels
from jcens._numerics.arrays import Flags, Floats, PyTree, Seed
from jcens._numerics.ranges import Range
from jcens._numerics.status import Status
from jcens._numerics.warnings import FitWarning
from jcens._sample import Sample

if TYPE_CHECKING:
    import pandas as pd

_FEW_FAILURES = 50
ROUGH = f"With fewer than {_FEW_FAILURES} failures these limits are rough; the interval method 'adjusted' does better."
NO_FAILURE = "no unit failed, so the records give only a bound on one side, which the default interval has exactly"


def limits_named(level: float, method: str, is_bound: bool) -> tuple[list[str], str]:
    """The headings of the limits in a report, and a note on what they are."""
    if not is_bound:
        return [f"{side} {100 * level:g}%" for side in ("lower", "upper")], f"{method} intervals"
    note = f"exact one-sided {one_sided(level)} bounds, as no unit failed; each ends a {100 * level:g}% interval"
    return [f"one-sided {side} {one_sided(level)}" for side in ("lower", "upper")], note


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
        fitted: PyTree = problem.fitted  # NumPy's by now
        self.family, self.sample = problem.model.family, sample
        self.fixed: dict[str, Floats] = {name: value[()] for name, value in problem.model.fixed.items()}
        self.params: dict[str, Floats] = {name: fitted.params[name] for name in self.family._ranges}
        self.se: dict[str, Floats] = {name: fitted.se[name] for name in self.family._ranges}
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
    def _has_bound(self) -> Flags:
        """Whether each sample has no failure, and the exact bound that then exists for one free parameter."""
        model = self._problem.model
        can = self._free == 1 and model.threshold is None and model.sample._columns.truncate_upper is None
        return can & (self.events == 0) & np.not_equal(self.status, Status.INVALID)

    def _failures(self) -> list[str]:
        """What to say of the samples that did not converge."""
        if np.any(self.status) and np.all(self.converged | self._has_bound):
            return [describe_failures(self.status, explanations=dict.fromkeys(Status, NO_FAILURE)) or ""]
        return [each for each in (describe_failures(self.status), *self._advice()) if each]

    @property
    def _deviance(self) -> Floats:
        """NaN under sampling weights, where it grows with their unit and a criterion's penalty does not.

        So it is where the likelihood was not maximised.
        """
        is_plain = self._robust is None or self._robust.weights is None
        return self.loglik * (-2 if is_plain and self._problem.model.criterion == LIKELIHOOD else np.nan)

    def _require_likelihood(self, what: str) -> None:
        if (criterion := self._problem.model.criterion) != LIKELIHOOD:
            raise ValueError(f"{what} is for a fit by maximum likelihood, not by the criterion {criterion}")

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
        recipe, form = self._recipe(method, **bootstrap), self._form
        irregular = self._problem.model.origin is not None or (self._free == 1 and np.any(self.events == 0))
        if method in ("wald", "log-wald") and not irregular:  # a closed form, which needs no compiling
            z, spans = float(Level.of(check_level(level)).z), form.ranges if method == "log-wald" else {}
            ends = {name: wald(x, z * self.se[name], spans.get(name, Range())) for name, x in self.params.items()}
            warn_of_missing_limits(method, self.status, *(end for both in ends.values() for end in both))
            return ends
        found = compute_limits(self._problem, recipe, about_labels(form, form.labels()), level, seed)
        lower, upper = form.split(found.lower), form.split(found.upper)
        return {name: (lower[name], upper[name]) for name in self.params}

    def _recipe(self, method: str, **bootstrap: Any) -> Recipe:
        recipe = Recipe(method, **bootstrap)
        recipe.check_criterion(self._problem.model.criterion)
        if self._robust is not None and "wald" not in method:
            raise ValueError(
                f"a {method} interval takes the units as independent draws from the model, and so would ignore the "
                "robust errors; use 'log-wald' or 'wald'"
            )
        return recipe

    def influence(self) -> dict[str, Floats]:
        """The derivative of each estimate in each record's weight: (*batch, n), or (*batch, n, coefficients).

        Leaving out one unit changes the estimate by about minus its influence.
        """
        self._require_likelihood("influence")
        ordinary = self._problem if self._robust is None else self._robust.ordinary(self._problem)
        return self._form.split(influences(ordinary))

    def sandwich_se(self) -> dict[str, Floats]:
        """Standard errors that hold even if the family is wrong: the root of the units' summed squared influences.

        A record of weight w counts as w independent units. A fit with robust errors has them as its own `se`.
        """
        self._require_likelihood("sandwich_se")
        if self._robust is not None:
            return dict(self.se)
        return self._form.split(np.sqrt((self.sample.weight[..., None] * influences(self._problem) ** 2).sum(-2)))

    def _rows(self, level: float, method: str, **options: Any) -> dict[str, tuple[Floats, ...]]:
        """The estimate, standard error and limits of each label."""
        limits = self.interval(level, method, **options)
        parts = [self.params, self.se, *({name: ends[side] for name, ends in limits.items()} for side in range(2))]
        columns = [self._form.by_label(part) for part in parts]
        return {label: tuple(column[label] for column in columns) for label in columns[0]}

    def summary(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> "pd.DataFrame":
        """`estimate`, `se`, `lower`, `upper` and `status`, indexed by parameter, and first by sample in a batch.

        A regression's slopes also have `ratio`, `ratio_lower`, `ratio_upper` and Wald's `pvalue`.
        """
        rows = self._rows(level, method, **options)
        keys = enumerate(("estimate", "se", "lower", "upper"))
        table = data_frame({key: {label: row[i] for label, row in rows.items()} for i, key in keys}, self.status)
        if self._form.covariates:
            found, blank = effects.effects(self._form, rows), np.full(self.sample.batch_shape, np.nan)
            for key in effects.COLUMNS:
                table[key] = np.stack([found[label][key] if label in found else blank for label in rows], -1).ravel()
        return table

    @property
    def _title(self) -> str:
        criterion = self._problem.model.criterion
        by = "" if criterion == LIKELIHOOD else f" by {criterion}"
        return f"{self.family.__name__} {'regression' if self._form.covariates else 'fit'}{by}"

    def _errors(self) -> list[str]:
        """A note on the standard errors, unless they are the ordinary ones."""
        return [] if self._robust is None else [sentence(self._robust.describe(self._robust.clusters(self.sample)))]

    def _is_rough(self, method: str) -> Flags:
        """Whether a sample's adjusted interval would do better than this method's."""
        model = self._problem.model
        is_open = (
            self._robust is None and model.criterion == LIKELIHOOD and model.family._origin not in model.free.values()
        )
        is_open = is_open and self._free > 0 and method not in ("adjusted", "pivot", "exact")
        return is_open & self.converged & (self.events < _FEW_FAILURES)

    def _advice(self) -> list[str]:
        """What the statuses mean for this model, beyond their general explanations."""
        notes = [*self._notes, *self._drifts()]
        if self._form.covariates and np.any(self.status == Status.NO_MAXIMUM):
            notes.append(
                "in a regression, a group with no failure (separation) or an exact fit leaves no maximum; "
                "merge the group with another, or leave out its covariate"
            )
        own = getattr(self.family, "_why_no_maximum", None)
        return notes + ([own] if own and np.any(self.status >= Status.NO_MAXIMUM) else [])

    def _drifts(self) -> list[str]:
        """Which parameters ran off, in the commonest few ways."""
        model, fitted = self._problem
        if fitted.drift is None:
            return []
        rows, notes = np.reshape(fitted.drift, (-1, self._free)), []
        ways, counts = np.unique(rows[rows.any(1)], axis=0, return_counts=True)
        for i in np.argsort(-counts)[:3]:
            moves = [
                f"{name} {'grows' if way > 0 else 'falls'}"
                for name, way in zip(model.free, ways[i], strict=True)
                if way
            ]
            where = f"in {counts[i]:,} samples " if self.sample.batch_shape else ""
            notes.append(f"{where}the likelihood keeps rising as {' and '.join(moves)}")
        return notes

    def _report(self, level: float = 0.95, method: str = "log-wald") -> Report:
        form = self._form
        before = [*effects.links(form), *self._errors()]
        after = [sentence(note) for note in self._failures()]
        if np.ndim(self.status):
            title = f"{self._title} of {np.size(self.status):,} samples: spread of the estimates"
            return Report(title, spread_of(form.by_label(self.params)), before + after)
        rows = self._rows(level, method)
        headings, kind = limits_named(level, method, bool(self._has_bound) and method in BOUNDING)
        lines = [["", "estimate", "se", *headings]]
        for name, row in rows.items():
            lines.append([name, number(row[0]), "fixed", "", ""] if name in self.fixed else [name, *map(number, row)])
        scores = f"log-likelihood {number(self.loglik)}, AIC {number(self.aic)}, BIC {number(self.bic)}; {kind}"
        ratios = effects.table_of(form, effects.effects(form, rows), level) if form.slopes and self.converged else []
        title = f"{self._title}: {self.n:,.10g} units, {self.events:,.10g} failures"
        return Report(title, lines, [*before, scores, *[ROUGH] * bool(self._is_rough(method)), *after], ratios)

    def __repr__(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report gives the status itself
            return self._report().text()

    def _repr_html_(self) -> str:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return self._report().html()
