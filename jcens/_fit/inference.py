"""A fit as the other rooms see it: what it was made from, its answer to any question, and what to say of it."""

import dataclasses
from typing import Any

import numpy as np

from jcens._data import arrays_of
from jcens._families import traits_of
from jcens._fit import effects, prediction
from jcens._fit.estimated import Estimated
from jcens._fit.failures import describe_failures
from jcens._fit.intervals.options import BOUNDING, IntervalOptions
from jcens._fit.intervals.quantity import ONE_SIDED, Quantity, compute_limits, one_sided
from jcens._fit.reports import Report, number, sentence, spread_of
from jcens._fit.words import Words, words_for
from jcens._models import LIKELIHOOD, Question, Questions
from jcens._models.targets import Function
from jcens._models.written import Written
from jcens._numerics import Flags, Floats, Seed, Status, warn

_FEW_FAILURES = 50
ROUGH = f"With fewer than {_FEW_FAILURES} failures these limits are rough; the interval method 'adjusted' does better."
NO_FAILURE = "no unit failed, so the records give only a bound on one side, which the default interval has exactly"


def limits_named(level: float, method: str, is_bound: bool) -> tuple[list[str], str]:
    """The headings of the limits in a report, and a note on what they are."""
    if not is_bound:
        return [f"{side} {100 * level:g}%" for side in ("lower", "upper")], f"{method} intervals"
    note = f"exact one-sided {one_sided(level)} bounds, as no unit failed; each ends a {100 * level:g}% interval"
    return [f"one-sided {side} {one_sided(level)}" for side in ("lower", "upper")], note


