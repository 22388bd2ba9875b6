"""What `jcens km` found, as tables or as JSON."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from jcens._cli.answers import strict_json
from jcens._cli.groups import Groups
from jcens._cli.requests import Request
from jcens._data import arrays_of
from jcens._fit import Report, number
from jcens._fit.words import non_detects
from jcens._nonparametric.curves import Details, KaplanMeier, Turnbull
from jcens._nonparametric.incidence import aalen_johansen
from jcens.estimators._log_rank import LogRank

_SHOWN_STEPS = 25
_FIELDS = ("estimate", "se", "lower", "upper")


class Comparison(NamedTuple):
    """A log-rank test, or the `obstacle` to one."""

    test: LogRank
    chi_square: float = math.nan
    df: float = math.nan
    pvalue: float = math.nan
    is_reversed: bool = False
    obstacle: str | None = None

    def text(self) -> str:
        if self.obstacle is not None:
            return f"There is no log-rank test: {self.obstacle}"
        weights = f" (rho {self.test.rho:g}, gamma {self.test.gamma:g})" * bool(self.test.rho or self.test.gamma)
        name = f"Log-rank test{weights}{', from the largest value down' * self.is_reversed}"
        return f"{name}: χ² = {number(self.chi_square)} on {self.df:g} df, p = {self.pvalue:.3g}"

    def record(self) -> dict[str, Any]:
        df = None if math.isnan(self.df) else int(self.df)
        numbers = {"chi_square": self.chi_square, "df": df, "pvalue": self.pvalue}
        return numbers | {"rho": self.test.rho, "gamma": self.test.gamma, "message": self.obstacle}


class GroupCurve(NamedTuple):
    """One group's curve, with its `steps` by column and its `quantities`. Those of `values` are not lifetimes."""

    curve: KaplanMeier | Turnbull
    steps: dict[str, np.ndarray]
    quantities: list[dict[str, Any]]
    values: bool

    @classmethod
    def of(cls, curve: KaplanMeier | Turnbull, requests: list[Request], values: bool) -> "GroupCurve":
        real = ~np.isnan(curve.survival)
        steps = {name: getattr(curve, name)[real] for name in Details.of(curve).columns}
        if isinstance(curve, Turnbull):
            closed = steps["right"] < np.inf
            limits = np.full((2, closed.size), np.nan)
            if closed.any():
                right = steps["right"]  # non-detects end just below a value at their limit
                band = curve.at(
                    np.where(right == np.append(right[1:], np.nan), np.nextafter(right, -np.inf), right)[closed]
                )
                limits[:, closed] = band.lower, band.upper
            steps |= {"survival": np.where(closed, steps["survival"], np.nan), "lower": limits[0], "upper": limits[1]}
        quantities = [_quantity(curve, request, values) for request in requests]
        return cls(curve, steps, quantities + _incidences(curve, requests), values)

    @property
    def is_settled(self) -> bool:
        return bool(self.curve.converged) if isinstance(self.curve, Turnbull) else bool(self.steps["time"].size)

    @property
    def counts(self) -> dict[str, float]:
        sample = Details.of(self.curve).sample
        if not self.values:
            return {"n": float(sample.n), "events": float(sample.events)}
        return {"n": float(sample.n), "non_detects": float(non_detects(sample))}

    def record(self) -> dict[str, Any]:
        curve = self.curve
        return {
            "estimate": "kaplan-meier" if isinstance(curve, KaplanMeier) else "turnbull",
            **{name: int(count) if count.is_integer() else count for name, count in self.counts.items()},
            "converged": self.is_settled,
            "level": curve.level,
            "interval_method": curve.method,
            "quantities": self.quantities,
            "curve": {name: column.tolist() for name, column in self.steps.items()},
        }

    def report(self, group: str, full: bool) -> Report:
        curve, (n, counted) = self.curve, self.counts.values()
        whole, part = ("value", "non-detect") if self.values else ("unit", "failure")
        title = (
            f"{Details.of(curve).title}{group}: {n:,.10g} {whole}{'s' * (n != 1)}, "
            f"{counted:,.10g} {part}{'s' * (counted != 1)}"
        )
        if not n:
            return Report(title, [])
        limits = [f"{end} {100 * curve.level:g}%" for end in ("lower", "upper")]
        lines = [["", "estimate", "se", *limits]]
        for each in self.quantities:
            estimate, *rest = (number(each[name]) for name in _FIELDS)
            lines.append([each["name"], "≤" * each.get("at_most", False) + estimate, *rest])
        table, hidden = self._table(limits, full)
        return Report(
            title, lines, self._notes() + [f"{hidden:,} steps are left out; --full prints all"] * (hidden > 0), table
        )

    def _table(self, limits: list[str], full: bool) -> tuple[list[list[str]], int]:
        """The steps, and the number left out."""
        steps = dict(self.steps)
        if isinstance(self.curve, KaplanMeier):
            # A line for each failure time and for the last time, with the units censored since the line before.
            kept = np.append(steps["events"][:-1] > 0, True)
            censored = np.diff(np.cumsum(steps["censored"])[kept], prepend=0)
            steps = {name: column[kept] for name, column in steps.items()} | {"censored": censored}
            names = ("value", "at or above", "count", "censored", "share above")
            headings = [
                *(names if self.values else ("time", "at risk", "failures", "censored", "survival")),
                "se",
                *limits,
            ]
        elif self.values:
            steps |= {"survival": 1 - steps["survival"], "lower": 1 - steps["upper"], "upper": 1 - steps["lower"]}
            headings = ["above", "up to", "share", "cumulative", *limits]
        else:
            headings = ["after", "by", "mass", "survival", *limits]
        rows = np.column_stack(list(steps.values()))
        shown = rows if full else rows[np.unique(np.linspace(0, len(rows) - 1, _SHOWN_STEPS).round().astype(int))]
        return [headings, *([number(cell) for cell in row] for row in shown)], len(rows) - len(shown)

    def _notes(self) -> list[str]:
        curve = self.curve
        if isinstance(curve, KaplanMeier):
            notes = [f"Greenwood's errors; {curve.method} intervals for the curve and its quantiles"]
        else:
            count = Details.of(curve).resamples
            notes = [f"percentile intervals from {count:,} resamples" if count else "no resamples, so no intervals"]
            if (curve.left < curve.right).any():
                what = "a non-detect" if self.values else "a failure between two inspections"
                notes.append(f"{what} counts at the upper end of its line; for a lower limit, at the lower end")
            notes += ["the estimate did not settle, so do not rely on it"] * (not self.is_settled)
        if any(math.isnan(each["estimate"]) for each in self.quantities):
            notes.append("–: the curve ends before that time, or does not fall so far")
        return notes


