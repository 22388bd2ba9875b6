"""`kaplan_meier` and `turnbull`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jcens._engine import map_samples
from jcens._interface.arguments import check_choice, check_level, check_sample
from jcens._interface.record_kinds import refuse_right_truncation, right_censored_only
from jcens._interface.reports import Report, number
from jcens._intervals.recipe import Level
from jcens._nonparametric import turnbull as npmle
from jcens._nonparametric.product_limit import ProductLimit, product_limit
from jcens._numerics.arrays import Array, ArrayLike, Flags, Floats
from jcens._numerics.warnings import warn
from jcens._sample import Sample

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_ROWS = 20


class _Curve:
    """A table with a row for each step. In a batch, shorter tables end in rows of NaN."""

    survival: Floats
    _title: str
    _columns: tuple[str, ...]

    def _at(self, steps: Floats, t: ArrayLike) -> Floats:
        t = np.asarray(t, np.float64)
        values = np.empty((*steps.shape[:-1], *t.shape))
        for index in np.ndindex(steps.shape[:-1]):
            levels = np.append(np.nan if np.isnan(steps[index][0]) else 1.0, self.survival[index])
            values[index] = levels[np.searchsorted(steps[index], np.where(np.isnan(t), 0, t), "right")]
        return np.where(np.isnan(t), np.nan, values)[()]

    def summary(self) -> "pd.DataFrame":
        """The table, which in a batch starts with the number of the sample."""
        import pandas as pd

        real = ~np.isnan(self.survival)
        batch = np.nonzero(real)[:-1]
        places = {"sample" if len(batch) == 1 else f"axis_{i}": axis for i, axis in enumerate(batch)}
        return pd.DataFrame(places | {name: getattr(self, name)[real] for name in self._columns})

    def _report(self) -> Report:
        if self.survival.ndim > 1:
            return Report(f"{self._title} of a batch of shape {self.survival.shape[:-1]}", [self._columns])
        rows = zip(*(map(number, getattr(self, name)[:_SHOWN_ROWS]) for name in self._columns), strict=True)
        hidden = self.survival.size - _SHOWN_ROWS
        return Report(self._title, [self._columns, *rows], [f"{hidden:,} more rows are in summary()"] * (hidden > 0))

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeier(_Curve):
    """A row for each distinct time, of failure or of censoring. Where `survival` is 0 it has no `se` or limits."""

    time: Floats
    at_risk: Floats
    events: Floats
    censored: Floats
    survival: Floats
    se: Floats
    lower: Floats
    upper: Floats

    _title = "Kaplan–Meier estimate"
    _columns = ("time", "at_risk", "events", "censored", "survival", "se", "lower", "upper")

    def sf(self, t: ArrayLike) -> Floats:
        """The estimate of P(T > t), of shape batch + t's. It keeps its last value beyond the last time."""
        return self._at(self.time, t)


def kaplan_meier(sample: Sample, level: float = 0.95, method: str = "log") -> KaplanMeier:
    """The product-limit estimate for exact and right-censored records, with counts and late entry.

    The pointwise limits use Greenwood's variance on the scale that `method` names: "log", "log-log" or "plain".
    With late entry the curve is conditional on survival to the first entry.
    """
    z, method = Level.of(check_level(level)).z, check_choice(method, ("log", "log-log", "plain"), "method")
    sample = right_censored_only(check_sample(sample, "kaplan_meier"), "kaplan_meier", "use jcens.turnbull")
    refuse_right_truncation(sample, "kaplan_meier", "use jcens.turnbull")
    table, survival, greenwood = map_samples(_product_limit, (), (), sample)
    live, changes = table.weight > 0, table.time[..., 1:] != table.time[..., :-1]
    edge = np.ones((*sample.batch_shape, 1), bool)
    first, last = np.concatenate([edge, changes], -1) & live, np.concatenate([changes, edge], -1) & live
    groups = (np.cumsum(first.ravel()) - 1)[live.ravel()]
    events, censored = (np.bincount(groups, counts[live]) for counts in (table.failed, table.weight - table.failed))
    if early := np.count_nonzero(((survival[..., :-1] == 0) & (table.failed[..., 1:] > 0)).any(-1)):
        warn(
            f"in {early:,} of {edge.size:,} samples every unit at risk failed before others entered, so the estimate "
            "is 0 from there on and ignores them; raise the entry times to a common later start, or fit a family"
        )
    s, spread = survival[last], np.sqrt(np.where(survival[last] > 0, greenwood[last], np.nan))
    with np.errstate(all="ignore"):
        margin = np.array([[-z], [z]]) * spread
        limits = {
            "log": s * np.exp(margin),
            "log-log": s ** np.exp(np.where(s < 1, margin / np.log(s), 0 * margin)) + 0 * margin,
            "plain": s * (1 + margin),
        }[method]
    columns = (table.time[last], table.at_risk[first], events, censored, s, s * spread, *np.clip(limits, 0, 1))
    return KaplanMeier(*(_packed(column, last) for column in columns))


def _product_limit(_: tuple[()], item: tuple[Sample, None]) -> tuple[ProductLimit, Array, Array]:
    table = product_limit(item[0])
    return table, table.survival, table.greenwood


def _packed(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`values` holds an entry for each `chosen` place. Each sample's are moved to the front of its row."""
    counts = chosen.sum(-1, keepdims=True)
    front = np.arange(max(counts.max(), 1)) < counts
    packed = np.full(front.shape, np.nan)
    packed[front] = values
    return packed


@dataclass(frozen=True, eq=False, repr=False)
class Turnbull(_Curve):
    """A row for each interval (left, right] that has `mass`. `survival` is the estimate at its right end."""

    left: Floats
    right: Floats
    mass: Floats
    survival: Floats
    loglik: Floats
    converged: Flags

    _title = "Turnbull estimate"
    _columns = ("left", "right", "mass", "survival")

    def sf(self, t: ArrayLike) -> Floats:
        """The estimate of P(T > t), of shape batch + t's.

        The records do not say where in an interval its mass lies. This puts it at the right end.
        """
        return self._at(self.right, t)


def turnbull(sample: Sample) -> Turnbull:
    """The nonparametric maximum likelihood estimate, for every kind of censoring and truncation."""
    found = map_samples(_turnbull, (), (), check_sample(sample, "turnbull"))
    if stuck := np.count_nonzero(~found.converged):
        warn(
            f"the Turnbull estimate did not settle for {stuck:,} of {np.size(found.converged):,} samples; there is no "
            "maximum if a sample is empty, or if its truncation windows overlap too little"
        )
    beyond = np.cumsum(found.mass[..., :0:-1], -1)[..., ::-1]
    survival = np.concatenate([beyond, np.zeros_like(beyond[..., :1])], -1)
    chosen = found.mass > 0
    left, right, mass, survival = (_packed(column[chosen], chosen) for column in (*found[:3], survival))
    return Turnbull(left, right, mass, survival, found.loglik, found.converged)


def _turnbull(_: tuple[()], item: tuple[Sample, None]) -> npmle.Masses:
    return npmle.turnbull(item[0])
