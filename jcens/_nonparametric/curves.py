"""`kaplan_meier` and `turnbull`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jcens._data import Sample, check_choice, check_count, check_level, check_sample, map_samples
from jcens._data.arguments import refuse_right_truncation, right_censored_only
from jcens._fit import Level, Quantity
from jcens._nonparametric.masses import Resampled, masses_of, percentiles, resampled
from jcens._nonparametric.product_limit import ProductLimit, product_limit
from jcens._nonparametric.steps import SCALES, Steps, survival_limits
from jcens._nonparametric.table import Answer, Curve, known_at, looked_up, packed
from jcens._numerics import Array, ArrayLike, Flags, Floats, Seed, warn
from jcens._numerics.random import seed_words


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeier(Curve):
    """A row for each distinct time, of failure or of censoring. Where `survival` is 0 it has no `se` or limits."""

    time: Floats
    at_risk: Floats
    events: Floats
    censored: Floats
    survival: Floats
    se: Floats
    lower: Floats
    upper: Floats
    level: float
    method: str
    _sample: Sample

    _title = "Kaplan–Meier estimate"
    _columns = ("time", "at_risk", "events", "censored", "survival", "se", "lower", "upper")

    def sf(self, t: ArrayLike) -> Floats:
        """The estimate of P(T > t), of shape batch + t's. It keeps its last value beyond the last time."""
        return looked_up(self.time, self.survival, t)

    @cached_property
    def _steps(self) -> Steps:
        time, end = np.where(np.isnan(self.time), np.inf, self.time), np.fmax.reduce(self.time, -1, initial=-np.inf)
        return Steps.of_counts(time, self.at_risk, np.nan_to_num(self.events), np.asarray(end))

    def _survival(self, t: Floats) -> Answer:
        known = known_at(t, self._steps.end, survival := self.sf(t))
        se = np.where(survival == 0, 0, looked_up(self.time, self.se, t, 0.0))
        lower, upper = survival_limits(np.asarray(survival), se, Level.of(self.level).z, self.method)
        return known * survival, known * se, known * lower, known * upper

    def _quantile(self, p: float) -> Answer:
        steps, z = self._steps, Level.of(self.level).z
        found = steps.quantile(p, z)
        return found.value, steps.se(found.slopes), *steps.quantile_limits(p, z, self.method)

    def _restricted_mean(self, t: float) -> Answer:
        (value, slopes), z = self._steps.restricted_mean(t), Level.of(self.level).z
        se = self._steps.se(slopes)
        return value, se, value - z * se, value + z * se

    def restricted_mean(self, t: ArrayLike) -> Quantity:
        """E min(T, t), with a symmetric interval. It is NaN beyond the end of a curve that is above 0."""
        return replace(super().restricted_mean(t), method="plain")


def kaplan_meier(sample: Sample, level: float = 0.95, method: str = "log") -> KaplanMeier:
    """The product-limit estimate for exact and right-censored records, with counts and late entry.

    The pointwise limits use Greenwood's variance on the scale that `method` names: "log", "log-log" or "plain".
    With late entry the curve is conditional on survival to the first entry.
    """
    z, method = Level.of(check_level(level)).z, check_choice(method, SCALES, "method")
    sample = right_censored_only(check_sample(sample, "kaplan_meier"), "kaplan_meier", "use jcens.turnbull")
    refuse_right_truncation(sample, "kaplan_meier", "use jcens.turnbull")
    table, survival, greenwood = map_samples(_product_limit, (), (), sample)
    live, changes = table.weight > 0, table.time[..., 1:] != table.time[..., :-1]
    edge = np.ones((*sample.batch_shape, 1), bool)
    first, last = np.concatenate([edge, changes], -1) & live, np.concatenate([changes, edge], -1) & live
    groups = (np.cumsum(first.ravel()) - 1)[live.ravel()]
    totals = [np.bincount(groups, counts[live]) for counts in (table.failed, table.weight - table.failed)]
    if early := np.count_nonzero(((survival[..., :-1] == 0) & (table.failed[..., 1:] > 0)).any(-1)):
        warn(
            f"in {early:,} of {edge.size:,} samples every unit at risk failed before others entered, so the estimate "
            "is 0 from there on and ignores them; raise the entry times to a common later start, or fit a family"
        )
    s = survival[last]
    se = s * np.sqrt(np.where(s > 0, greenwood[last], np.nan))
    limits = np.where(s > 0, survival_limits(s, se, z, method), np.nan)
    columns = (table.time[last], table.at_risk[first], *totals, s, se, *limits)
    time, at_risk, events, censored, s, se, lower, upper = (packed(column, last) for column in columns)
    return KaplanMeier(time, at_risk, events, censored, s, se, lower, upper, float(level), method, sample)


def _product_limit(_: tuple[()], item: tuple[Sample, None]) -> tuple[ProductLimit, Array, Array]:
    table = product_limit(item[0])
    return table, table.survival, table.greenwood


