"""A cell's source of samples together with its estimators.

They are two programs, so that cells share each, unless the work is so large that it repays a program for both.
"""

import dataclasses
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jcens._data import Sample, map_samples
from jcens._engine import PerRecord, ProgramKey, Work, Workers, map_items
from jcens._engine.programs import signature
from jcens._fit import Estimates
from jcens._numerics import Array, replicate_keys
from jcens._numerics.tracing.programs import traced
from jcens._simulation import Given, Source, Truth
from jcens._simulation.sources import Wants, replicate_numbers, stream_words
from jcens.censoring._plan import Repeat
from jcens.estimators._estimator import Estimator, needs_of
from jcens.estimators._setting import Setting
from jcens.estimators._targets import for_cell, results_of, true_values

Results = tuple[dict[str, Any], tuple[Estimates, ...]]
DRAW = Work(passes=5, draws=True)


class Stage(NamedTuple):
    width: int  # to which its samples are padded
    expected: int = 0  # about how many replicates its program will be given in the whole run


class Staging(NamedTuple):
    """How a cell's replicates are computed. It changes their results only by rounding."""

    drawing: Stage
    estimating: Stage | None = None  # None if the program that draws does that too
    cuts: bool = False  # whether a sample has only the records that its plan leaves, with counts


class _Known(NamedTuple):
    """What the estimators are told of the cell."""

    stream: np.ndarray
    values: tuple[dict[str, Any], ...]  # the true ones, for each estimator
    given: Given | None  # the truth, if any of them needs it
    table: dict[str, Any]  # the covariates that are not drawn


class _Drawn(NamedTuple):
    counted: Sample | None
    table: dict[str, Any]  # the covariates that are drawn
    number: Any = None  # of the replicate, from which the estimators' key is made


class Design:
    """Raises ValueError if the estimators cannot work on the source's samples."""

    def __init__(self, source: Source, estimators: Sequence[Estimator] = ()) -> None:
        self.source, self.units = source, source.plan.units
        self.estimators = for_cell(estimators, source.truth, source.plan)
        self.needs = needs_of(self.estimators)

    def _drawing(self, width: int, workers: Workers | None = None, cuts: bool = False) -> Any:
        wants = Wants(counts=True, repeats=self.needs.repeats_plan, cuts=cuts)
        return self.source.replicate(width, workers, wants)

    def _known(self, stream: Sequence[int], values: tuple[dict[str, Any], ...], width: int) -> _Known:
        truth = self.source.truth
        return _Known(stream_words(stream), values, truth.given if self.needs.truth else None, truth.dealt(width))

    def kind(self) -> Hashable:
        """Equal for designs whose replicates have one trace, given the same estimators."""
        shared = jax.tree.map(np.asarray, (self._drawing(self.units), self.source.truth.given))
        return self.units, ProgramKey(jax.tree.structure(shared)).identity, signature(jax.tree.leaves(shared))

    def trace(self, estimators: tuple[Estimator, ...]) -> Any:
        """The program of one replicate with some of this design's estimators, and the shape of its result."""
        known = self._known((), true_values(estimators, self.source.truth), self.units)
        kernel = partial(_replicate, self.units, self.source.plan.traits.stops_at_failures, estimators)
        shared = jax.tree.map(np.asarray, ((known.stream, self._drawing(self.units)), known))
        return traced(kernel, shared, np.uint32(0), return_shape=True)

    def run(self, stream: Sequence[int], start: int, stop: int, staging: Staging, workers: Workers) -> Results:
        """For each replicate, its `censored_fraction` and `duration`, and each estimator's result."""
        (drawing, estimating, cuts), work = staging, self.needs.work
        numbers, truth = replicate_numbers(start, stop), self.source.truth
        replicate, values = workers.once(
            self, lambda: (self._drawing(drawing.width, workers, cuts), true_values(self.estimators, truth))
        )
        source = stream_words(stream), replicate
        static = self.source.plan.traits.stops_at_failures if self.needs.stops else None, self.estimators
        on_numbers = partial(map_items, items=numbers, width=drawing.width, workers=workers, expected=drawing.expected)
        if estimating is None:
            shared = source, self._known(stream, values, drawing.width)
            return on_numbers(_replicate, (drawing.width, *static), shared, work=work)  # type: ignore[no-any-return]
        facts, sample, drawn = on_numbers(_draw, (drawing.width,), source, work=DRAW)
        width = sample.shape[-1] if cuts else estimating.width
        if sample.shape[-1] > width:
            sample = jax.tree.map(lambda column: column[:, :width], sample)
        drawn = drawn._replace(
            number=numbers, table={name: PerRecord(column[:, :width]) for name, column in drawn.table.items()}
        )
        options: dict[str, Any] = {"work": work, "pad": width, "workers": workers, "expected": estimating.expected}
        return facts, map_samples(_estimate, static, self._known(stream, values, width), sample, drawn, **options)


def _draw(width: int, source: Any, number: Array, with_plan: bool = False) -> tuple[Any, ...]:
    stream, replicate = source
    sample, table, counted, repeat, facts = replicate(replicate_keys(stream, number)[0], width)
    return facts, sample, _Drawn(counted, table), *[repeat] * with_plan


def _estimate(
    stops: bool | None,
    estimators: tuple[Estimator, ...],
    known: _Known,
    item: tuple[Sample, _Drawn],
    repeat: Repeat | None = None,
) -> tuple[Estimates, ...]:
    (sample, drawn), table = item, known.table | item[1].table
    truth = None if known.given is None else Truth.of(known.given).realised(table)
    setting = Setting(truth, repeat=repeat, stops=stops, counted=drawn.counted, table=table, in_study=True)
    key = replicate_keys(known.stream, drawn.number)[1]
    results = (
        results_of(each, key, sample, dataclasses.replace(setting, true_values=values))
        for each, values in zip(estimators, known.values, strict=True)
    )
    return tuple(each._replace(loglik=None, aic=None, bic=None) for each in results)


def _replicate(
    width: int, stops: bool | None, estimators: tuple[Estimator, ...], shared: Any, number: Array
) -> Results:
    facts, sample, drawn, repeat = _draw(width, shared[0], number, with_plan=True)
    return facts, _estimate(stops, estimators, shared[1], (sample, drawn._replace(number=number)), repeat)
