"""Checks that several schemes make: of their numbers, of the law of the lifetimes, and of a user's records."""

import math
from numbers import Real as Number
from typing import Any

import numpy as np

from jcens._data import Sample, refuse
from jcens._families import Window, edges_of, never_ends
from jcens._numerics import is_traced
from jcens.censoring._scheme import Scheme


def number(value: Any, what: str, *, finite: bool = True) -> float:
    if not isinstance(value, Number) or isinstance(value, bool) or math.isnan(value) or (finite and math.isinf(value)):
        raise ValueError(f"{what} must be a {'finite ' if finite else ''}number, not {value!r}")
    return float(value)


def required(value: Any, what: str, scheme: Scheme) -> float:
    """A number whose field has a default only because it follows optional ones."""
    if value is None:
        raise ValueError(f"{scheme.name} needs a value for {what!r}")
    return number(value, what)


def share(value: Any) -> float:
    """The share of the units that is censored."""
    if not 0 <= (found := number(value, "fraction")) < 1:
        raise ValueError(f"fraction must be at least 0 and below 1, not {found:g}")
    return found


def failures_among(n: int, r: int | None, fraction: float | None) -> int:
    """r, or what is left when the nearest whole number to fraction·n is censored. A half goes to the censored."""
    if r is None:
        assert fraction is not None
        if not (r := n - math.floor(n * fraction + 0.5 + 1e-9)):
            raise ValueError(f"fraction = {fraction:g} leaves no failure among n = {n} units")
    if r > n:
        raise ValueError(f"r = {r} failures cannot be seen among n = {n} units")
    return r


def sequence(values: Any, what: str) -> list[Any]:
    if np.ndim(values) != 1 or len(values) == 0:
        raise ValueError(f"{what} must be a list with at least one entry, not {values!r}")
    return list(values)


def check_time(law: Window, time: float, what: str) -> None:
    """A time of observation must leave room for a failure before it."""
    if (math.floor(time) if law.dist.discrete else time) <= edges_of(law.dist)[0]:
        raise ValueError(f"{what} is {time:g}, before any {law.dist.name} lifetime can end")


def check_all_fail(law: Window, scheme: Scheme) -> None:
    """A scheme that waits for failures cannot be used where some never come."""
    if law.upper is None and not is_traced(law) and never_ends(law.dist):
        raise ValueError(
            f"under {law.dist!r} some units never fail, or fail beyond the largest float, and {scheme} would wait for "
            "them; use a scheme with a last time, such as TypeI, or one with a distribution of censoring times"
        )


def check_failures(sample: Sample, scheme: Scheme, least: int, most: float = math.inf) -> None:
    if np.any(wrong := (sample.events < least) | (sample.events > most)):
        raise ValueError(
            f"{scheme} cannot have given these records, with {np.asarray(sample.events)[wrong][0]:g} failures"
        )


def check_stop(sample: Sample, scheme: Scheme, stop: Any) -> None:
    """For a test at whose end all survivors are censored together."""
    time, end = sample.lower, np.asarray(stop)[..., None]
    wrong = (sample.weight > 0) & np.where(sample.event, time > end, (time != end) & (time != np.floor(end)))
    refuse(wrong, lambda i: f"{scheme} cannot have given a record at {time[i]:g}")
