"""All that a summary needs from any number of replicates of one cell, in constant space."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from jcens._numerics import Status
from jcens._study.reporting.histogram import Histogram
from jcens._study.reporting.moments import Moments
from jcens._study.reporting.outcomes import Outcome

Key = tuple[str, ...]


@dataclass
class Totals:
    """Counts, moments and histograms by key. The keys are part of the stored format: see docs/study-format.md."""

    counts: Counter[Key] = field(default_factory=Counter)
    moments: dict[Key, Moments] = field(default_factory=dict)
    histograms: dict[Key, Histogram] = field(default_factory=dict)

    @classmethod
    def of(cls, facts: Mapping[str, np.ndarray], outcomes: Sequence[Outcome]) -> "Totals":
        """`facts` are numbers that describe each replicate's sample."""
        totals = cls(moments={(name,): Moments.of(values) for name, values in facts.items()})
        totals.counts["replicates",] = len(facts["censored_fraction"])
        with np.errstate(all="ignore"):
            for outcome in outcomes:
                target = (outcome.estimator, outcome.parameter)
                totals.counts["usable", *target] = int(outcome.usable.sum())
                totals.counts["discarded", *target] = int(outcome.discarded.sum())
                if outcome.fell_back is not None:
                    totals.counts["fell_back", *target] = int(outcome.fell_back[outcome.usable].sum())
                series = dict(_series(outcome))
                totals.moments.update({(name, *target): Moments.of(values) for name, values in series.items()})
                if "error" in series:
                    totals.histograms["error", *target] = Histogram.of(series["error"])
            for first, second in combinations(outcomes, 2):
                pair = (first.estimator, second.estimator, first.parameter)
                totals.moments.update({(name, *pair): Moments.of(values) for name, values in _paired(first, second)})
        for estimator in dict.fromkeys(outcome.estimator for outcome in outcomes):
            for status, count in _statuses([outcome for outcome in outcomes if outcome.estimator == estimator]):
                totals.counts["status", estimator, status] = count
        return totals

    def add(self, other: "Totals") -> None:
        self.counts.update(other.counts)
        for key, moments in other.moments.items():
            self.moments[key] = self.moments.get(key, Moments()).merge(moments)
        for key, histogram in other.histograms.items():
            self.histograms[key] = self.histograms.get(key, Histogram()).merge(histogram)

    @property
    def replicates(self) -> int:
        return self.counts["replicates",]

    @property
    def targets(self) -> list[tuple[str, str]]:
        """The (estimator, parameter) pairs that were seen."""
        return [(key[1], key[2]) for key in self.counts if key[0] == "usable"]

    def to_json(self) -> dict[str, Any]:
        # Text, because JSON has no NaN or infinity; repr keeps every bit.
        return {
            "counts": [[key, count] for key, count in self.counts.items()],
            "moments": [[key, value.size, *map(repr, value[1:])] for key, value in self.moments.items()],
            "histograms": [[key, value.to_text()] for key, value in self.histograms.items()],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Totals":
        return cls(
            Counter({tuple(key): count for key, count in stored["counts"]}),
            {tuple(key): Moments(size, *map(float, rest)) for key, size, *rest in stored["moments"]},
            {tuple(key): Histogram.from_text(text) for key, text in stored.get("histograms", ())},
        )


def _true_value(outcome: Outcome) -> np.ndarray | None:
    known = outcome.true_value is not None and not np.isnan(outcome.true_value).all()
    return outcome.true_value if known else None


def _series(outcome: Outcome) -> Iterator[tuple[str, np.ndarray]]:
    """Each series that a measure is built from, over the replicates for which it exists."""
    usable, true_value = outcome.usable, _true_value(outcome)
    if true_value is not None:
        yield "true_value", true_value[~np.isnan(true_value)]
    if outcome.estimate is not None:
        yield "estimate", outcome.estimate[usable]
        if true_value is not None:
            error = (outcome.estimate - true_value)[usable & ~np.isnan(true_value)]
            yield "error", error
            yield "absolute_error", np.abs(error)
            yield "squared_error", error * error
    if outcome.se is not None:
        yield "squared_se", np.square(outcome.se[usable & ~np.isnan(outcome.se)])
    if outcome.lower is not None and outcome.upper is not None:
        width = outcome.upper - outcome.lower
        has_interval = usable & ~np.isnan(width)
        yield "width", width[has_interval]
        if true_value is not None:
            judged = has_interval & ~np.isnan(true_value)
            above, below = (outcome.lower > true_value)[judged], (outcome.upper < true_value)[judged]
            yield from (("covered", ~(above | below)), ("above", above), ("below", below))
    if outcome.reject is not None:
        yield "rejected", outcome.reject[usable & ~np.isnan(outcome.reject)] != 0


def _paired(first: Outcome, second: Outcome) -> Iterator[tuple[str, np.ndarray]]:
    """Two estimators' squared errors on the replicates that both could use, and their difference."""
    if first.parameter != second.parameter or first.estimate is None or second.estimate is None:
        return
    true_first, true_second = _true_value(first), _true_value(second)
    if true_first is None or true_second is None:
        return
    a, b = np.square(first.estimate - true_first), np.square(second.estimate - true_second)
    both = first.usable & second.usable & ~np.isnan(true_first + true_second)
    a, b = a[both], b[both]
    yield from (("pair_first", a), ("pair_second", b), ("pair_difference", a - b))


def _statuses(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, int]]:
    """Put each of one estimator's replicates under exactly one heading."""
    status, discarded = outcomes[0].status, outcomes[0].discarded
    claimed = (status == Status.CONVERGED) | (status == Status.BOUNDARY)
    not_finite = claimed & ~discarded & ~np.logical_and.reduce([outcome.usable for outcome in outcomes])
    headings = {code.name: (status == code) & ~discarded & ~not_finite for code in Status}
    for heading, members in {**headings, "NOT_FINITE": not_finite, "DISCARDED": discarded}.items():
        if members.any():
            yield heading, int(members.sum())
