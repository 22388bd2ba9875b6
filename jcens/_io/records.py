"""Turn the columns, once their roles are known, into censored records."""

from dataclasses import dataclass, field

import numpy as np

from jcens._data import DataError
from jcens._io.causes import read_causes, states_from_causes
from jcens._io.dates import ORDERS, holds_dates, parse_date, read_dates, seconds
from jcens._io.events import CENSORED, FAILED, INTERVAL, LEFT, read_events, states_right
from jcens._io.headings import UNITS, unit_of, words
from jcens._io.numbers import ABOVE, BELOW, BLANK, NumberReader, Numbers
from jcens._io.options import Options
from jcens._io.table import FILL_OR_DROP, Column, Table, cell_text

_DAY = 86_400.0


@dataclass
class Records:
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    """The table row of each record."""
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    """The keyword arguments of `Sample`."""
    unit: str | None = None
    event_key: str = ""
    side_is_stated: bool = False
    """Whether the event column says in words that its censoring is on the right."""


class RecordBuilder:
    def __init__(self, table: Table, roles: dict[str, Column], options: Options) -> None:
        self.table, self.roles, self.options = table, roles, options
        self.reader = NumberReader(table, options.decimal, has_limits="detection_limit" in roles)
        self.units: dict[str, Column] = {}
        self.entry: np.ndarray | None = None
        self.states: np.ndarray | None = None
        self.event_key = ""

    def times(self, role: str, marks: bool = False) -> Numbers:
        column = self.roles[role]
        numbers = self.reader.read(column) if marks else self.reader.unmarked(column)
        if unit := numbers.unit or column.unit or unit_of(column.name):
            self.units.setdefault(unit, column)
        known = [f"{other.label} is in {name}" for name, other in self.units.items() if name in UNITS.values()]
        if len(known) > 1:
            raise DataError(f"{known[0]}, but {known[1]}; use one unit throughout")
        if marks:
            self.table.refuse(column, np.isinf(numbers.values), "is not a finite time")
        return numbers

    def censor(self, time: np.ndarray, above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.states is not None:
            column = self.roles["event"]
            self.table.refuse(column, self.states == INTERVAL, "needs two bounds; give --lower and --upper")
            clash = above & (self.states != CENSORED)
            self.table.refuse(column, clash, "contradicts the time, which is marked as right-censored")
            above, below = (self.states == CENSORED) & ~below, below | (self.states == LEFT)
        elif self.options.censored == "left" and "suspensions" not in self.roles and (above.any() or not below.any()):
            raise DataError(
                "--censored left was given, but no column says which values are censored; name it with --event, "
                "or write them as in <0.5"
            )
        return np.where(below, -np.inf, time), np.where(above, np.inf, time)

    def _apply_limits(self, time: Numbers) -> None:
        """Put each non-detect at its limit. An event column overrules the comparison of a value with its limit."""
        limit = self.times("detection_limit").values
        below = (time.marks == BLANK) | (time.values <= limit) if self.states is None else self.states != FAILED
        below &= (time.marks != ABOVE) & (time.marks != BELOW)
        self.table.refuse(
            self.roles["detection_limit"], below & ~np.isfinite(limit), "is not the limit of a non-detect"
        )
        time.values[below], time.marks[below] = limit[below], BELOW

    def from_time(self) -> tuple[np.ndarray, np.ndarray]:
        time = self.times("time", marks=True)
        if "detection_limit" in self.roles:
            self._apply_limits(time)
        self.table.refuse(self.roles["time"], time.marks == BLANK, f"is not a time; {FILL_OR_DROP}")
        return self.censor(time.values, time.marks == ABOVE, time.marks == BELOW)

    def from_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.times("lower").values, self.times("upper").values
        lower = np.where(np.isnan(lower), -np.inf, lower)
        upper = np.where(np.isnan(upper) | ((upper == 0) & (lower > 0)), np.inf, upper)
        column = self.roles["upper"]
        self.table.refuse(column, np.isinf(lower) & np.isinf(upper), "leaves the record with no bound at either end")
        self.table.refuse(self.roles["lower"], upper < lower, "is above the upper bound")
        return (lower, upper) if self.states is None else self._reconcile(lower, upper, self.states)

    def _reconcile(self, lower: np.ndarray, upper: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds beside an event column. Some tools write the age of a suspension as its upper bound."""
        column, censored = self.roles["event"], states == CENSORED
        closed = censored & (lower < upper) & np.isfinite(upper)
        if closed.any():
            if not (self.options.censored or states_right(column)):
                problem = (
                    "marks as censored a record with an upper bound; give --censored right if such units were still "
                    "running at that bound, or --event none if they failed within their bounds"
                )
                self.table.refuse(column, closed, problem)
            self.table.notes.append(f"{closed.sum():,} censored with an upper bound were still running at that bound")
        problem = "contradicts the bounds, which have no upper end; give --event none to censor such units at the lower"
        self.table.refuse(column, ~censored & np.isinf(upper), problem)
        lower = np.where(closed, upper, np.where((states == LEFT) & (lower == upper), -np.inf, lower))
        return lower, np.where(censored, np.inf, upper)

    def _moments(self) -> tuple[list[np.ndarray], float, float]:
        """The start, the end and any entry on one scale, the --as-of moment on it, and the length of a unit."""
        columns, as_of = [self.roles["start"], self.roles["end"]], cell_text(self.options.as_of)
        if not any(map(holds_dates, columns)):
            moments = [self.times(role).values for role in ("start", "end")]
            # Larger or smaller numbers would be seconds or years.
            if not self.units and all("date" in words(c.name) for c in columns) and 3e3 < np.max(moments[0]) < 1e5:
                self.table.notes.append("the dates are numbers, taken as a spreadsheet's count of days")
                self.units.setdefault("days", columns[0])
            try:
                return moments, float(as_of or "nan"), 1.0
            except ValueError:
                raise DataError(f"--as-of must be a number, like the start and the end, not {as_of!r}") from None
        if "entry" in self.roles and holds_dates(self.roles["entry"]):
            columns.append(self.roles["entry"])
        moments, order = read_dates(self.table, columns, self.options.date_order)
        if order:
            self.table.notes.append(f"dates are in the order {ORDERS[order]}")
        self.units.setdefault("days", columns[0])
        readings = {parse_date(as_of, name) for name in ([order] if order else ORDERS)} - {None}
        if as_of and len(readings) != 1:
            raise DataError(f"--as-of must be a date such as 2024-12-31, not {as_of!r}")
        return moments, seconds(readings.pop() if readings else None), _DAY

    def from_span(self) -> tuple[np.ndarray, np.ndarray]:
        (start, end, *entry), as_of, unit = self._moments()
        column, running = self.roles["end"], np.isnan(end)
        self.table.refuse(self.roles["start"], ~np.isfinite(start), f"is not a start; {FILL_OR_DROP}")
        if np.isnan(as_of):
            problem = "is not an end; if the unit was still running, give the last day of observation with --as-of"
            self.table.refuse(column, running, problem)
        else:
            self.table.refuse(self.roles["start"], running & (start > as_of), "is after the --as-of date")
            self.table.notes.append(f"{running.sum():,} without an end are censored on {self.options.as_of}")
        if self.states is not None:
            self.table.refuse(column, running & (self.states == FAILED), "is not an end, yet the unit failed")
        self.table.refuse(column, end < start, "is before the start")
        if entry:
            self.entry = _elapsed(start, entry[0]) / unit
        return self.censor(_elapsed(start, np.where(running, as_of, end)) / unit, running, np.zeros_like(running))

    def counts(self, role: str) -> np.ndarray:
        column = self.roles[role]
        counts = self.reader.unmarked(column).values
        if role == "count" or "inspected" in self.roles:
            self.table.refuse(column, np.isnan(counts), f"is not a number of units; {FILL_OR_DROP}")
        else:
            counts = np.where(np.isnan(counts), 0.0, counts)
        self.table.refuse(column, ~(np.isfinite(counts) & (counts >= 0)), "is not a number of units")
        return counts

    def from_lists(self, lists: list[str]) -> Records:
        """One column of failure times, and one of suspension times."""
        lower, upper, rows = [], [], []
        for role in lists:
            time = self.times(role, marks=True)
            filled = np.flatnonzero(time.marks != BLANK)
            above, below = (time.marks == ABOVE) | (role == "suspensions"), time.marks == BELOW
            if role == "suspensions" and self.options.censored == "left":
                above, below = time.marks == ABOVE, time.marks != ABOVE
            self.table.refuse(self.roles[role], above & below, "is marked as left-censored among suspensions")
            lower.append(np.where(below, -np.inf, time.values)[filled])
            upper.append(np.where(above, np.inf, time.values)[filled])
            rows.append(filled)
        return Records(np.concatenate(lower), np.concatenate(upper), np.concatenate(rows))

    def from_life_table(self, lists: list[str], lower: np.ndarray, upper: np.ndarray) -> Records:
        """For each time or interval, the number that failed and the number that was withdrawn."""
        counts = np.column_stack([self.counts(role) for role in lists])
        rows, which = np.nonzero(counts)
        withdrawn = np.array([role == "suspensions" for role in lists])[which]
        lower, upper = lower[rows], upper[rows]
        if self.options.censored == "left":
            return Records(np.where(withdrawn, -np.inf, lower), upper, rows, {"weight": counts[rows, which]})
        if np.any(withdrawn & (lower < upper) & np.isfinite(upper)):
            self.table.notes.append("units withdrawn in an interval are censored at its end")
        lower = np.where(withdrawn & np.isfinite(upper), upper, lower)
        return Records(lower, np.where(withdrawn, np.inf, upper), rows, {"weight": counts[rows, which]})

    def from_inspections(self, time: np.ndarray, upper: np.ndarray) -> Records:
        """Current-status counts: each row's units were looked at once, and some had failed by then."""
        failed, inspected = self.counts("failures"), self.counts("inspected")
        self.table.refuse(self.roles["time"], time != upper, "has a censoring mark, but is a time of inspection")
        self.table.refuse(self.roles["failures"], failed > inspected, "is more than the number inspected")
        counts = np.column_stack([failed, inspected - failed])
        rows, sound = np.nonzero(counts)
        lower, upper = np.where(sound, time[rows], -np.inf), np.where(sound, np.inf, time[rows])
        return Records(lower, upper, rows, {"weight": counts[rows, sound]})

    def causes(self, records: Records) -> np.ndarray:
        failed, inexact = np.zeros((2, len(self.table.lines)), bool)
        failed[records.rows[records.lower == records.upper]] = True
        inexact[records.rows[(records.lower < records.upper) & np.isfinite(records.upper)]] = True
        inexact[records.rows[np.isneginf(records.lower)]] = True
        problem = "belongs to a failure whose time is not exact; --cause needs exact and right-censored times"
        self.table.refuse(self.roles["cause"], inexact, problem)
        return read_causes(self.table, self.roles["cause"], failed)[records.rows]

    def build(self) -> Records:
        roles, table = self.roles, self.table
        if "event" in roles and roles["event"] is roles.get("cause") and self.options.event_value is None:
            self.states, self.event_key = states_from_causes(table, roles["cause"])
        elif "event" in roles:
            self.states, self.event_key = read_events(table, roles["event"], self.options)
        lists: list[str] = [role for role in ("failures", "suspensions") if role in roles]
        layouts = {"time": self.from_time, "lower": self.from_bounds, "start": self.from_span}
        bounds = next((read() for role, read in layouts.items() if role in roles), None)
        if bounds is None:
            records = self.from_lists(lists)
        elif "inspected" in roles:
            records = self.from_inspections(*bounds)
        else:
            records = self.from_life_table(lists, *bounds) if lists else Records(*bounds, np.arange(len(table.lines)))
        if not len(records.rows):
            raise DataError("there are no records")
        if lists and (idle := len(table.lines) - len(np.unique(records.rows))):
            table.notes.append(f"no failure or suspension in {idle:,} of the rows")
        if "count" in roles:
            records.extras["weight"] = self.counts("count")
        if "entry" in roles:
            entry = self.times("entry").values if self.entry is None else self.entry
            records.extras["truncate_lower"] = np.where(np.isnan(entry), -np.inf, entry)[records.rows]
        if "truncate_upper" in roles:
            limit = self.times("truncate_upper").values
            records.extras["truncate_upper"] = np.where(np.isnan(limit), np.inf, limit)[records.rows]
        if "cause" in roles:
            records.extras["cause"] = self.causes(records)
        records.unit, records.event_key = next(iter(self.units), None), self.event_key
        records.side_is_stated = "cause" in roles or ("event" in roles and states_right(roles["event"]))
        return records


def _elapsed(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """end − start in decimal arithmetic, so that 1.1 − 0.8 ties with 0.7 − 0.4; in floats beyond 15 digits."""
    difference, pending = end - start, np.flatnonzero((start != np.floor(start)) | (end != np.floor(end)))
    for places in range(1, 16):
        both = np.stack([start[pending], end[pending]])
        whole = np.rint(both * 10.0**places)
        fits = (np.abs(whole) < 2.0**52).all(0)
        is_exact = fits & (whole / 10.0**places == both).all(0)
        difference[pending[is_exact]] = (whole[1] - whole[0])[is_exact] / 10.0**places
        pending = pending[fits & ~is_exact]
    return difference