class Inference:
    """A view of a fit. `free` is the number of its estimates, and `notes` explain its statuses."""

    def __init__(self, fit: Estimated) -> None:
        self.fit, self.problem, self.model, self.form = fit, fit._problem, fit._problem.model, fit._form
        self.regressors, self.robust, self.notes, self.free = fit._regressors, fit._robust, fit._notes, fit._free

    @property
    def words(self) -> Words:
        return self.fit._words or words_for(self.fit.sample)

    def use_words(self, words: Words) -> None:
        """A command uses those of its whole file."""
        self.fit._words = words

    @property
    def has_bound(self) -> Flags:
        """Whether each sample has no failure, and the exact bound that then exists for one free parameter."""
        model = self.model
        can = self.free == 1 and model.threshold is None and arrays_of(model.sample).truncate_upper is None
        return can & (self.fit.events == 0) & np.not_equal(self.fit.status, Status.INVALID)

    def failures(self) -> list[str]:
        """What to say of the samples that did not converge."""
        if np.any(self.fit.status) and np.all(self.fit.converged | self.has_bound):
            return [describe_failures(self.fit.status, explanations=dict.fromkeys(Status, NO_FAILURE)) or ""]
        return [each for each in (describe_failures(self.fit.status), *self.advice()) if each]

    def rows(self, level: float, method: str, **options: Any) -> dict[str, tuple[Floats, ...]]:
        """The estimate, standard error and limits of each label."""
        limits = self.fit.interval(level, method, **options)
        parts = [
            self.fit.params,
            self.fit.se,
            *({name: ends[side] for name, ends in limits.items()} for side in range(2)),
        ]
        columns = [self.form.by_label(part) for part in parts]
        return {label: tuple(column[label] for column in columns) for label in columns[0]}

    @property
    def title(self) -> str:
        criterion = self.model.criterion
        by = "" if criterion == LIKELIHOOD else f" by {criterion}"
        return f"{self.fit.family.__name__} {'regression' if self.form.covariates else 'fit'}{by}"

    def errors(self) -> list[str]:
        """A note on the standard errors, unless they are the ordinary ones."""
        return [] if self.robust is None else [sentence(self.robust.describe(self.robust.clusters(self.fit.sample)))]

    def is_rough(self, method: str) -> Flags:
        """Whether a sample's adjusted interval would do better than this method's."""
        model = self.model
        is_open = (
            self.robust is None
            and model.criterion == LIKELIHOOD
            and traits_of(model.family).origin not in model.free.values()
        )
        is_open = is_open and self.free > 0 and method not in ("adjusted", "pivot", "exact")
        return is_open & self.fit.converged & (self.fit.events < _FEW_FAILURES)

    def advice(self) -> list[str]:
        """What the statuses mean for this model, beyond their general explanations."""
        notes = [*self.notes, *self.drifts()]
        if self.form.covariates and np.any(self.fit.status == Status.NO_MAXIMUM):
            notes.append(
                "in a regression, a group with no failure (separation) or an exact fit leaves no maximum; "
                "merge the group with another, or leave out its covariate"
            )
        own = self.model.search.advice
        return notes + ([own] if own and np.any(self.fit.status >= Status.NO_MAXIMUM) else [])

    def drifts(self) -> list[str]:
        """Which parameters ran off, in the commonest few ways."""
        model, fitted = self.problem
        if fitted.drift is None:
            return []
        rows, notes = np.reshape(fitted.drift, (-1, self.free)), []
        ways, counts = np.unique(rows[rows.any(1)], axis=0, return_counts=True)
        for i in np.argsort(-counts)[:3]:
            moves = [
                f"{name} {'grows' if way > 0 else 'falls'}"
                for name, way in zip(model.free, ways[i], strict=True)
                if way
            ]
            where = f"in {counts[i]:,} samples " if self.fit.sample.batch_shape else ""
            notes.append(f"{where}the likelihood keeps rising as {' and '.join(moves)}")
        return notes

    def report(self, level: float = 0.95, method: str = "log-wald") -> Report:
        form = self.form
        before = [*effects.links(form), *self.errors()]
        after = [sentence(note) for note in self.failures()]
        if np.ndim(self.fit.status):
            title = f"{self.title} of {np.size(self.fit.status):,} samples: spread of the estimates"
            return self.words.reword(Report(title, spread_of(form.by_label(self.fit.params)), before + after))
        rows = self.rows(level, method)
        headings, kind = limits_named(level, method, bool(self.has_bound) and method in BOUNDING)
        lines = [["", "estimate", "se", *headings]]
        for name, row in rows.items():
            lines.append(
                [name, number(row[0]), "fixed", "", ""] if name in self.fit.fixed else [name, *map(number, row)]
            )
        scores = (
            f"log-likelihood {number(self.fit.loglik)}, AIC {number(self.fit.aic)}, BIC {number(self.fit.bic)}; {kind}"
        )
        ratios = (
            effects.table_of(form, effects.effects(form, rows), level) if form.slopes and self.fit.converged else []
        )
        title = f"{self.title}: {self.fit.n:,.10g} units, {self.fit.events:,.10g} failures"
        title = f"{self.title}: {self.words.tally(self.fit.sample)}" if self.words.of_values else title
        notes = [*before, scores, *[ROUGH] * bool(self.is_rough(method)), *after]
        return self.words.reword(Report(title, lines, notes, ratios))

    @property
    def questions(self) -> Questions:
        return Questions(self.form, self.regressors)

    def calibration(self, options: dict[str, Any]) -> IntervalOptions:
        if self.robust is not None or not self.free:
            raise ValueError("a prediction interval is calibrated on a fit with a free parameter and no robust errors")
        return self.fit._interval_options("bootstrap", recognises=True, **prediction.options_of(options))

    def answer(self, question: Question, level: float, method: str, seed: Seed = 0, **bootstrap: Any) -> Quantity:
        found = compute_limits(
            self.fit, self.problem, self.fit._interval_options(method, **bootstrap), question, level, seed
        )
        if method in BOUNDING and np.all(self.has_bound):
            return dataclasses.replace(found, method=ONE_SIDED)
        target = question.target
        if isinstance(target, Written | Function):
            lower, upper = map(float, target.limits)
            if np.any((found.estimate < lower) | (found.estimate > upper)):
                warn(f"the estimate of a target lies outside its range ({lower:g}, {upper:g})")
        if method == "log-wald" and isinstance(target, Written) and target.lacks_range(self.form):
            warn(
                "a target that is positive was given no range, so its log-wald interval is symmetric and may reach "
                "below 0; give lower=0, or on the command line --target 'TEXT in (0, inf)'"
            )
        return found
