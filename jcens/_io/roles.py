"""Decide which column plays which part. Where two readings would give different answers, ask."""

import re

import numpy as np

from jcens._data import DataError
from jcens._io.ambiguities import Ambiguities
from jcens._io.dates import holds_dates, mostly_dates
from jcens._io.events import has_event_words, has_few_values, is_binary, is_coded, read_events
from jcens._io.headings import UNITS, hints, is_plain_time, list_role, polarity, role_of, words
from jcens._io.numbers import mostly_numbers
from jcens._io.options import Options, choices, flag
from jcens._io.qualifiers import holds_qualifiers
from jcens._io.table import Column, Table, is_missing
from jcens._io.values import counts_rows, is_flag, is_measure, is_tally, is_trait, mostly_ordered, numbers_at, repeats

_LAYOUTS: tuple[tuple[str, ...], ...] = (("time",), ("lower", "upper"), ("start", "end"))


class _Assignment(Ambiguities):
    def __init__(self, table: Table, options: Options) -> None:
        super().__init__(table, options)
        headings = {column.name.lower() for column in table.columns}
        for role, name in options.columns.items():
            if name.lower() == "none" and "none" not in headings:
                continue
            if role == "time" and name.lower() == "all" and "all" not in headings:
                if len(table.columns) > 1:
                    raise DataError("--time all is for a text file that is one list of times")
                self.roles[role] = table.columns[0]
            else:
                column = table.find(name, flag(role))
                for other in self.roles:
                    if self.roles[other] is column and {role, other} not in ({"lower", "upper"}, {"event", "cause"}):
                        raise DataError(f"{flag(other)} and {flag(role)} both name {column.label}")
                self.roles[role] = column
        # A column that --where has made constant says nothing about its rows.
        chosen = [table.find(name) for name, _, _ in options.conditions]
        chosen = [c for c in chosen if role_of(c.name) in (None, "group") and len(c.distinct[0]) == 1]
        self.kept += [c for c in chosen if not (holds_qualifiers(c) or has_event_words(c) or polarity(c.name))]

    def named(self, *roles: str) -> list[Column]:
        return [column for column in self.free if role_of(column.name) in roles]

    def take(self, role: str, candidates: list[Column]) -> None:
        if not self.open(role) or not candidates:
            return
        if len(candidates) > 1:
            whole = ", or --time all if every value is a time" * (role == "time" and not self.table.has_header)
            raise DataError(f"more than one column could be the {role}; give {choices(role, candidates)}{whole}")
        self.roles[role] = candidates[0]

    def inspections(self) -> None:
        """Beside the number inspected, a count is that of the units that had failed."""
        if not self.has("inspected"):
            return
        if self.has("count") and not self.has("failures"):
            self.roles["failures"] = self.roles.pop("count")
        self.take("failures", [c for c in self.free if list_role(c.name) == "failures" and is_tally(c)])

    def paired_lists(self) -> None:
        """Failures and suspensions side by side: two lists of times, or two counts for each time."""
        if self.has("event") or self.has("inspected") or self.options.event_value is not None:
            return
        dated = self.named("start", "end")
        numeric = [c for c in self.free if (mostly_numbers(c) or not c.glimpse) and c not in dated]
        pair = {role: [c for c in numeric if list_role(c.name) == role] for role in ("failures", "suspensions")}
        if not all(self.has(role) or (len(found) == 1 and self.open(role)) for role, found in pair.items()):
            return
        columns = [self.roles.get(role) or found[0] for role, found in pair.items()]
        timed = [column for column in columns if role_of(column.name) == "time"]
        if all(map(is_binary, columns)) or any(is_coded(column) for column in columns if timed and column not in timed):
            return
        if self.has(*pair) or (timed and (self.has("time") or set(self.named("time")) - set(columns))):
            return
        if timed and not any(column.where(is_missing).any() for column in columns):
            raise DataError(
                f"every row has both a failure time and a censoring time; give --failures {columns[0].argument} "
                f"--suspensions {columns[1].argument} if they are two lists of different units, or else --time"
            )
        if not timed and not any(map(self.has, pair)) and any(map(is_flag, columns)):
            self._check_counts(*columns)
        self.roles.update(zip(pair, columns, strict=True))

    def _check_counts(self, failed: Column, censored: Column) -> None:
        """One of two supposed counts holds only 0 and 1, so each row may be one unit."""
        flags = [column for column in (failed, censored) if is_flag(column)]
        advice = (
            f"give --failures {failed.argument} --suspensions {censored.argument} if they are numbers of units, "
            f"or {choices('event', flags)} if each row is one unit"
        )
        has_subjects = repeats(self.free) is not None
        if has_subjects or (is_coded(failed) and np.all((numbers_at(failed) > 0) != (numbers_at(censored) > 0))):
            self.say(f"{failed.label} and {censored.label} may be counts or codes; {advice}", ask=has_subjects)

    def bounds(self) -> None:
        if self.has("time") or self.has("start") or self.has("end"):
            return
        found = {role: [c for c in self.named(role) if mostly_numbers(c) or not c.glimpse] for role in _LAYOUTS[1]}
        if all(self.has(role) or (found[role] and self.open(role)) for role in found):
            rivals = [column for column in self.named("time") if mostly_numbers(column)]
            if rivals and not (self.has("lower") or self.has("upper")):
                raise DataError(
                    f"there are both a time and bounds; give {choices('time', rivals)}, or "
                    f"{choices('lower', found['lower'][:1])} {choices('upper', found['upper'][:1])}"
                )
            for role in found:
                self.take(role, found[role])
        elif lone := [c for role in found if self.open(role) for c in found[role] if len(c.name) > 2]:
            others = [c for c in self.named("time", "end") if is_measure(c)]
            advice = "--lower and --upper, or --time"
            if len(others) == 1 and not (self.has("lower") or self.has("upper")):
                end, time = lone[0].argument, others[0].argument
                low, high = (end, time) if lone[0] in found["lower"] else (time, end)
                advice = f"--lower {low} --upper {high} if failures lie between them, or --time {time} if exact"
            raise DataError(f"{lone[0].label} looks like one end of an interval; give {advice}")

    def span(self) -> None:
        """A start and an end. As dates they give a duration; as plain numbers they have three usual meanings."""
        if self.has("time") or self.has("lower") or self.has("upper"):
            return
        usable = [column for column in self.free if mostly_dates(column) or mostly_numbers(column)]
        starts = [c for c in usable if role_of(c.name) == "start"]
        starts = starts or [c for c in usable if role_of(c.name) in ("entry", "lower") and mostly_dates(c)]
        ends = [c for c in usable if role_of(c.name) == "end" and not is_flag(c)]
        ends = ends or [c for c in usable if role_of(c.name) in ("time", "event", "upper") and mostly_dates(c)]
        if not (self.has("start") or self.has("end")):
            if not (starts and ends and self.open("start") and self.open("end")):
                return
            first, last = starts[0].argument, ends[0].argument
            if rivals := [column for column in self.named("time") if mostly_numbers(column)]:
                raise DataError(
                    f"there are both a time and a start and end; give {choices('time', rivals)}, "
                    f"or --start {first} --end {last}"
                )
            if not all(holds_dates(column) or "date" in words(column.name) for column in (starts[0], ends[0])):
                raise DataError(
                    f"{starts[0].label} and {ends[0].label} hold numbers; give --start {first} --end {last} if the "
                    f"time is their difference, --entry {first} --time {last} if they are ages at entry and exit, "
                    f"or --lower {first} --upper {last} if the failure lies between them"
                )
        self.take("start", starts)
        self.take("end", ends)

    def time(self) -> None:
        if not self.open("time") or any(self.has(role) for layout in _LAYOUTS for role in layout):
            return
        numeric = [column for column in self.free if is_measure(column)]
        strong = [column for column in numeric if role_of(column.name) == "time"]
        strong += [c for c in numeric if role_of(c.name) == "end" and "date" not in words(c.name)]
        strong = [column for column in strong if not is_binary(column)] or strong
        if self.has("failures") or self.has("suspensions"):
            self.take("time", strong or [c for c in numeric if role_of(c.name) == "time?"])
            return
        # A time column that is damaged must be reported, not passed over for some other column of numbers.
        strong = strong or [column for column in self.named("time") if not (mostly_dates(column) or is_flag(column))]
        weak = [column for column in numeric if role_of(column.name) == "time?"]
        plain = [column for column in weak if column.name.lower() == "t"]
        # Measurements cannot be events, whatever their heading, so a column such as "Result" is free for this.
        others = [c for c in numeric if role_of(c.name) in (None, "event?", "event" if c.is_marked else None)]
        others = [c for c in others if not (is_coded(c) or self._is_index(c))]
        others = [c for c in others if not all(text.endswith("J") for text in c.glimpse)]  # Joules, not estimates.
        # With no column of events, the marks of censoring are on the times.
        marked = [] if any(map(is_coded, self.free)) or self.has("event") else [c for c in others if c.is_marked]
        found = strong or (plain if len(weak) == 1 else []) or marked or weak + others
        if not found:
            found = [column for column in self.named("time") if not mostly_dates(column)]
        elif not strong:
            found += [c for c in self.named("time") if is_flag(c) and is_plain_time(c.name)]
        found.sort(key=lambda column: (hints(column.name, "subject"), not hints(column.name, "time")))
        if not found and len(self.free) == 1 and role_of(self.free[0].name) != "index":
            found = [] if mostly_dates(self.free[0]) or (is_binary(self.free[0]) and self.free[0].name) else self.free
        if not found:
            names = ", ".join(column.argument for column in self.table.columns[:30])
            raise DataError(
                f"no column looks like a time (the columns are {names}); give --time, or --lower and --upper, "
                "or --start and --end"
            )
        self.take("time", found)

    def _is_index(self, column: Column) -> bool:
        if column.name:
            return role_of(column.name) == "index"
        if self.table.has_header:
            return column is self.table.columns[0]
        return len(self.table.columns) > 2 and column is self.table.columns[0] and counts_rows(column)

    def event(self) -> None:
        if not self.open("event") or self.has("failures") or self.has("suspensions"):
            return
        free = [column for column in self.free if not self._is_index(column) and not mostly_dates(column)]
        named = [column for column in free if role_of(column.name) == "event"]
        worded = [c for c in free if role_of(c.name) != "group" and has_event_words(c)]
        weak = [column for column in free if role_of(column.name) == "event?"]
        unnamed = [column for column in free if not self.table.has_header and is_coded(column)]
        clear = [column for column in free if column in named + worded and is_coded(column)]
        spelt_out = [column for column in named if len(column.name) > 1]
        if any(column in spelt_out for column in clear):
            clear = [column for column in clear if column in spelt_out or len(set(column.glimpse)) > 1]
        laboratory = [c for c in free if role_of(c.name) != "group" and c.glimpse and holds_qualifiers(c)]
        laboratory = laboratory or [c for c in free if polarity(c.name) == "left" and is_binary(c)]
        if self.has("time") and role_of(self.roles["time"].name) in ("time", "time?"):
            # Lifetimes are seldom non-detects, so beside them the heading must say it in full.
            laboratory = [c for c in laboratory if re.search("qual|detect", c.name, re.IGNORECASE)]
        found = clear or spelt_out or worded or laboratory or [c for c in weak if is_coded(c)] or unnamed
        # Grouping by the event column must not turn every unit into a failure.
        found = found or [column for column in self.kept if role_of(column.name) == "event" and is_coded(column)]
        if len(found) > 1 and self._agree(found):
            found = found[:1]
        if len(found) == 1 and self.options.event_value is None:
            if found[0] in weak and found[0] not in worded + laboratory:
                self._ask_event(list(dict.fromkeys(found + self._possible_events())))
            if self.has("time") and list_role(found[0].name) == "failures" and not is_coded(found[0]):
                self.check_total(self.roles["time"], found)  # It may count failures, and not mark them.
        self.take("event", found)

    def missing_event(self) -> None:
        """No column is plainly the event. Unless the cells themselves show censoring, any that could be is offered."""
        if not self.open("event") or self.roles.keys() & {"failures", "suspensions", "lower", "detection_limit"}:
            return
        is_marked = self.has("time") and self.roles["time"].is_marked
        if self.has("cause") and not is_marked and self.options.as_of is None:
            self.roles["event"] = self.roles["cause"]
        elif not is_marked and (possible := self._possible_events()):
            self._ask_event(possible)

    def _possible_events(self) -> list[Column]:
        free = [c for c in self.free if role_of(c.name) not in ("group", "count", "count?", "entry", "truncate_upper")]
        free = [column for column in free if not self._is_index(column) and not mostly_dates(column)]
        return [c for c in free if role_of(c.name) == "event?" or is_binary(c) or has_few_values(c)]

    def _ask_event(self, columns: list[Column]) -> None:
        advice = f"give {choices('event', columns)}, or --event none if every unit failed"
        raise DataError(f"{columns[0].label} may say which units failed; {advice}")

    def _agree(self, columns: list[Column]) -> bool:
        try:
            first, *others = (read_events(self.table, column, self.options)[0] for column in columns)
        except DataError:
            return False
        return all(np.array_equal(first, other) for other in others)

    def count(self) -> None:
        if self.has("failures") or self.has("suspensions"):
            return
        self.take("count", self.named("count"))
        for column in self.named("count?"):
            if not self.open("count") or not mostly_numbers(column) or (len(column) > 4 and counts_rows(column)):
                continue
            values, subjects = numbers_at(column), repeats(self.free)
            trait = subjects is not None and is_trait(subjects[0], column, subjects[1])
            # Body weights, serial numbers and cell counts go by the same headings, but rarely repeat the value 1.
            if is_tally(column) and np.sum(values == 1) > 1 and len(words(column.name)) == 1 and not trait:
                self.take("count", [column])
            else:
                self.say_count(column, ask=True)

    def truncation(self) -> None:
        for role in ("entry", "truncate_upper"):
            found = [c for c in self.named(role) if mostly_numbers(c) or (self.has("start") and mostly_dates(c))]
            if role == "entry" and self.has("time") and found:
                # "Truncation" does not say at which end, and a column above the times is no entry age.
                times = numbers_at(self.roles["time"])
                found = [c for c in found if not hints(c.name, "truncation") or mostly_ordered(numbers_at(c), times)]
            self.take(role, found)

    def units(self) -> None:
        """A column that gives the unit of each row's time."""
        for column in self.free if self.has("time") else []:
            if {"unit", "units"} & set(words(column.name)) and all(t.lower() in UNITS for t in column.glimpse or [""]):
                units = np.array([UNITS.get(text.lower(), "") for text in column.distinct[0]])[column.distinct[1]]
                self.table.refuse(column, units != units[0], f"is not {units[0]}, as above; use one unit throughout")
                self.roles["time"].unit = str(units[0])

    def check(self) -> None:
        used = [layout for layout in _LAYOUTS if any(map(self.has, layout))]
        lists = [role for role in ("failures", "suspensions") if self.has(role)]
        if len(used) > 1:
            raise DataError(f"give only one of {flag(used[0][0])} and {flag(used[1][0])}")
        if used and not self.has(*used[0]):
            raise DataError(f"give both {flag(used[0][0])} and {flag(used[0][1])}")
        if self.has("inspected") and (not self.has("time", "failures") or self.has("suspensions")):
            raise DataError("--inspected goes with --time and --failures, the number of those units that had failed")
        if not used and not lists:
            raise DataError("give --time, or --lower and --upper, or --start and --end")
        for other in ("event", "count"):
            if lists and self.has(other):
                raise DataError(f"give only one of {flag(lists[0])} and {flag(other)}")
        if self.options.event_value is not None and not self.has("event"):
            raise DataError("--event-value was given, but no column looks like the event; name it with --event")
        if self.options.censored == "left" and not any(map(self.has, ("event", "suspensions", "time", "end"))):
            raise DataError("--censored left was given, but no column says which values are censored")
        if self.has("detection_limit") and (lists or not self.has("time")):
            raise DataError("--detection-limit goes with --time, the column of the values")
        if self.options.as_of is not None and not self.has("end"):
            raise DataError("--as-of was given, but the times do not come from --start and --end")


def find_roles(table: Table, options: Options) -> dict[str, Column]:
    """The column for each role: those that the user named, and then those that headings and cells show."""
    search = _Assignment(table, options)
    search.inspections()
    search.paired_lists()
    search.bounds()
    search.span()
    search.time()
    search.units()
    search.event()
    search.check_limit()
    search.missing_event()
    search.count()
    search.truncation()
    search.check()
    if "time" in search.roles and is_flag(time := search.roles["time"]):
        table.warnings.append(f"{time.label} is the time, but holds only 0 and 1")
    search.raise_questions()
    return search.roles
