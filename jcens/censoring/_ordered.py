"""Schemes that count failures.

Order statistics come from exponential spacings (Rényi, 1953), which is far quicker than sorting. The records
are therefore in order of time. With ties, every unit that fails at the stopping time counts as a failure.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._families.window import Window
from jcens._numerics.arrays import Array
from jcens._numerics.random import log_uniform
from jcens._sample import Kinds, Sample
from jcens._sample.sample import Columns
from jcens.censoring._scheme import (
    Scheme,
    censor_right,
    check_all_fail,
    check_time,
    count,
    lifetimes,
    number,
    sequence,
)


@dataclass(frozen=True)
class TypeII(Scheme):
    """The test stops at the r-th failure."""

    r: int

    name = "type-ii"

    def __post_init__(self) -> None:
        self._keep(r=count(self.r, "r", 1))

    def _check(self, law: Window, n: int) -> None:
        _check_failures(self.r, n)
        check_all_fail(law, self)

    def _plan(self, law: Window, width: int) -> Partial:
        return Partial(_stop_at_failure, self.r, -np.inf, np.inf)


@dataclass(frozen=True)
class _Hybrid(Scheme):
    r: int
    time: float

    def __post_init__(self) -> None:
        self._keep(r=count(self.r, "r", 1), time=number(self.time, "time"))

    def _check(self, law: Window, n: int) -> None:
        _check_failures(self.r, n)
        check_time(law, self.time, "time")


@dataclass(frozen=True)
class HybridTypeI(_Hybrid):
    """The test stops at the r-th failure or at `time`, whichever comes first."""

    name = "hybrid-type-i"

    def _plan(self, law: Window, width: int) -> Partial:
        return Partial(_stop_at_failure, self.r, -np.inf, self.time)


@dataclass(frozen=True)
class HybridTypeII(_Hybrid):
    """The test stops at the r-th failure or at `time`, whichever comes last."""

    name = "hybrid-type-ii"

    def _check(self, law: Window, n: int) -> None:
        super()._check(law, n)
        check_all_fail(law, self)

    def _plan(self, law: Window, width: int) -> Partial:
        return Partial(_stop_at_failure, self.r, self.time, np.inf)


def _check_failures(r: int, n: int) -> None:
    if r > n:
        raise ValueError(f"r = {r} failures cannot be seen among n = {n} units")


def _is_identical(law: Window) -> bool:
    return law.dist.batch_shape == () and jnp.ndim(0 if law.lower is None else law.lower) == 0


def _in_order(key: Array, at_risk: Array) -> Array:
    """The log survival probabilities of successive failures, given the number at risk before each."""
    return jnp.cumsum(log_uniform(key, at_risk.shape) / jnp.maximum(at_risk, 1))


def _stop_at_failure(r: Array, earliest: Array, latest: Array, key: Array, law: Window, live: Array) -> Sample:
    if _is_identical(law):
        time = law.draw(_in_order(key, live.sum() - jnp.arange(live.size)))
        failure = time[r - 1]
    else:
        time = lifetimes(key, law, live)
        failure = jnp.sort(jnp.where(live, time, jnp.inf))[r - 1]
    return censor_right(law, time, jnp.clip(failure, earliest, latest), live)


@dataclass(frozen=True)
class ProgressiveTypeII(Scheme):
    """At the i-th failure, `removals[i]` survivors are withdrawn. n must be `len(removals) + sum(removals)`."""

    removals: tuple[int, ...]

    name = "progressive-type-ii"

    def __post_init__(self) -> None:
        self._keep(removals=tuple(count(each, "a removal", 0) for each in sequence(self.removals, "removals")))

    def _check(self, law: Window, n: int) -> None:
        failures, withdrawn = len(self.removals), sum(self.removals)
        if n != failures + withdrawn:
            raise ValueError(f"{failures} failures and {withdrawn} removals need n = {failures + withdrawn}, not {n}")
        if law.dist.discrete:
            raise ValueError(
                f"progressive censoring is not defined for {law.dist.name}: tied failures may leave too few units "
                "to withdraw; use TypeII"
            )
        check_all_fail(law, self)

    def _plan(self, law: Window, width: int) -> Partial:
        leaving = np.array(self.removals) + 1
        stage = np.repeat(np.arange(len(leaving)), leaving)
        at_risk = np.cumsum(leaving[::-1])[::-1]
        return Partial(_progressive, *(np.pad(x, (0, width - len(x))) for x in (at_risk, stage)))


def _progressive(at_risk: Array, stage: Array, key: Array, law: Window, live: Array) -> Sample:
    """Each failure is followed by the units withdrawn at it (Balakrishnan and Sandhu, 1995)."""
    if not _is_identical(law):
        raise ValueError("progressive censoring needs identical units: no covariates and no random entry times")
    time = law.draw(_in_order(key, at_risk))[stage]
    event = live & (jnp.diff(stage, prepend=-1) > 0)
    kinds = Kinds(exact=True, right=True, nonpositive=True)
    return Sample._trusted(Columns(jnp.where(live, time, -jnp.inf), event=event), kinds)
