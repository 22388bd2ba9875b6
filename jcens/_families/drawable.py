"""Whether a user's formula, at the parameters given, is a distribution from which lifetimes can be drawn.

A definition is tried at ordinary values only, and a class not at all.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from jcens._engine import numeric
from jcens._engine.keys import is_ours
from jcens._families.defaults import BODY, compiled_log_sf, restated
from jcens._families.definition import shortfall
from jcens._families.derived.formula import definition_of
from jcens._families.derived.nested import Nested
from jcens._families.family import Family
from jcens._families.quantile_table import solves_for_quantiles
from jcens._families.traits import edges_of, unchecked
from jcens._formulas.probing import typical
from jcens._formulas.terms import TIME
from jcens._formulas.values import host_value
from jcens._numerics import Array, Range, float64, is_traced, on_host

_GRID = np.sinh(np.linspace(-7.2, 7.2, 1001))  # on the unconstrained scale of the times
_LOG_SFS = -np.logaddexp(0, np.linspace(math.log(BODY), -math.log(BODY), 41))
_MOST_TRIED = 8  # of a batch
_FURTHEST = np.finfo(float).max ** 0.99
_RAREST = math.log(np.finfo(float).eps / 2)  # the log survival probability of the longest draw


def check_drawable(dist: object) -> None:
    """Raise ValueError, with the cause, if it is not. What is not a concrete distribution passes."""
    for part in _users_parts(dist) if isinstance(dist, Family) and not is_traced(dist) else ():
        columns = [np.broadcast_to(each, part.batch_shape).ravel() for each in part.params.values()]
        extremes = [f(column) for column in columns for f in (np.argmin, np.argmax)]
        for i in list(dict.fromkeys(extremes))[:_MOST_TRIED]:
            one = unchecked(
                type(part), {name: float(column[i]) for name, column in zip(part.params, columns, strict=True)}
            )
            with on_host():
                if not np.isnan([*one.params.values()]).any() and (cause := _flaw(one)):
                    raise ValueError(f"lifetimes cannot be drawn from {one!r}: {cause}")


def _users_parts(dist: Family) -> Iterator[Family]:
    family = type(dist)
    if not is_ours(family) or definition_of(family) is not None:
        yield dist
    elif isinstance(dist, Nested):
        for part in dist._each:
            yield from _users_parts(part)


def _flaw(dist: Family) -> str | None:
    if not solves_for_quantiles(
        type(dist)
    ):  # it has a quantile function of the user's own, and may have nothing else that is sound
        return None
    span = Range(*edges_of(dist))
    times = typical(span, _GRID)
    times = np.ceil(times) if dist.discrete else times
    times = np.unique(times[(times > span.lower) & (times < span.upper)])
    with np.errstate(all="ignore"):
        sf = np.exp(_log_sf(dist, times))
    least = np.fmin.accumulate(sf)
    is_body = ~(np.append(1, least[:-1]) < BODY) & ~(np.fmax.accumulate(sf[::-1])[::-1] > 1 - BODY)
    if (wrong := (sf > 1 + BODY) | is_body & (sf > least + BODY)).any():
        return f"its survival function rises to {sf[wrong][0]:.4g} at t = {times[wrong][0]:.4g}"
    if np.isnan(sf[is_body]).any() and (lost := np.isnan(_lifetimes(dist, _LOG_SFS))).any():
        share = -math.expm1(_LOG_SFS[lost][np.abs(_LOG_SFS[lost] + 0.7).argmin()])
        return f"its quantile at {share:.8g} is not a number, as when a formula meets 0/0 or has a negative hazard"
    for end, wanted in () if dist.discrete else zip(dist.support, (1, 0), strict=True):
        if gap := math.isfinite(end) and shortfall(partial(_log_sf, dist), span, is_upper=not wanted).item():
            found = abs(wanted - gap)
            return f"its survival function must be {wanted} at t = {end:g}, an end of its support, and is {found:.4g}"
    return None


def never_ends(dist: Family) -> bool:
    """Whether the longest draw is infinite."""
    if solves_for_quantiles(type(dist)):
        if dist.support[1] < math.inf:
            return False
        if not np.isnan(last := _log_sf(dist, np.asarray(_FURTHEST))).any():
            return bool(np.any(last > _RAREST))
    return bool(np.isinf(_lifetimes(dist, np.asarray(_RAREST))).any())


def _log_sf(dist: Family, t: np.ndarray) -> np.ndarray:
    """With no compiling, where the formula allows."""
    with float64():
        symbolic = dist._symbolic() or restated(dist)
    if symbolic is None:
        return compiled_log_sf(dist, t)
    return np.broadcast_to(
        host_value(symbolic.log_sf, {**dist.params, TIME: t}), np.broadcast_shapes(t.shape, dist.batch_shape)
    )


@numeric
def _lifetimes(dist: Family, log_sf: Array) -> Array:
    return dist._lifetimes(log_sf)
