"""Whether results speak of lives and failures, or of measured values and non-detects."""

import re
from typing import Any, NamedTuple

import numpy as np

from jcens._data import Sample, kinds_of
from jcens._fit.reports import Report

# Messages are written about lives. These are their phrases that differ for values, as patterns.
_OF_VALUES = {
    r"with no failure or with failures only at the largest time": "when fewer than two different values were detected",
    r"a group with no failure": "a group of only non-detects",
    r"(fewer than \d+) failures": r"\1 values",
    r"a failure at time": "a value of",
    r"\b(censored|imputed|negative) time": r"\1 value",
    r"\btime ratio": "value ratio",
    r"^(line \d+: )?the time\b": r"\1the value",
    r"\blifetime (cannot be|exceeds)": r"value \1",
    r"'before the first look', record it as the interval \(.*?\]": "a non-detect, write it with its limit, as in <0.5",
    r"another time unit": "another unit",
    r"^mean life\b": "mean",
    r"^predicted life\b": "predicted value",
    r"^remaining life at\b": "mean excess over",
    r"^survival at\b": "share above",
    r"^B(?=[\d.e-]+(,| given|$))": "percentile ",
}


class Words(NamedTuple):
    """The labels of figures, and the wording of reports."""

    of_values: bool
    axis: str
    below: str
    above: str
    beyond: str  # what a right-censored unit is

    def counts(self, sample: Sample) -> dict[str, Any]:
        """The size of each sample, and then the count that matters most, by their names."""
        if self.of_values:
            return {"values": sample.n, "non-detects": non_detects(sample)}
        return {"units": sample.n, "failures": sample.events}

    def tally(self, sample: Sample) -> str:
        counts = self.counts(sample).items()
        return ", ".join(f"{count:,.10g} {name[:-1] if count == 1 else name}" for name, count in counts)

    def say(self, text: str) -> str:
        """A message or a quantity's label, in these words."""
        for pattern, own in _OF_VALUES.items() if self.of_values else ():
            text = re.sub(pattern, own, text)
        return text

    def reword(self, report: Report) -> Report:
        """With its notes and its tables' headers in these words."""
        lines, further = [*([list(map(self.say, first)), *rest] for first, *rest in report.tables), [], []][:2]
        return Report(report.title, lines, list(map(self.say, report.notes)), further)


LIVES = Words(False, "Time", "Failed (%)", "Probability of survival", "suspensions")
VALUES = Words(True, "Value", "At or below (%)", "Probability of a higher value", "values above a limit")


def non_detects(sample: Sample) -> Any:
    is_below = ~sample.event & (sample.upper < np.inf) & ((sample.lower == -np.inf) | (sample.lower == 0))
    return np.where(is_below, sample.weight, 0).sum(-1)


def words_for(sample: Sample, side: str | None = None) -> Words:
    """Those of values if some records have no lower bound and the rest are exact. A user's `side` overrules that."""
    if side is not None:
        return VALUES if side.lower() == "left" else LIVES
    if not kinds_of(sample).left:
        return LIVES
    censored = np.asarray(sample.lower)[np.asarray((sample.weight > 0) & ~sample.event)]
    return VALUES if censored.size and np.all(censored == -np.inf) else LIVES
