"""Columns that were given no role, and yet could change the answer.

The evidence is in the cells. A heading can only add to it, or show that a column is a covariate.
Strong evidence gives a question, and weaker evidence a warning. An option for the role settles either.
"""

import re

import numpy as np

from jcens._data import DataError
from jcens._io import values
from jcens._io.events import has_few_values, is_coded
from jcens._io.headings import hints, is_plain_time, kinship, list_role, role_of, words
from jcens._io.numbers import mostly_numbers
from jcens._io.options import Options, choices
from jcens._io.table import Column, Table, spread
from jcens._io.values import is_factor, is_flag, is_measure, is_tally, lies_below, mostly_ordered, numbers_at


class Ambiguities:
    """The roles that have been given so far, and the questions about the other columns."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options, self.given = table, options, options.columns
        self.roles: dict[str, Column] = {}
        self.kept = [table.find(name) for name in options.keep]

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in (*self.roles.values(), *self.kept)]

    @property
    def measures(self) -> list[Column]:
        """The free columns of numbers, other than flags, groups and identifiers."""
        found = [c for c in self.free if role_of(c.name) not in ("group", "index") and not hints(c.name, "subject")]
        return [c for c in found if is_measure(c) and not (len(c) > 4 and values.counts_rows(c))]

    def open(self, role: str) -> bool:
        return role not in self.roles and role not in self.given

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def say(self, message: str, ask: bool = False) -> None:
        if ask:
            raise DataError(message)
        self.table.warnings.append(message)

    def check_endpoint(self) -> None:
        """The time or the event was guessed, and may belong to another endpoint."""
        time, event = self.roles["time"], self.roles.get("event")
        rivals = [c for c in self.measures if hints(c.name, "time") or values.is_rival(c, time, event)]
        rivals = [c for c in rivals if not hints(c.name, "truncation")]
        flags = [c for c in self.free if role_of(c.name) != "group" and (has_few_values(c) or is_coded(c))]
        own = kinship(time.name, event.name) if event else 0
        for rival in rivals if own < 2 and "time" not in self.given else []:
            # A time that is filled in only for those who had the event cannot be the time of every record.
            named = event and kinship(rival.name, event.name) == 2 and not np.isnan(numbers_at(rival)).any()
            if event and (named or (flags and values.flags_of_first(rival, time, [event, *flags]) == [event])):
                message = f"{event.label} seems to go with {rival.label}, not with {time.label}"
                raise DataError(f"{message}; give {choices('time', [rival, time])}")
        if rivals and "time" not in self.given:
            # A T with a few levels, each in many rows, is a temperature.
            plain = [c for c in rivals if hints(c.name, "time") and is_plain_time(c.name) and not is_factor(c)]
            if plain and not is_plain_time(time.name):
                raise DataError(f"more than one column could be the time; give {choices('time', [*plain, time])}")
            message = f"{time.label} was taken as the time, but {rivals[0].label} could be one too"
            self.say(f"{message}; to settle it, give {choices('time', [time, *rivals])}")
        if event is None or "event" in self.given:
            return
        kin = [c for c in flags if rivals and kinship(time.name, c.name) > own]
        for rival in rivals if own < 2 and not kin else []:
            first, second = (values.flags_of_first(*pair, [event, *flags]) for pair in ((time, rival), (rival, time)))
            kin += flags if second == [event] else [] if event in first else first
        if kin:
            message = f"{time.label} seems to go with {kin[0].label}, not with {event.label}"
            self.say(f"{message}; give {choices('event', [*dict.fromkeys(kin), event])}", ask="time" in self.given)
        elif rivals and not own and not is_plain_time(time.name) and (flags or hints(time.name, "time")):
            message = f"{event.label} was taken as the event, but it may go with {rivals[0].label}"
            self.say(f"{message} and not with {time.label}; if it is right, give --event {event.argument}")

    def check_truncation(self, time: Column) -> None:
        """A column that lies below every time may be the age at entry, and one above them a limit of observation."""
        times, measures = numbers_at(time), self.measures
        all_failed = not self.has("event") or len(set(self.roles["event"].glimpse)) == 1
        for column in filter(mostly_numbers, self.free):
            name, ages, spells = column.name, numbers_at(column), values.continues(column, time)
            stated = hints(name, "truncation") or (role_of(name) == "start" and "date" not in words(name))
            hinted = stated or (hints(name, "entry") and not is_flag(column))
            # A limit far from the times changes little. An age, or one of many covariates, must be nearer than that.
            is_covariate = role_of(name) == "time?" or (len(measures) > 2 and len(time) > 30)
            suits = column in measures and (spells or not is_coded(column))
            below = suits and (spells or lies_below(ages, times, 1 if is_covariate or is_factor(column) else 0.1))
            if self.open("entry") and (below or (hinted and mostly_ordered(ages, times) and np.nansum(abs(ages)))):
                finding = f"{column.label} lies below {time.label}, and may be the age at which observation began"
                advice = f"give --entry {column.argument} if it is, or --entry none to follow every unit from 0"
                on_one_scale = hinted and ("age" in time.name.lower() or hints(name, "time"))
                self.say(f"{finding}; {advice}", ask=stated or spells or on_one_scale)
            stated = hints(name, "truncation") and mostly_ordered(times, ages) and not mostly_ordered(ages, times)
            above = suits and all_failed and lies_below(times, ages, 1 if is_covariate else 0.5)
            if self.has("time") and self.open("truncate_upper") and (stated or above):
                finding = f"{column.label} lies above {time.label}, and may be the greatest age that could be seen"
                advice = f"give --truncate-upper {column.argument} if it is, or --truncate-upper none if any could be"
                self.say(f"{finding}; {advice}", ask=stated)

    def check_limit(self) -> None:
        """A column that bounds the values may be a limit, at which those that are blank or equal to it are censored."""
        if (time := self.roles.get("time")) is None:
            return
        found, is_life = numbers_at(time), role_of(time.name) in ("time", "time?")
        flagged = self.roles.keys() & {"failures", "suspensions", "cause"} or any(map(is_flag, self.free))
        unmarked = self.open("event") and not (flagged or time.is_marked)
        for column in self.measures if self.open("detection_limit") else []:
            limits = numbers_at(column)
            advice = f"give --detection-limit {column.argument} if such values are non-detects below it"
            blank, reached = np.isnan(found) & ~np.isnan(limits), found == limits
            if blank.any() and not is_life and not (found < limits).sum() > (found >= limits).sum() / 4:
                finding = f"{time.label} lacks values where {column.label} has one"
                self.say(f"{finding}; {advice}, or --detection-limit none", ask=not self.options.drop_missing)
            reached |= (2 * found == limits) & (not is_life)  # Half the limit often stands in for a non-detect.
            bounded = not np.any((found < limits) & ~reached) or not np.any((found > limits) | (2 * found == limits))
            if unmarked and reached.any() and not reached.all() and bounded and not is_coded(column):
                self.say(
                    f"{self.table.place(spread(len(time))[reached.argmax()])}: the value is at the limit in "
                    f"{column.label}, so it may be censored; {advice}, write them as <0.5 or >1000, "
                    "or give --event none if every value is exact",
                    ask=reached.sum() > 1 or not is_tally(column),
                )

    def check_bounds(self) -> None:
        """A column that lies between the bounds may be the time, and they its limits of truncation."""
        lower, upper = self.roles["lower"], self.roles["upper"]
        for column in [] if {"time", "lower", "upper"} & self.given.keys() else self.measures:
            low, inner, high = map(numbers_at, (lower, column, upper))
            if not np.any(np.isnan(inner) | (inner < low) | (inner > high)) and not np.allclose(2 * inner, low + high):
                self.say(
                    f"{column.label} lies between {lower.label} and {upper.label}; give --time {column.argument} "
                    f"--entry {lower.argument} --truncate-upper {upper.argument} if it is the time and they are limits "
                    f"of truncation, or --lower {lower.argument} --upper {upper.argument} if they bound the time",
                    ask=lower.name.lower() == "tl",  # as SurPyval calls the lower limit of truncation
                )

    def check_count(self, time: Column) -> None:
        """Whole numbers may count the units in each row, unless other measurements show that a row is one unit."""
        if not self.open("count") or len(time) < values.FEWEST_ROWS or len(self.free) > 4:
            return
        measures, steps = self.measures, np.diff(numbers_at(time)).round(9)
        is_sorted = np.mean(steps >= 0) >= 0.75
        is_grid = is_sorted and np.sum(steps > 0) > 1 and np.mean(steps[steps > 0] == steps[steps > 0].min()) >= 0.75
        is_table = is_grid or (is_sorted and not self.has("event"))
        varied = {column for column in measures if not (is_factor(column) or is_coded(column))}
        for column in (c for c in measures if is_tally(c) and role_of(c.name) != "time?"):
            counts = numbers_at(column)
            levels = np.unique(counts)
            # The labels of groups come in blocks, or are two in any order.
            in_blocks = np.count_nonzero(np.diff(counts)) < 2 * len(levels) - 1
            is_group = is_factor(column) and (in_blocks or (len(levels) < 3 and not is_sorted))
            is_small = 1 <= levels[0] <= (max(5, levels[-1] / 5) if is_sorted else 5)
            if (is_small or is_table) and not (is_group or np.isnan(levels[-1]) or len(varied - {column}) > is_table):
                alone = self.free == [column] and len(levels) > 2 and not is_factor(column)
                self.say_count(column, ask=bool(is_grid and is_small and alone))

    def say_count(self, column: Column, ask: bool) -> None:
        advice = f"give --count {column.argument} if it is, or --count none if each row is one unit"
        self.say(f"{column.label} may be the number of units in each row; {advice}", ask)

    def check_total(self, time: Column, lists: list[Column]) -> None:
        """A column that is at least the count in every row may hold the units among which those failed."""
        failed, rows = lists[0], np.arange(len(time))
        for column in filter(is_tally, self.measures if self.open("inspected") else []):
            totals, counts = numbers_at(column), np.nan_to_num(numbers_at(failed))
            is_covariate = role_of(column.name) in ("time", "time?") or (self.has("event") and totals[0] < totals.max())
            if is_covariate or np.any(totals < counts) or not np.any(totals > counts):
                continue
            present, leaving = numbers_at(column, rows), np.nansum([numbers_at(each, rows) for each in lists], axis=0)
            at_risk = bool(np.all(present[1:] <= (present - leaving)[:-1]))
            accounted = np.array_equal(present, leaving) or np.array_equal(present, np.cumsum(leaving))
            if accounted or (at_risk and present[0] <= leaving.sum()) or (self.has("event") and not at_risk):
                continue
            remedy = "if it is the number at risk, add the units that did not fail as suspensions; otherwise " * at_risk
            message = f"{column.label} counts more units than those of {failed.label}; {remedy}give "
            if once := self.has("time") and len(lists) == 1 and not self.has("event"):
                message += f"--inspected {column.argument} if each row is that many units looked at once, or "
            # Among units that are looked at once, the share that has failed grows with time.
            shares = (counts / np.maximum(totals, 1))[np.argsort(numbers_at(time))]
            grows, is_plain = shares[-1] > shares[0], role_of(failed.name) == "count"
            ask = at_risk or (once and not is_plain and (grows or list_role(failed.name) == "failures"))
            if ask or grows or not is_plain:
                self.say(message + "--inspected none to leave the other units out", ask)

    def check_blocks(self) -> None:
        """A table may be printed in blocks side by side, of which the roles cover only one."""
        time = self.roles["time"]
        for twin in (c for c in self.measures if role_of(c.name) != "time?" or role_of(time.name) == "time?"):
            is_named_alike = time.name and re.fullmatch(rf"{re.escape(time.name)}(\.\d)?", twin.name)
            if is_named_alike or values.repeats_block(self.table.columns, time, twin):
                finding = f"column {twin.position} is like column {time.position}, as in blocks printed side by side"
                self.say(f"{finding}; only one block was read, so move any other units below it")

    def raise_questions(self) -> None:
        """Raise a `DataError` that asks, or add to the table's warnings."""
        time = self.roles.get("time") or self.roles.get("lower") or self.roles.get("end")
        if self.has("time"):
            self.check_endpoint()
            self.check_blocks()
        if self.has("lower"):
            self.check_bounds()
        if time and not self.has("end"):
            self.check_truncation(time)
        if time and self.roles.keys() & {"failures", "count"}:
            self.check_total(time, [self.roles[r] for r in ("failures", "count", "suspensions") if r in self.roles])
        elif time and not self.has("suspensions"):
            self.check_count(time)
