"""Schemes whose times of observation are set in advance."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Kinds, Sample, replaced
from jcens._families import Window, edges_of
from jcens._numerics import Array
from jcens.censoring._checks import check_all_fail, check_stop, check_time, number, sequence
from jcens.censoring._scheme import Scheme, SchemeTraits, between, censor_right, lifetimes, on_grid


@dataclass(frozen=True)
class Uncensored(Scheme):
    """Every lifetime is observed exactly."""

    name = "none"
    _traits = SchemeTraits(stops_at_failures=True)

    def _check(self, law: Window, n: int) -> None:
        check_all_fail(law, self)

    def _check_records(self, sample: Sample) -> None:
        check_stop(sample, self, np.inf)

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_until, None)


@dataclass(frozen=True)
class TypeI(Scheme):
    """The test stops at a fixed `time`."""

    time: float

    name = "type-i"
    _traits = SchemeTraits(stops_at_failures=False)

    def __post_init__(self) -> None:
        self._keep(time=number(self.time, "time"))

    def _check(self, law: Window, n: int) -> None:
        check_time(law, self.time, "time")

    def _check_records(self, sample: Sample) -> None:
        check_stop(sample, self, self.time)

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_until, self.time)


def _until(stop: Array | None, key: Array, law: Window, live: Array) -> Sample:
    return censor_right(law, lifetimes(key, law, live), stop, live)


@dataclass(frozen=True)
class Limits(Scheme):
    """A lifetime of at most `lower` is left-censored there, and one beyond `upper` is right-censored there."""

    lower: float = -math.inf
    upper: float = math.inf

    name = "limits"
    _traits = SchemeTraits(only_right=False, stops_at_failures=False)

    def __post_init__(self) -> None:
        self._keep(lower=number(self.lower, "lower", finite=False), upper=number(self.upper, "upper", finite=False))
        if not self.lower < self.upper:
            raise ValueError(f"lower must be below upper, not {self.lower:g} and {self.upper:g}")

    def _check(self, law: Window, n: int) -> None:
        if self.upper == math.inf:
            check_all_fail(law, self)
        else:
            check_time(law, self.upper, "upper")

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_limited, self.lower, self.upper)


def _limited(lower: Array, upper: Array, key: Array, law: Window, live: Array) -> Sample:
    time, lower, upper = lifetimes(key, law, live), on_grid(law, lower), on_grid(law, upper)
    return between(
        jnp.where(time <= lower, -jnp.inf, jnp.minimum(time, upper)),
        jnp.where(time > upper, jnp.inf, jnp.maximum(time, lower)),
        live,
        Kinds(exact=True, right=True, left=True, nonpositive=True),
    )


@dataclass(frozen=True)
class Inspection(Scheme):
    """Units are looked at only at these `times`, so each failure is known to lie between two of them."""

    times: tuple[float, ...]

    name = "inspection"
    _traits = SchemeTraits(only_right=False, stops_at_failures=False)

    def __post_init__(self) -> None:
        self._keep(times=tuple(number(time, "an inspection time") for time in sequence(self.times, "times")))
        if not (np.diff(self.times) > 0).all():
            raise ValueError(f"inspection times must increase, not {list(self.times)}")

    def _check(self, law: Window, n: int) -> None:
        check_time(law, self.times[-1], "the last inspection time")

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_inspected, np.array([-np.inf, *self.times, np.inf]))

    def _counted(self, law: Window, width: int, is_repeated: bool) -> Partial | None:
        return Partial(_tallied, *self._draw(law, width).args) if 2 * (len(self.times) + 1) <= width else None


def _interval_of_each(edges: Array, key: Array, law: Window, live: Array) -> Array:
    method = "compare_all" if len(edges) < 40 else "scan"
    return jnp.searchsorted(on_grid(law, edges[1:-1]), lifetimes(key, law, live), method=method)


def _intervals(edges: Array, place: Array, law: Window, live: Array) -> Sample:
    edges = on_grid(law, jnp.asarray(edges))
    lower = jnp.where(edges[place] <= edges_of(law.dist)[0], -jnp.inf, edges[place])
    return between(lower, edges[place + 1], live, Kinds(right=True, left=True, interval=True))


def _inspected(edges: Array, key: Array, law: Window, live: Array) -> Sample:
    return _intervals(edges, _interval_of_each(edges, key, law, live), law, live)


def _tallied(edges: Array, key: Array, law: Window, live: Array) -> Sample:
    place = jnp.arange(len(edges) - 1)
    counts = ((_interval_of_each(edges, key, law, live) == place[:, None]) & live).sum(1, dtype=float)
    sample = _intervals(edges, place, law, counts > 0)
    return replaced(sample, weight=counts)