def _quantity(curve: KaplanMeier | Turnbull, request: Request, values: bool) -> dict[str, Any]:
    at = request.at
    assert at is not None
    ask = {"quantile": curve.quantile, "survival": curve.at}.get(request.kind, curve.restricted_mean)
    found, name = ask(at), request.label
    if request.kind == "quantile":
        name = "median" if at == 0.5 else f"{100 * at:.10g}% quantile"
    elif values and request.kind == "survival":
        name = f"share above {at:.10g}"
    record = request._replace(label=name, at=None if request.kind == "mean" else at).described()
    record |= {field: float(getattr(found, field)) for field in _FIELDS}
    if request.kind == "quantile" and isinstance(curve, Turnbull):  # it may lie anywhere in an interval
        reaches = (curve.right == found.estimate) & (curve.survival <= 1 - at + 1e-9)
        record["at_most"] = bool(((curve.left < curve.right) & reaches).any())
    return record


def _incidences(curve: KaplanMeier | Turnbull, requests: list[Request]) -> list[dict[str, Any]]:
    """Where failures have causes: that of each, at the times of the survivals or else of the restricted means."""
    if arrays_of(Details.of(curve).sample).cause is None or isinstance(curve, Turnbull):
        return []
    times = [each.at for each in requests if each.kind == "survival"]
    times = times or [each.at for each in requests if each.kind != "quantile"]
    estimate, rows = aalen_johansen(Details.of(curve).sample, curve.level, curve.method), []
    for cause, at in itertools.product(estimate.incidence, filter(None, times)):
        request, found = (
            Request(f"incidence of {cause} by {at:.10g}", "cumulative_incidence", at),
            estimate.at(at, cause),
        )
        rows.append(request.described() | {"cause": cause} | {name: float(getattr(found, name)) for name in _FIELDS})
    return rows


class CurveAnswer(NamedTuple):
    groups: Groups
    curves: list[GroupCurve]
    comparison: Comparison | None

    def json(self) -> str:
        """One object, or with groups one that lists them beside the test."""
        if self.comparison is None:
            return strict_json(self.curves[0].record())
        each = [{"group": label} | one.record() for label, one in zip(self.groups.labels, self.curves, strict=True)]
        return strict_json({"groups": each, "log_rank": self.comparison.record()})

    def text(self, full: bool) -> str:
        if self.comparison is None:
            return self.curves[0].report("", full).text()
        names = (f" for {self.groups.title(place)}" for place in range(len(self.curves)))
        reports = (curve.report(name, full).text() for name, curve in zip(names, self.curves, strict=True))
        return "\n\n".join([*reports, self.comparison.text()])
