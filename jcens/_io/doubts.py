"""Columns that were given no role, and yet could change the answer.

Such a column is asked about if its values suit another role and its heading, or a pattern in the values, points the
same way. If the evidence is weaker than that, the reading stands with a warning. An option for the role settles either.
"""

from __future__ import annotations

import numpy as np

from jcens._io import stems
from jcens._io.events import is_coded
from jcens._io.headings import list_role, role_of, words
from jcens._io.numbers import mostly_numbers
from jcens._io.options import Options, choices
from jcens._io.table import Column, Table, spread
from jcens._io.values import counts_rows, is_flag, is_measure, is_tally, mostly_ordered, numbers_at
from jcens._sample import DataError


class _Doubts:
    def __init__(self, table: Table, roles: dict[str, Column], unused: list[Column], options: Options) -> None:
        self.table, self.roles, self.unused, self.given = table, roles, unused, options.columns
        self.headings = [column.name for column in table.columns]

    def say(self, message: str, ask: bool) -> None:
        if ask:
            raise DataError(message)
        self.table.warnings.append(message)

    def open(self, role: str) -> bool:
        return role not in self.roles and role not in self.given

    def rival_times(self) -> list[Column]:
        found = [c for c in self.unused if stems.hints_time(c.name) and not stems.hints_truncation(c.name)]
        return [column for column in found if is_measure(column)]

    def time(self) -> None:
        """The time was guessed, and another column has as good a claim."""
        if "time" in self.given or not (rivals := self.rival_times()):
            return
        time, event = self.roles["time"], self.roles.get("event")
        if event and stems.kinship(time.name, event.name) < 2:
            for rival in rivals:
                # A time that is filled in only for those who had the event cannot be the time of every record.
                if stems.kinship(rival.name, event.name) == 2 and not np.isnan(numbers_at(rival)).any():
                    raise DataError(
                        f"{event.label} seems to go with {rival.label}, not with {time.label}; "
                        f"give {choices('time', [rival, time])}"
                    )
        # A T with a few levels, each in many rows, is a temperature.
        plain = [c for c in rivals if stems.is_plain_time(c.name) and 3 * len(set(c.glimpse)) > len(c.glimpse)]
        if plain and not stems.is_plain_time(time.name):
            raise DataError(f"more than one column could be the time; give {choices('time', [*plain, time])}")
        self.say(
            f"{time.label} was taken as the time, but {rivals[0].label} could be one too; "
            f"to settle it, give {choices('time', [time, *rivals])}",
            ask=False,
        )

    def event(self) -> None:
        """The event was guessed, and the time may belong to another endpoint."""
        time, event = self.roles["time"], self.roles.get("event")
        if event is None or "event" in self.given or not stems.qualifier(time.name):
            return
        own, rivals = stems.kinship(time.name, event.name), self.rival_times()
        kin = [c for c in self.unused if rivals and stems.kinship(time.name, c.name) > own and is_coded(c)]
        if kin:
            self.say(
                f"{time.label} seems to go with {kin[0].label}, not with {event.label}; "
                f"give {choices('event', [*kin, event])}",
                ask="time" in self.given,
            )
        elif rivals and not own and stems.hints_time(time.name) and not stems.is_plain_time(time.name):
            self.say(
                f"{event.label} was taken as the event, but it may go with {rivals[0].label} and not with "
                f"{time.label}; if it is right, give --event {event.argument}",
                ask=False,
            )

    def _continues(self, column: Column) -> bool:
        """Whether rows often begin where the row above ended, as the spells of one subject do."""
        rows = np.arange(min(len(column), 200))
        begin, end = numbers_at(column, rows), numbers_at(self.roles["time"], rows)
        return bool(np.mean(begin < end) > 0.9 and np.sum(begin[1:] == end[:-1]) >= max(2, len(rows) / 10))

    def truncation(self) -> None:
        """A column that lies below every time may be an entry age, and one above them a limit of observation."""
        time = self.roles["time"]
        for column in self.unused:
            name, role = column.name, role_of(column.name)
            stated = stems.hints_truncation(name, self.headings)
            begins = role == "start" and "date" not in words(name)
            hinted = stated or begins or stems.hints_entry(name)
            if not (hinted or role == "lower" or stems.hints_time(name)) or not mostly_numbers(column):
                continue
            values, times = numbers_at(column), numbers_at(time)
            if is_flag(column) and not (begins or stated):
                continue
            if mostly_ordered(values, times) and np.any(values[~np.isnan(values)] != 0) and self.open("entry"):
                spells = stems.hints_time(name) and self._continues(column)
                if hinted or spells:
                    self.say(
                        f"{column.label} may be the age at which each unit came under observation; "
                        f"give --entry {column.argument} if it is, or --entry none to follow every unit from 0",
                        ask=stated or begins or spells or stems.on_one_scale(name, time.name),
                    )
                elif role == "lower" and len(name) > 2 and "lower" not in self.given:
                    self.say(
                        f"{column.label} may be a lower bound, but each failure is taken to be exactly at its time; "
                        "if that is right, give --lower none",
                        ask=False,
                    )
            elif stated and mostly_ordered(times, values) and self.open("truncate_upper"):
                raise DataError(
                    f"{column.label} may be the age above which a unit would not have been seen; give "
                    f"--truncate-upper {column.argument} if it is, or --truncate-upper none if any age could be seen"
                )

    def limit(self) -> None:
        """With nothing to mark censoring, values that sit at a limit are probably censored there."""
        time = self.roles["time"]
        if not self.open("event") or "failures" in self.roles or "suspensions" in self.roles:
            return
        for column in self.unused:
            if stems.hints_limit(column.name) and is_measure(column) and not any(t[0] in "<>" for t in time.glimpse):
                reached = numbers_at(column) == numbers_at(time)
                if reached.any() and all(text[-1].isdecimal() for text in time.glimpse):
                    raise DataError(
                        f"{self.table.place(spread(len(time))[reached.argmax()])}: the value equals the limit "
                        f"in {column.label}, so it may be censored; write such values as <0.5 or >1000, "
                        "or give --event none if every value is exact"
                    )

    def bounds(self) -> None:
        """A column that lies between the bounds may be the time, and they its limits of truncation."""
        lower, upper = self.roles["lower"], self.roles["upper"]
        if {"time", "lower", "upper"} & self.given.keys():
            return
        for column in self.unused:
            if role_of(column.name) not in (None, "time?") or not column.name or not is_measure(column):
                continue
            low, values, high = map(numbers_at, (lower, column, upper))
            if np.any(np.isnan(values) | (values < low) | (values > high)) or np.allclose(2 * values, low + high):
                continue
            self.say(
                f"{column.label} lies between {lower.label} and {upper.label}; give --time {column.argument} --entry "
                f"{lower.argument} --truncate-upper {upper.argument} if it is the time and they are limits of "
                f"truncation, or --lower {lower.argument} --upper {upper.argument} if they bound an unknown time",
                ask=stems.hints_truncation(lower.name, self.headings),
            )
            return

    def total(self) -> None:
        """Failures that were counted among more units than the records account for."""
        failed = self.roles.get("failures") or self.roles.get("count")
        if failed is None or not self.open("inspected") or not self.roles.keys() & {"time", "lower"}:
            return
        of_failures = "failures" in self.roles or list_role(failed.name) == "failures"
        for column in self.unused:
            hinted = stems.hints_total(column.name) and (of_failures or "risk" in column.name.lower())
            if not hinted or not is_tally(column) or (len(column) > 4 and counts_rows(column)):
                continue
            totals, counts = numbers_at(column), np.nan_to_num(numbers_at(failed))
            if np.any(totals < counts) or not np.any(totals > counts):
                continue
            rows = np.arange(len(column))
            lists = [self.roles[role] for role in ("failures", "count", "suspensions") if role in self.roles]
            leaving = np.nansum([numbers_at(each, rows) for each in lists], axis=0)
            present = numbers_at(column, rows)
            if np.array_equal(present, leaving) or np.array_equal(present, np.cumsum(leaving)):
                continue
            at_risk = "risk" in column.name.lower() or bool(np.all(present[1:] <= (present - leaving)[:-1]))
            if at_risk and np.nanmax(present) <= leaving.sum():
                continue
            message = f"{column.label} counts more units than those of {failed.label}; "
            if at_risk:
                message += "if it is the number at risk, add the units that did not fail as suspensions; otherwise "
            message += "give "
            if "time" in self.roles and len(lists) == 1 and "event" not in self.roles:
                message += f"--inspected {column.argument} if each row is that many units looked at once, or "
            self.say(
                message + "--inspected none to leave the other units out",
                ask=len(lists) == 1 or "risk" in column.name.lower(),
            )


def raise_doubts(table: Table, roles: dict[str, Column], unused: list[Column], options: Options) -> None:
    """Raise a `DataError` that asks, or add to the table's warnings."""
    doubts = _Doubts(table, roles, unused, options)
    if "time" in roles:
        doubts.time()
        doubts.event()
        doubts.truncation()
        doubts.limit()
    if "lower" in roles:
        doubts.bounds()
    doubts.total()
