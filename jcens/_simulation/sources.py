"""Sources of samples. A source knows no estimator."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial

from jcens._data import Sample, check_count
from jcens._engine import FIT, Workers, map_items, numeric, padded_width
from jcens._families import Family, Window, check_drawable, traits_of
from jcens._families.quantile_table import QuantileTable, is_worth_a_table, rows_of
from jcens._models import with_drawn_causes
from jcens._numerics import Array, greatest, replicate_keys, total
from jcens._simulation.covariates import for_units, is_drawn
from jcens._simulation.regression import Regression
from jcens._simulation.truths import Truth
from jcens.censoring._plan import Plan, Repeat, as_scheme, fixed_n, scheme_traits

# Raised whenever the same seed would give other samples.
RANDOM_STREAM_VERSION = 1


class Replicate(NamedTuple):
    """One sample, padded, with what is known of how it came about."""

    sample: Sample
    table: dict[str, Array]  # the covariates that were drawn for it
    counted: Sample | None  # the same sample as fewer records with counts, if it has that form
    repeat: Repeat  # how to draw it again under another law
    facts: dict[str, Array]  # its `censored_fraction` and its `duration`


class Wants(NamedTuple):
    """What the estimators can use besides a record for each unit."""

    counts: bool = False  # the `counted` form
    repeats: bool = False  # the plan, to draw from it again
    cuts: bool = False  # that form alone, in place of the sample; the width is then that of the records that are `kept`


class Source(Protocol):
    """Numbered replicates of one cell. A `stream` is up to four 32-bit words, and fixes them all."""

    truth: Truth
    plan: Plan
    kept: int | None  # the number of distinct times in a sample, if it can be cut to those

    def replicate(self, width: int, workers: Workers | None, wants: Wants) -> Partial:
        """A pure function of `(key, width)` that gives a `Replicate`. Its numbers are leaves, so cells share programs.

        It may prepare itself with the `workers` of a run.
        """

    def covariates(self, stream: Sequence[int], number: int) -> dict[str, Array]:
        """Those of one replicate's units."""


def source_of(given: object, n: Any, censoring: Any) -> Source:
    """From a user's arguments. Raises ValueError if they do not go together."""
    truth = Truth.of(given)
    plan = plan_for(truth, n, censoring)
    return FromRegression(given, plan) if isinstance(given, Regression) else FromDistribution(truth.baseline, plan)


def plan_for(truth: Truth, n: Any, censoring: Any) -> Plan:
    """None for n is the scheme's own."""
    scheme = as_scheme(censoring)
    if n is None and (n := fixed_n(scheme, truth.kinds)) is None:
        raise ValueError(f"n is missing, and {scheme} does not fix it")
    if traits_of(truth.baseline).causes and not scheme_traits(scheme).only_right:
        raise ValueError(
            f"only a failure at a known time has a cause, so competing causes cannot be observed by {scheme}"
        )
    return Plan.of(scheme, check_count(n, "n"), truth.kinds)


class FromDistribution:
    """Units of one distribution, observed under a plan."""

    def __init__(self, dist: Family, plan: Plan) -> None:
        self.truth, self.plan, self._dist = Truth.of(dist), plan, dist
        check_drawable(dist)
        plan.check(Window(dist))
        self.kept = None if traits_of(dist).causes else plan.traits.stages

    def replicate(self, width: int, workers: Workers | None, wants: Wants) -> Partial:
        dist, law, plan = self._dist, Window(self._dist), self.plan
        if wants.cuts:
            draws = _Draws(plan.units, plan.cut(width), None, None)
        else:
            counted = plan.counted(law, width, wants.repeats) if wants.counts and not traits_of(dist).causes else None
            draws = _Draws(plan.units, plan.draw(law, width), counted, plan.timed(law, width))
        # Each run makes its table anew, since a user's formula may have changed.
        table = _table(dist, workers) if workers and is_worth_a_table(dist) else None
        return Partial(_of_distribution, dist, table, draws)

    def covariates(self, stream: Sequence[int], number: int) -> dict[str, Array]:
        return {}


