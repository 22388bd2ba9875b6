"""`aalen_johansen`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import DataError, Sample, arrays_of, cause_label, check_sample, kinds_of, trusted
from jcens._data.causes import UNKNOWN
from jcens._fit import Level, Quantity, Report, Reported, number
from jcens._nonparametric.curves import KaplanMeier, kaplan_meier
from jcens._nonparametric.steps import survival_limits
from jcens._nonparametric.table import SHOWN_ROWS, finite_times, known_at, looked_up
from jcens._numerics import ArrayLike, Floats

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False, repr=False)
class AalenJohansen(Reported):
    """By cause, the cumulative `incidence` and its `se` at each time of `curve`, the estimate for all causes."""

    curve: KaplanMeier
    incidence: dict[str, Floats]
    se: dict[str, Floats]

    def at(self, t: ArrayLike, cause: Any) -> Quantity:
        """P(T ≤ t, by this cause), of shape batch + t's. It is NaN beyond the end of a curve that is above 0."""
        curve, times, label = self.curve, finite_times(t), cause_label(cause) or _UNKNOWN
        if label not in self.incidence:
            raise ValueError(f"there is no cause {cause!r}; there are {', '.join(self.incidence)}")
        known = known_at(times, curve._steps.end, curve.sf(times))
        estimate, se = (known * looked_up(curve.time, each[label], times, 0.0) for each in (self.incidence, self.se))
        lower, upper = self._limits(estimate, se)
        return Quantity(estimate, se, lower[()], upper[()], curve.level, curve.method)

    def _limits(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        return survival_limits(np.asarray(estimate), se, Level.of(self.curve.level).z, self.curve.method)

    def summary(self) -> "pd.DataFrame":
        """A row for each cause and time, with `incidence`, `se`, `lower` and `upper`."""
        import pandas as pd

        real, shared = ~np.isnan(self.curve.time), self.curve.summary().loc[:, :"at_risk"]
        parts = [shared[:0].assign(cause="")]
        for cause, each in self.incidence.items():
            incidence, se = each[real], self.se[cause][real]
            lower, upper = self._limits(incidence, se)
            parts.append(shared.assign(cause=cause, incidence=incidence, se=se, lower=lower, upper=upper))
        return pd.concat(parts[1:] or parts, ignore_index=True)

    def _report(self) -> Report:
        title, time = "Aalen–Johansen estimate", self.curve.time
        header = ["time", "at_risk", *self.incidence]
        if time.ndim > 1:
            return Report(f"{title} of a batch of shape {time.shape[:-1]}", [header])
        columns = (map(number, each[:SHOWN_ROWS]) for each in (time, self.curve.at_risk, *self.incidence.values()))
        notes = [f"{time.size - SHOWN_ROWS:,} more times are in summary()"] * (time.size > SHOWN_ROWS)
        return Report(title, [header, *zip(*columns, strict=True)], notes)


def aalen_johansen(sample: Sample, level: float = 0.95, method: str = "log") -> AalenJohansen:
    """The nonparametric cumulative incidence of each cause, with counts and late entry.

    Failures of unknown cause count as one more cause, "unknown". The options are those of `kaplan_meier`.
    """
    codes = arrays_of(check_sample(sample, "aalen_johansen")).cause
    if codes is None:
        raise DataError("aalen_johansen needs the causes of the failures; give them to the sample as cause=")
    curve = kaplan_meier(sample, level, method)
    causes = dict(enumerate(kinds_of(sample).causes))
    if np.any(sample.event & (sample.weight > 0) & (codes == UNKNOWN)):
        causes[UNKNOWN] = _UNKNOWN
    found = {}
    for code, cause in causes.items():
        columns = arrays_of(sample)._replace(upper=None, event=sample.event & (codes == code))
        found[cause] = _incidence(curve, kaplan_meier(trusted(columns, kinds_of(sample))).events)
    return AalenJohansen(curve, *({cause: each[i] for cause, each in found.items()} for i in range(2)))


def _incidence(curve: KaplanMeier, own: Floats) -> tuple[Floats, Floats]:
    """From one cause's failures at each time. The variance is the delta method's (Marubini and Valsecchi, 1995)."""
    at_risk, events = np.where(curve.events > 0, curve.at_risk, 1), curve.events
    before = np.concatenate([np.ones_like(own[..., :1]), curve.survival[..., :-1]], -1)
    rise = before * own / at_risk
    incidence = np.cumsum(rise, -1)
    # The sums over earlier times of terms in F(t) − F(tⱼ) are expanded, so that each is a running total.
    a, b = events / at_risk / np.where(curve.survival > 0, at_risk - events, np.inf), rise / at_risk
    first, second, third = np.cumsum(
        [a, a * incidence + b, incidence * (a * incidence + 2 * b) + b * (before - rise)], -1
    )
    return incidence, np.sqrt(np.maximum(first * incidence**2 - 2 * second * incidence + third, 0))
