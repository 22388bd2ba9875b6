"""A cell's source of samples together with its estimators, as one program that never leaves the device."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from jcens._engine import ProgramKey, Workers, map_items, shared_widths
from jcens._engine.programs import signature
from jcens._fit import Estimates
from jcens._numerics import Array, replicate_keys
from jcens._numerics.tracing.programs import traced
from jcens._simulation import Source
from jcens._simulation.sources import replicate_numbers, stream_words
from jcens.estimators._estimator import Estimator, needs_of
from jcens.estimators._setting import Setting
from jcens.estimators._targets import for_cell, results_of


class Design:
    """Raises ValueError if the estimators cannot work on the source's samples."""

    def __init__(self, source: Source, estimators: Sequence[Estimator] = ()) -> None:
        self.source, self.units = source, source.plan.units
        self.estimators = for_cell(estimators, source.truth, source.plan)

    def _shared(self, stream: Sequence[int], width: int, workers: Workers | None = None) -> tuple[Any, ...]:
        repeats = needs_of(self.estimators).repeats_plan
        return stream_words(stream), self.source.replicate(width, workers, counts=True, repeats=repeats)

    def kind(self) -> Hashable:
        """Equal for designs whose replicates have one trace, given the same estimators."""
        shared = jax.tree.map(np.asarray, self._shared((), self.units))
        return self.units, ProgramKey(jax.tree.structure(shared)).identity, signature(jax.tree.leaves(shared))

    def trace(self, estimators: tuple[Estimator, ...]) -> Any:
        """The program of one replicate with some of this design's estimators, and the shape of its result."""
        shared = jax.tree.map(np.asarray, self._shared((), self.units))
        kernel = partial(_replicate, self.units, self.source.plan.traits.stops_at_failures, estimators)
        return traced(kernel, shared, np.uint32(0), return_shape=True)

    def run(
        self, stream: Sequence[int], start: int, stop: int, width: int, workers: Workers
    ) -> tuple[dict[str, np.ndarray], tuple[Estimates, ...]]:
        """For each replicate, its `censored_fraction` and `duration`, and each estimator's result."""
        traits, work = self.source.plan.traits, needs_of(self.estimators).work
        width = width if traits.accepts_padding else self.units
        static, shared = (width, traits.stops_at_failures, self.estimators), self._shared(stream, width, workers)
        numbers = replicate_numbers(start, stop)
        return map_items(_replicate, static, shared, numbers, width=width, work=work, workers=workers)  # type: ignore[no-any-return]


def widths_for(designs: Sequence[Design], replicates: int) -> dict[int, int]:
    """The width at which `Design.run` is to draw each number of units in a study."""
    sizes, needs = {each.units for each in designs}, needs_of([one for each in designs for one in each.estimators])
    if not needs.accepts_padding:
        return {n: n for n in sizes}
    return shared_widths(list(sizes), replicates * len(designs) // len(sizes), needs.work)


def _replicate(
    width: int, stops: bool | None, estimators: tuple[Estimator, ...], shared: tuple[Any, ...], number: Array
) -> tuple[dict[str, Array], tuple[Estimates, ...]]:
    stream, replicate = shared
    sample_key, key = replicate_keys(stream, number)
    sample, truth, counted, repeat, facts = replicate(sample_key, width)
    setting = Setting(truth, repeat=repeat, stops=stops, counted=counted)
    results = (results_of(each, key, sample, setting) for each in estimators)
    return facts, tuple(each._replace(loglik=None, aic=None, bic=None) for each in results)
