"""A printed number beside a computed one, and the rules for the verdict."""

import math
from decimal import Decimal
from typing import NamedTuple

AGREES, KNOWN, DIFFERS = "agrees", "known-difference", "differs"
VERDICTS = (AGREES, KNOWN, DIFFERS)
# Some 500 of the numbers are random. At four standard errors, all of them pass in 97 runs of 100.
Z = 4.0


class Target(NamedTuple):
    """A value, how far a right answer may lie from it, and where that allowance comes from."""

    value: float
    tolerance: float
    basis: str

    def admits(self, computed: float) -> bool:
        return bool(abs(computed - self.value) <= self.tolerance)


def printed(text: str) -> Target:
    """A number as it is printed, which is right if it is within half a unit of its last digit."""
    return Target(float(text), 10.0 ** int(Decimal(text).as_tuple().exponent) / 2, "printed rounding")


def exact(value: float, relative: float = 1e-9) -> Target:
    """The value of a formula, which only floating-point error may separate from ours."""
    return Target(float(value), relative * abs(value), "closed form")


def simulated(value: float, *errors: float) -> Target:
    """A number that differs from ours by independent Monte Carlo errors of these sizes."""
    return Target(float(value), Z * math.hypot(*errors), f"{Z:g} Monte Carlo standard errors")


class Known(NamedTuple):
    """Why a printed number may not be matched, and the right value. Either may be missing."""

    reason: str | None
    corrected: Target | None = None


class Item(NamedTuple):
    """A row of comparison.csv."""

    item: str
    published: float
    computed: float
    tolerance: float
    verdict: str
    note: str


def judge(item: str, published: Target, computed: float, known: Known | None = None, note: str = "") -> Item:
    """A reason excuses a difference from the paper. It never excuses one from the corrected value, or a NaN."""
    computed, corrected = float(computed), known and known.corrected
    check = f"the corrected value {corrected.value:.10g} ± {corrected.tolerance:.2g}" if corrected else ""
    if corrected and not (corrected.admits(computed) or computed == corrected.value):
        verdict, why = DIFFERS, f"Misses {check} ({corrected.basis})."
    elif published.admits(computed):
        verdict, why = AGREES, f"Tolerance: {published.basis}."
    elif known is None or known.reason is None or math.isnan(computed):
        verdict, why = DIFFERS, f"Tolerance: {published.basis}."
    else:
        verdict, why = KNOWN, known.reason + (f" Matches {check} ({corrected.basis})." if corrected else "")
    return Item(item, published.value, computed, published.tolerance, verdict, f"{why} {note}".strip())