@dataclass(frozen=True, eq=False, repr=False)
class Turnbull(Curve):
    """A row for each interval (left, right] that has `mass`. `survival` is the estimate at its right end."""

    left: Floats
    right: Floats
    mass: Floats
    survival: Floats
    loglik: Floats
    converged: Flags
    level: float
    _sample: Sample
    _resamples: int
    _seed: np.ndarray

    method = "bootstrap"
    _title = "Turnbull estimate"
    _columns = ("left", "right", "mass", "survival")

    def sf(self, t: ArrayLike) -> Floats:
        """The estimate of P(T > t), of shape batch + t's.

        The records do not say where in an interval its mass lies. This puts it at the right end.
        """
        return looked_up(self.right, self.survival, t)

    @cached_property
    def _end(self) -> Floats:
        """Beyond it the records say nothing of the mass that is left."""
        return np.where(self.right == np.inf, self.left, np.inf).min(-1)

    @cached_property
    def _again(self) -> Resampled:
        return resampled(self._sample, self._resamples, self._seed)

    def _answer(self, of: Callable[[Floats, Floats], Floats], left: Floats) -> Answer:
        """`of(times, survival)` is the quantity on a curve. It must not fall when mass moves to a later time."""
        estimate, again = of(self.right, self.survival), self._again
        early, late = of(left, again.survival), of(again.right, again.survival)
        return estimate, *percentiles(early, late, again.usable, self.level)

    def _survival(self, t: Floats) -> Answer:
        estimate, se, lower, upper = self._answer(
            lambda times, survival: looked_up(times, survival, t), self._again.earliest
        )
        known = known_at(t, self._end, estimate)
        return known * estimate, known * se, known * lower, known * upper

    def _quantile(self, p: float) -> Answer:
        def of(times: Floats, survival: Floats) -> Floats:
            steps = _steps(times, survival)
            return steps.crossing(steps.survival, np.full(times.shape[:-1], 1 - p))

        estimate, se, lower, upper = self._answer(of, self._again.left)
        return np.where(estimate < np.inf, estimate, np.nan), se, np.where(lower < np.inf, lower, np.nan), upper

    def _restricted_mean(self, t: float) -> Answer:
        def of(times: Floats, survival: Floats) -> Floats:
            return np.where(times[..., 0] == -np.inf, -np.inf, _steps(times, survival).restricted_mean(t).value)

        estimate, se, lower, upper = self._answer(of, self._again.left)
        known = known_at(np.asarray(t), self._end, self.sf(t))
        return known * estimate, known * se, known * lower, known * upper


def _steps(times: Floats, survival: Floats) -> Steps:
    """A curve that stays level after its last step."""
    times, survival = np.where(np.isnan(times), np.inf, times), np.fmin.accumulate(survival, -1)
    return Steps(times, survival, None, np.where(np.isnan(survival[..., 0]), np.nan, np.inf))


def turnbull(sample: Sample, level: float = 0.95, *, resamples: int = 1000, seed: Seed = 0) -> Turnbull:
    """The nonparametric maximum likelihood estimate, for every kind of censoring and truncation.

    A record with no lower bound, such as "<1", lies below any exact value at its limit.

    Its intervals are percentiles over `resamples` of the units, which are drawn when one is first asked for. A lower
    limit puts each mass at the left end of its interval, and an upper limit at the right end.
    """
    options = check_level(level), check_sample(sample, "turnbull"), check_count(resamples, "resamples", 0)
    if resamples and (resamples + 1) * (1 - level) / 2 < 1 - 1e-9:
        raise ValueError(f"{resamples} resamples are too few for an interval of level {level:g}")
    words, found = seed_words(seed), masses_of(sample)
    if stuck := np.count_nonzero(~found.converged):
        warn(
            f"the Turnbull estimate did not settle for {stuck:,} of {np.size(found.converged):,} samples; there is no "
            "maximum if a sample is empty, or if its truncation windows overlap too little"
        )
    return Turnbull(*found, *options, words)


def at_risk_at(curve: KaplanMeier, t: Floats) -> Floats:
    """Of a single sample. A unit counts from just after its entry, or from the start if it is among the first."""
    sample = curve._sample
    entry = sample.truncate_lower
    entered = (entry[:, None] < t) | ((entry == entry[sample.weight > 0].min())[:, None] & (entry[:, None] == t))
    return np.asarray(sample.weight) @ (entered & (sample.lower[:, None] >= t))


class Details(NamedTuple):
    """What a figure or a command needs of a curve beyond its public attributes."""

    title: str
    sample: Sample
    columns: tuple[str, ...]
    resamples: int

    @classmethod
    def of(cls, curve: KaplanMeier | Turnbull) -> "Details":
        return cls(curve._title, curve._sample, curve._columns, curve._resamples if isinstance(curve, Turnbull) else 0)
