"""Numbered replicates of one design: drawn, and put to estimators, without leaving the device."""

import threading
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._engine import Crew, map_items, padded_width, shared_widths
from jcens._engine.programs import signature
from jcens._estimation.aimed import check_answered
from jcens._estimation.estimator import Estimates, Estimator, as_estimator, run_estimator
from jcens._estimation.setting import Repeat, Setting
from jcens._families import Family
from jcens._families.drawable import check_drawable
from jcens._families.table import Tabled, is_worth_a_table, rows_of
from jcens._families.window import Window
from jcens._models.truths import check_fitted
from jcens._numerics.arrays import Array
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.precision import float64, to_numpy
from jcens._numerics.random import replicate_keys
from jcens._numerics.tracing.digests import traced
from jcens._numerics.tracing.revisions import Survey
from jcens._numerics.work import FIT, Work
from jcens._sample import Sample
from jcens._simulation.draws import draw, realised, stated
from jcens.censoring._scheme import is_identical

# Raised whenever the same seed would give other samples.
RANDOM_STREAM_VERSION = 1

_tables: "WeakKeyDictionary[Crew, WeakKeyDictionary[Design, Tabled]]" = WeakKeyDictionary()
_tabling = threading.Lock()


class Design:
    """A truth, a sample size, a censoring scheme and estimators. Raises ValueError if they do not go together."""

    def __init__(self, truth: Any, n: int | None, scheme: Any, estimators: Sequence[Any] = ()) -> None:
        if not hasattr(truth, "_for_records") or isinstance(truth, type):
            raise TypeError(f"a truth is a distribution such as Weibull(shape=2, scale=1), not {truth!r}")
        self.truth, (self.scheme, self.units) = truth, stated(scheme, n, truth)
        self.n = self.units // self.scheme._group_size
        check_drawable((law := self._law(self.units)).dist)
        self.scheme._check(law, self.units)
        if getattr(truth, "_is_random", False) and self.scheme._varies_with(law):
            raise ValueError(f"{self.scheme} is calibrated for each discrete unit, so its covariates cannot be drawn")
        self.estimators = tuple(as_estimator(each)._for_cell(truth, self.units, self.scheme) for each in estimators)
        check_answered(self.estimators, truth)
        for form in (form for each in self.estimators for form in each._forms(truth)):
            check_fitted(form, truth)

    def _law(self, width: int) -> Window:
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
        words, law, scheme = np.array([*stream, 0, 0, 0, 0][:4], np.uint32), self._law(width), self.scheme
        is_repeated = any(each._repeats_plan for each in self.estimators)
        is_counted = self.estimators and is_identical(law) and not law.dist._causes
        counted = scheme._counted(law, width, is_repeated) if is_counted else None
        timed = scheme._timed(law, width) if scheme._has_calendar else None
        return words, self.truth, (scheme._plan(law, width), counted, timed), self.units, table

    def kind(self) -> Hashable:
        """Equal for designs whose replicates have one trace, given the same estimators."""
        shared = jax.tree.map(np.asarray, self._shared((), self.units))
        return self.units, Survey(jax.tree.structure(shared)).identity, signature(jax.tree.leaves(shared))

    def trace(self, estimators: tuple[Estimator, ...]) -> Any:
        """The program of one replicate with some of this design's estimators, and the shape of its result."""
        shared = jax.tree.map(np.asarray, self._shared((), self.units))
        return traced(
            partial(_replicate, self.units, self.scheme._stops_at_failures, estimators),
            shared,
            np.uint32(0),
            return_shape=True,
        )

    def samples(self, stream: Sequence[int], start: int, stop: int) -> Sample:
        """Replicates `start` up to `stop`, as a batch. `stream` is up to four 32-bit words."""
        width, crew = padded_width(self.units, stop - start) if self.scheme._accepts_padding else self.units, Crew()
        shared = self._shared(stream, width, self._table(crew))
        batch = map_items(_sample, (width,), shared, _numbers(start, stop), width=width, crew=crew)
        return jax.tree.map(lambda column: column[:, : self.units], batch)

    def covariates(self, stream: Sequence[int], number: int) -> dict[str, Array]:
        """Those of one replicate's units."""
        if not getattr(self.truth, "_is_random", False):
            return self.truth.table(self.units) if hasattr(self.truth, "table") else {}
        tables = self.truth._tables(np.array(stream), _numbers(number, number + 1), self.units)
        return {name: each[0] for name, each in tables.items()}

    def run(
        self, stream: Sequence[int], start: int, stop: int, width: int, crew: Crew
    ) -> tuple[dict[str, np.ndarray], tuple[Estimates, ...]]:
        """For each replicate, its `censored_fraction` and `duration`, and each estimator's result."""
        width = width if self.scheme._accepts_padding else self.units
        return map_items(
            _replicate,
            (width, self.scheme._stops_at_failures, self.estimators),
            self._shared(stream, width, self._table(crew)),
            _numbers(start, stop),
            width=width,
            work=_most(self.estimators),
            crew=crew,
        )


def widths_for(designs: Sequence[Design], replicates: int) -> dict[int, int]:
    """The width at which `Design.run` is to draw each number of units in a study."""
    sizes, estimators = {each.units for each in designs}, [each for design in designs for each in design.estimators]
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
    stream, truth, (plan, *_), n, table = shared
    return draw(replicate_keys(stream, number)[0], table or truth, plan, n, width)


def _replicate(
    width: int, stops: bool | None, estimators: tuple[Estimator, ...], shared: tuple[Any, ...], number: Array
) -> tuple[dict[str, Array], tuple[Estimates, ...]]:
    stream, truth, (plan, counted, timed), n, table = shared
    sample_key, key = replicate_keys(stream, number)
    truth = realised(truth, sample_key, width)

    def drawn(plan: Partial) -> Any:
        # The barrier keeps XLA from drawing the sample anew inside each fused use of it.
        return jax.lax.optimization_barrier(draw(sample_key, table or truth, plan, n, width))

    sample, duration = (drawn(plan), None) if timed is None else drawn(timed)
    brief = sample if counted is None else drawn(counted)
    setting = Setting(
        plan=Repeat(plan, jnp.arange(width) < n, counted), stops=stops, counted=None if counted is None else brief
    )
    results = (run_estimator(each, key, sample, truth, setting) for each in estimators)
    end = jnp.where(brief.weight > 0, jnp.where(brief.upper < jnp.inf, brief.upper, brief.lower), -jnp.inf)
    n = n if timed is None else jnp.maximum(sample.n, 1)
    share = (n - total(jnp.where(brief.event, brief.weight, 0))) / n
    facts = {"censored_fraction": share, "duration": greatest(end) if duration is None else duration}
    return facts, tuple(each._replace(loglik=None, aic=None, bic=None) for each in results)
