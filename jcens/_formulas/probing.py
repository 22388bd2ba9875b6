"""Facts about a term that algebra would take long to prove, found by trying it at a few values of its parameters."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from jcens._formulas.terms import TIME, Term, nodes
from jcens._formulas.values import host_value
from jcens._numerics import Range

KINKS = ("abs", "max", "min", "step")
_TRIALS = 12
_DISTANCES = 10.0 ** -np.array([1, 2, 3, 4, 6, 8, 11, 15, 25, 50, 100, 200, 300])


def typical(span: Range, u: Any) -> Any:
    """A value inside a range for any u, on the host: `from_free`, but growing as fast on a line as elsewhere."""
    lower, upper = float(span.lower), float(span.upper)
    if span.has_lower and span.has_upper:
        return lower + (upper - lower) / (1 + np.exp(-u))
    return np.sinh(u) if span.is_line else lower + np.exp(u) if span.has_lower else upper - np.exp(-u)


def tried(term: Term, times: Any = math.nan, reach: float = 2.0, is_positive: bool = False) -> np.ndarray:
    """A row for each trial and a column for each time. A parameter has the same values in every term and process.

    They lie within `reach` of 0 on its unconstrained scale. With `is_positive`, one that may have any sign has that.
    """
    names = {TIME: np.atleast_1d(times)}
    for node in nodes(term):
        if node.kind == "name" and not node.varies:
            span, (name,) = Range(node.low, node.high), node.numbers
            u = np.random.default_rng(zlib.crc32(name.encode())).uniform(-reach, reach, (_TRIALS, 1))
            names[name] = typical(span, abs(u) if is_positive and span.is_line else u)
    return np.broadcast_to(host_value(term, names), (_TRIALS, names[TIME].size))


def sum_to_zero(some: Sequence[Term]) -> bool:
    """Whether terms that do not vary cancel at all values. A smooth sum that does so at a dozen of them does."""
    if any(node.kind in KINKS for node in nodes(*some)):
        return False
    values = np.stack([tried(each)[:, 0] for each in some])
    values = values[:, np.isfinite(values).all(0)]
    return values.shape[1] > 2 and bool(np.all(np.abs(values.sum(0)) <= 1e-11 * np.abs(values).sum(0)))


def tends_to_zero(term: Term, span: Range, is_upper: bool) -> bool:
    """At one end of the times, for some ordinary parameters. Let nothing but accuracy depend on the answer."""
    end, inward = (float(span.upper), -1) if is_upper else (float(span.lower), 1)
    times = -inward / _DISTANCES if math.isinf(end) else end + inward * (abs(end) or 1) * _DISTANCES
    rows = (row[~np.isnan(row)] for row in tried(term, times[times != end], 0.7, is_positive=True))
    return any(row.size and abs(row[-1]) < 1e-5 for row in rows)