class FromRegression:
    """Units whose distributions depend on their covariates, observed under a plan."""

    kept: int | None = None

    def __init__(self, regression: Regression, plan: Plan) -> None:
        self.truth, self.plan, self._regression = Truth.of(regression), plan, regression
        check_drawable((law := self._law(plan.units)).dist)
        plan.check(law)
        if self.truth.is_random and plan.varies_with(law):
            raise ValueError(f"{plan.scheme} is calibrated for each discrete unit, so its covariates cannot be drawn")

    def _law(self, width: int) -> Window:
        """Where covariates are still to be drawn, any draw serves."""
        dealt = self._regression._with_columns(self._regression.table(padded_width(width, 1), seed=0))
        params = {name: each[:width] if np.ndim(each) else each for name, each in _of_units(dealt).params.items()}
        return Window(
            type(self.truth.baseline)(**params)
        )  # which refuses slopes that carry a parameter out of its range

    def replicate(self, width: int, workers: Workers | None, wants: Wants) -> Partial:
        law, plan = self._law(width), self.plan
        draws = _Draws(plan.units, plan.draw(law, width), None, plan.timed(law, width))
        # With a row for each unit, an allocation is data.
        return Partial(_of_regression, self._regression._with_columns(self.truth.dealt(width)), draws)

    def covariates(self, stream: Sequence[int], number: int) -> dict[str, Array]:
        if not self.truth.is_random:
            return self.truth.table(self.plan.units)
        tables = self._regression._tables(np.array(stream), replicate_numbers(number, number + 1), self.plan.units)
        return {name: each[0] for name, each in tables.items()}


@numeric
def _of_units(regression: Regression) -> Family:
    return Truth.of(regression).of_units(regression.covariates)


class _Draws(NamedTuple):
    units: Any
    each: Partial
    counted: Partial | None
    timed: Partial | None


def _table(dist: Family, workers: Workers) -> QuantileTable:
    (rows,) = map_items(_rows, (), (), jax.tree.map(lambda x: np.reshape(x, 1), dist), work=FIT, workers=workers)
    return QuantileTable(dist, rows, not np.isnan(rows).any())


def _rows(_: Any, dist: Family) -> Array:
    return rows_of(dist)


def _of_distribution(dist: Family, table: Any, draws: _Draws, key: Array, width: int) -> Replicate:
    return _observed({}, table or dist, draws, key, width)


def _of_regression(regression: Regression, draws: _Draws, key: Array, width: int) -> Replicate:
    table = for_units(regression.covariates, key, width)
    drawn = {name: table[name] for name, each in regression.covariates.items() if is_drawn(each)}
    return _observed(drawn, Truth.of(regression).of_units(table), draws, key, width)


def _observed(table: dict[str, Array], dist: Family, draws: _Draws, key: Array, width: int) -> Replicate:
    n, live = draws.units, jnp.arange(width) < draws.units
    sample, duration = (
        (draws.each(key, Window(dist), live), None) if draws.timed is None else draws.timed(key, Window(dist), live)
    )
    counted = None if draws.counted is None else draws.counted(key, Window(dist), live)
    # The barrier keeps XLA from drawing the sample anew inside each fused use of it.
    sample, counted = (lax.optimization_barrier(x) for x in (with_drawn_causes(dist, key, sample), counted))
    brief, n = sample if counted is None else counted, n if duration is None else jnp.maximum(sample.n, 1)
    end = jnp.where(brief.weight > 0, jnp.where(brief.upper < jnp.inf, brief.upper, brief.lower), -jnp.inf)
    share = (n - total(jnp.where(brief.event, brief.weight, 0))) / n
    facts = {"censored_fraction": share, "duration": greatest(end) if duration is None else duration}
    return Replicate(sample, table, counted, Repeat(draws.each, live, draws.counted), facts)


def samples_of(source: Source, stream: Sequence[int], start: int, stop: int) -> Sample:
    """Replicates `start` up to `stop`, as a batch."""
    units, workers = source.plan.units, Workers()
    width = padded_width(units, stop - start) if source.plan.traits.accepts_padding else units
    shared = stream_words(stream), source.replicate(width, workers, Wants())
    batch = map_items(_sample, (width,), shared, replicate_numbers(start, stop), width=width, workers=workers)
    return jax.tree.map(lambda column: column[:, :units], batch)  # type: ignore[no-any-return]


def _sample(width: int, shared: tuple[Array, Partial], number: Array) -> Sample:
    stream, replicate = shared
    return replicate(replicate_keys(stream, number)[0], width).sample  # type: ignore[no-any-return]


def stream_words(stream: Sequence[int]) -> np.ndarray:
    return np.array([*stream, 0, 0, 0, 0][:4], np.uint32)


def replicate_numbers(start: int, stop: int) -> np.ndarray:
    if not 0 <= start < stop <= 2**32:
        raise ValueError(f"replicates are numbered from 0 to 2**32 - 1, not from {start} to {stop - 1}")
    return np.arange(start, stop).astype(np.uint32)
