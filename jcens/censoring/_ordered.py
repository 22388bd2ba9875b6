"""Schemes that stop at a failure.

Order statistics come from exponential spacings, which is far quicker than sorting. The records are therefore in order
of time. With ties, every unit that fails at the stopping time counts as a failure.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Sample, check_count
from jcens._families import Window
from jcens._numerics import Array
from jcens.censoring._checks import (
    check_all_fail,
    check_failures,
    check_stop,
    check_time,
    failures_among,
    required,
    share,
)
from jcens.censoring._scheme import Scheme, SchemeTraits, Table, censor_right, in_order, is_identical, lifetimes


@dataclass(frozen=True)
class _Stopped(Scheme):
    r: int | None = None
    fraction: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.r is None) == (self.fraction is None):
            raise ValueError(f"{self.name} needs a value for 'r', the number of failures, or else a censored fraction")
        self._keep(**{"fraction": share(self.fraction)} if self.r is None else {"r": check_count(self.r, "r", 1)})

    def _for_units(self, n: int, table: Table) -> Scheme:
        r = failures_among(n, self.r, self.fraction)
        return self if self.fraction is None else dataclasses.replace(self, r=r, fraction=None)

    def _limits(self) -> tuple[Any, Any]:
        """The earliest and the latest end of the test."""
        return -np.inf, np.inf

    def _check(self, law: Window, n: int) -> None:
        for time in filter(np.isfinite, self._limits()):
            check_time(law, time, "time")
        if self._limits()[1] == np.inf:
            check_all_fail(law, self)

    def _check_records(self, sample: Sample) -> None:
        (earliest, latest), r = self._limits(), self.r or 1
        check_failures(sample, self, r if latest == np.inf else 0)
        failure = np.sort(np.where(sample.event, sample.lower, np.inf))[..., r - 1]
        check_stop(sample, self, np.clip(failure, earliest, latest))

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_stop_at_failure, self.r, *self._limits())


@dataclass(frozen=True)
class TypeII(_Stopped):
    """The test stops at the r-th failure, or at the one that leaves a `fraction` of the units censored."""

    name = "type-ii"
    _traits = SchemeTraits(stops_at_failures=True)


@dataclass(frozen=True)
class _Hybrid(_Stopped):
    time: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(time=required(self.time, "time", self))


@dataclass(frozen=True)
class HybridTypeI(_Hybrid):
    """The test stops as under `TypeII` or at `time`, whichever comes first."""

    name = "hybrid-type-i"

    def _limits(self) -> tuple[Any, Any]:
        return -np.inf, self.time


@dataclass(frozen=True)
class HybridTypeII(_Hybrid):
    """The test stops as under `TypeII` or at `time`, whichever comes last."""

    name = "hybrid-type-ii"

    def _limits(self) -> tuple[Any, Any]:
        return self.time, np.inf


def _stop_at_failure(r: Array, earliest: Array, latest: Array, key: Array, law: Window, live: Array) -> Sample:
    if is_identical(law):
        time = law.draw(in_order(key, live.sum() - jnp.arange(live.size)))
        failure = time[r - 1]
    else:
        time = lifetimes(key, law, live)
        failure = jnp.sort(jnp.where(live, time, jnp.inf))[r - 1]
    return censor_right(law, time, jnp.clip(failure, earliest, latest), live)
