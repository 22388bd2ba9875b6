"""Numbered replicates of one design: drawn, and put to estimators, without leaving the device."""

import threading
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jcens._engine import Crew, map_items, padded_width, shared_widths
from jcens._engine.programs import signature
from jcens._estimation.estimator import Estimates, Estimator, as_estimator, run_estimator
from jcens._families import Family
from jcens._families.table import Tabled, is_worth_a_table, rows_of
from jcens._families.window import Window
from jcens._interface.arguments import check_count
from jcens._numerics.arrays import Array
from jcens._numerics.precision import float64, to_numpy
from jcens._numerics.random import replicate_keys
from jcens._numerics.tracing.digests import traced
from jcens._numerics.tracing.revisions import Survey
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample
from jcens._simulation.draws import draw
from jcens.censoring._fixed import as_scheme

# Raised whenever the same seed would give other samples.
RANDOM_STREAM_VERSION = 1

_tables: "WeakKeyDictionary[Crew, WeakKeyDictionary[Design, Tabled]]" = WeakKeyDictionary()
_tabling = threading.Lock()


class Design:
    """A truth, a sample size, a censoring scheme and estimators. Raises ValueError if they do not go together."""

    def __init__(self, truth: Any, n: int, scheme: Any, estimators: Sequence[Any] = ()) -> None:
        self.truth, self.n, self.scheme = truth, check_count(n, "n"), as_scheme(scheme)
        self.scheme._check(self._law(self.n), self.n)
        self.estimators = tuple(as_estimator(each)._for_cell(truth, self.n, self.scheme) for each in estimators)

    def _law(self, width: int) -> Window:
        if not hasattr(self.truth, "_for_records") or isinstance(self.truth, type):
            raise TypeError(f"a truth is a distribution such as Weibull(shape=2, scale=1), not {self.truth!r}")
        with float64():
            dist = self.truth._for_records(width)
        return Window(dist if dist is self.truth else to_numpy(dist))

    def _table(self, crew: Crew) -> Tabled | None:
        """A table of the truth, if that is quicker. Each run makes it anew, since a user's formula may have changed."""
        if not is_worth_a_table(self.truth):
            return None
        with _tabling:
            if self not in (tables := _tables.setdefault(crew, WeakKeyDictionary())):
                items = jax.tree.map(lambda value: np.reshape(value, 1), self.truth)
                (rows,) = map_items(_rows, (), (), items, work=FIT, crew=crew)
                tables[self] = Tabled(self.truth, rows, not np.isnan(rows).any())
            return tables[self]

    def _shared(self, stream: Sequence[int], width: int, table: Tabled | None = None) -> tuple[Any, ...]:
        words = np.array([*stream, 0, 0, 0, 0][:4], np.uint32)
        return words, self.truth, self.scheme._plan(self._law(width), width), self.n, table

    def kind(self) -> Hashable:
        """Equal for designs whose replicates have one trace, given the same estimators."""
        shared = jax.tree.map(np.asarray, self._shared((), self.n))
        return self.n, Survey(jax.tree.structure(shared)).identity, signature(jax.tree.leaves(shared))

    def trace(self, estimators: tuple[Estimator, ...]) -> Any:
        """The program of one replicate with some of this design's estimators, and the shape of its result."""
        shared = jax.tree.map(np.asarray, self._shared((), self.n))
        return traced(partial(_replicate, self.n, estimators), shared, np.uint32(0), return_shape=True)

    def samples(self, stream: Sequence[int], start: int, stop: int) -> Sample:
        """Replicates `start` up to `stop`, as a batch. `stream` is up to four 32-bit words."""
        width, crew = padded_width(self.n, stop - start), Crew()
        shared = self._shared(stream, width, self._table(crew))
        batch = map_items(_sample, (width,), shared, _numbers(start, stop), width=width, crew=crew)
        return jax.tree.map(lambda column: column[:, : self.n], batch)

    def run(
        self, stream: Sequence[int], start: int, stop: int, width: int, crew: Crew
    ) -> tuple[np.ndarray, tuple[Estimates, ...]]:
        """For each replicate, the share of its records not observed exactly, and each estimator's result."""
        return map_items(
            _replicate,
            (width, self.estimators),
            self._shared(stream, width, self._table(crew)),
            _numbers(start, stop),
            width=width,
            work=_most(self.estimators),
            crew=crew,
        )


def widths_for(designs: Sequence[Design], replicates: int) -> dict[int, int]:
    """The width at which `Design.run` is to draw each size of a study."""
    sizes, estimators = {design.n for design in designs}, [each for design in designs for each in design.estimators]
    if not all(estimator._accepts_padding for estimator in estimators):
        return {n: n for n in sizes}
    return shared_widths(list(sizes), replicates * len(designs) // len(sizes), _most(estimators))


def _most(estimators: Sequence[Estimator]) -> Work:
    return Work._make(map(max, zip(FIT, *(estimator._work() for estimator in estimators), strict=True)))


def _numbers(start: int, stop: int) -> np.ndarray:
    if not 0 <= start < stop <= 2**32:
        raise ValueError(f"replicates are numbered from 0 to 2**32 - 1, not from {start} to {stop - 1}")
    return np.arange(start, stop).astype(np.uint32)


def _rows(_: Any, dist: Family) -> Array:
    return rows_of(dist)


def _sample(width: int, shared: tuple[Any, ...], number: Array) -> Sample:
    stream, truth, plan, n, table = shared
    return draw(replicate_keys(stream, number)[0], table or truth, plan, n, width)


def _replicate(
    width: int, estimators: tuple[Estimator, ...], shared: tuple[Any, ...], number: Array
) -> tuple[Array, tuple[Estimates, ...]]:
    stream, truth, plan, n, table = shared
    sample_key, key = replicate_keys(stream, number)
    # The barrier keeps XLA from drawing the sample anew inside each fused use of it.
    sample = jax.lax.optimization_barrier(draw(sample_key, table or truth, plan, n, width))
    results = (run_estimator(each, key, sample, truth)._replace(loglik=None, aic=None, bic=None) for each in estimators)
    return (n - sample.event.sum()) / n, tuple(results)
