"""Schemes that withdraw survivors at failures (Balakrishnan and Sandhu, 1995). The records are in order of time."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Arrays, Kinds, Sample, check_count, refuse, trusted
from jcens._families import Window
from jcens._numerics import Array, log_uniform, split
from jcens.censoring._checks import (
    check_all_fail,
    check_failures,
    check_time,
    failures_among,
    number,
    required,
    sequence,
    share,
)
from jcens.censoring._scheme import Scheme, SchemeTraits, Table, in_order, is_identical

_PATTERNS = ("early", "middle", "late", "equal")
_KINDS = Kinds(exact=True, right=True, nonpositive=True)
_IDENTICAL = "progressive censoring needs identical units: no covariates and no random entry times"


class _Stages(NamedTuple):
    """At each `time`, so many units are `leaving`. One of them has failed, unless the test has run out of time."""

    time: Array
    leaving: Array
    failed: Array


@dataclass(frozen=True)
class _Progressive(Scheme):
    removals: tuple[int, ...] | None = None
    _: dataclasses.KW_ONLY
    r: int | None = None
    fraction: float | None = None
    pattern: str | None = None
    probability: float | None = None
    group_size: int = 1

    def __post_init__(self) -> None:
        self._keep(group_size=check_count(self.group_size, "group_size", 1))
        if sum(each is not None for each in (self.removals, self.r, self.fraction)) != 1:
            raise ValueError(f"{self.name} needs a value for one of 'removals', 'r' and 'fraction'")
        if self.removals is not None:
            if (self.pattern, self.probability) != (None, None):
                raise ValueError("pattern and probability go with r or fraction; removals says it all")
            return self._keep(
                removals=tuple(check_count(x, "a removal", 0) for x in sequence(self.removals, "removals"))
            )
        self._keep(**{"fraction": share(self.fraction)} if self.r is None else {"r": check_count(self.r, "r", 1)})
        if self.probability is not None:
            self._keep(probability=number(self.probability, "probability"))
            if self.pattern is not None or not 0 <= self.probability <= 1:
                raise ValueError("binomial removals take a probability between 0 and 1, and no pattern")
        elif self.pattern not in _PATTERNS and (self.pattern is not None or self.fraction != 0):
            raise ValueError(
                f"pattern must be one of {', '.join(_PATTERNS)}, not {self.pattern!r}; or give the probability of "
                "binomial removals"
            )
        return None

    def _fixed_n(self, kinds: Table) -> int | None:
        return None if self.removals is None else len(self.removals) + sum(self.removals)

    @property
    def _traits(self) -> SchemeTraits:
        stops, stages = None if isinstance(self, ProgressiveHybrid) else True, self.removals and len(self.removals)
        return SchemeTraits(stops_at_failures=stops, group_size=self.group_size, stages=stages or None)

    def _for_units(self, n: int, table: Table) -> Scheme:
        if table:
            raise ValueError(f"{_IDENTICAL}; apply it to each group of them with WithinGroups")
        if self.removals is not None:
            failures, withdrawn = len(self.removals), sum(self.removals)
            if n != failures + withdrawn:
                raise ValueError(
                    f"{failures} failures and {withdrawn} removals need n = {failures + withdrawn}, not {n}"
                )
            return self
        r = failures_among(n, self.r, self.fraction)
        if self.probability is not None:
            return dataclasses.replace(self, r=r, fraction=None)
        removals = _patterned(self.pattern or "late", r, n - r)
        return dataclasses.replace(self, removals=removals, r=None, fraction=None, pattern=None)

    def _check(self, law: Window, n: int) -> None:
        if law.dist.discrete:
            raise ValueError(
                f"progressive censoring is not defined for {law.dist.name}: tied failures may leave too few units "
                "to withdraw; use TypeII"
            )
        if self._traits.stops_at_failures:
            check_all_fail(law, self)

    @property
    def _failures(self) -> int:
        return self.r or len(self.removals or ())

    def _check_records(self, sample: Sample) -> None:
        check_failures(sample, self, self._failures, self._failures)

    def _run(self, leaving: Partial) -> Partial:
        """A function of `(key, law, live)` that gives the `_Stages`."""
        return Partial(_as_planned, leaving)

    def _staged(self, stages: int) -> Partial:
        if self.removals is None:
            return self._run(Partial(_binomial, np.arange(stages) < self._failures, self.probability, self.group_size))
        leaving = (np.array(self.removals) + 1) * self.group_size
        return self._run(Partial(_given, np.pad(leaving, (0, stages - len(leaving)))))

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_as_units, self._staged(width))

    def _counted(self, law: Window, width: int, is_repeated: bool) -> Partial | None:
        stages = -(-self._failures // 4) * 4
        return Partial(_as_counts, self._staged(stages)) if is_repeated and 2 * stages <= width else None

    def _cut(self, stages: int) -> Partial:
        """The `_counted` draw with so many places for its times."""
        return Partial(_as_counts, self._staged(stages))


def _patterned(pattern: str, failures: int, spare: int) -> tuple[int, ...]:
    if pattern == "equal":
        return tuple(spare // failures + (i < spare % failures) for i in range(failures))
    place = {"early": 0, "middle": (failures - 1) // 2, "late": failures - 1}[pattern]
    return tuple(spare * (i == place) for i in range(failures))


@dataclass(frozen=True)
class ProgressiveTypeII(_Progressive):
    """At the i-th failure, `removals[i]` survivors are withdrawn. That fixes n.

    For any n, give the number of failures `r` or the censored `fraction`, and one of these:

    - a `pattern`: "early", "middle" or "late" for all removals at the first, middle or last failure, or "equal";
    - a `probability`, with which each unit that can be spared is withdrawn at each failure.

    With a `group_size`, n counts groups of so many units, and a group leaves at its first failure (Wu and Kuş, 2009).
    """

    name = "progressive-type-ii"

    def _check_records(self, sample: Sample) -> None:
        super()._check_records(sample)
        if self.removals is None:
            return
        planned = np.cumsum((np.array(self.removals)[::-1] + 1) * self.group_size)[::-1]
        for index in np.ndindex(sample.batch_shape):
            time = np.sort(sample.lower[index])
            failures = np.sort(sample.lower[index][sample.event[index]])
            at_risk = len(time) - np.searchsorted(time, failures)
            if np.any(wrong := (at_risk != planned) & (np.diff(failures, prepend=-np.inf) > 0)):
                i = wrong.argmax()
                raise ValueError(
                    f"under {self}, {planned[i]} units are on test at failure {i + 1}, and here {at_risk[i]}"
                )


@dataclass(frozen=True)
class _Timed(_Progressive):
    time: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(time=required(self.time, "time", self))


@dataclass(frozen=True)
class AdaptiveProgressive(_Timed):
    """`ProgressiveTypeII` until `time`. Then none is withdrawn before the last failure (Ng, Kundu and Chan, 2009)."""

    name = "adaptive-progressive"

    def _run(self, leaving: Partial) -> Partial:
        return Partial(_adaptive, self.time, self.group_size, leaving)


@dataclass(frozen=True)
class ProgressiveHybrid(_Timed):
    """`ProgressiveTypeII`, ended at `time` if it has not ended before (Kundu and Joarder, 2006)."""

    name = "progressive-hybrid"

    def _check(self, law: Window, n: int) -> None:
        super()._check(law, n)
        check_time(law, self.time or 0.0, "time")

    def _check_records(self, sample: Sample) -> None:
        check_failures(sample, self, 0, self._failures)
        refuse(sample.lower > (self.time or 0.0), lambda i: f"{self} cannot have given a record at {sample.lower[i]:g}")

    def _run(self, leaving: Partial) -> Partial:
        return Partial(_until, self.time, leaving)


def _given(leaving: Array, key: Array, live: Array) -> tuple[Array, Array]:
    """The units that leave at each stage, and the key for the failures."""
    return jnp.asarray(leaving), key


def _binomial(is_stage: Array, probability: Array, group_size: Array, key: Array, live: Array) -> tuple[Array, Array]:
    """A spare unit stays for a geometric number of failures, so each removal is binomial among those that are left."""
    first, second = split(key)
    failures = is_stage.sum()
    stay = jnp.minimum(log_uniform(first, live.shape) / -jnp.abs(jnp.log1p(-probability)), failures - 1).astype(int)
    is_spare = jnp.arange(live.size) < live.sum() // group_size - failures
    return group_size * jnp.asarray(is_stage, int).at[stay].add(is_spare.astype(int)), second


def _spent(key: Array, law: Window, leaving: Array) -> Array:
    if not is_identical(law):
        raise ValueError(_IDENTICAL)
    return in_order(key, leaving.sum() - jnp.cumsum(leaving) + leaving)


def _as_planned(removing: Partial, key: Array, law: Window, live: Array) -> _Stages:
    leaving, key = removing(key, live)
    return _Stages(law.draw(_spent(key, law, leaving)), leaving, leaving > 0)


def _until(end: Array, removing: Partial, key: Array, law: Window, live: Array) -> _Stages:
    time, leaving, failed = _as_planned(removing, key, law, live)
    return _Stages(jnp.minimum(time, end), leaving, failed & (time <= end))


def _adaptive(end: Array, group_size: Array, removing: Partial, key: Array, law: Window, live: Array) -> _Stages:
    """Up to the first failure after `end` the test is the planned one, with the same draws."""
    planned, key = removing(key, live)
    is_stage = planned > 0
    leaving = jnp.where(is_stage & (_spent(key, law, planned) < law.log_sf(end)), group_size, planned)
    leaving = leaving.at[is_stage.sum() - 1].add((planned - leaving).sum())
    return _Stages(law.draw(_spent(key, law, leaving)), leaving, is_stage)


def _as_units(run: Any, key: Array, law: Window, live: Array) -> Sample:
    """Each failure is followed by the units that leave with it."""
    time, leaving, failed = run(key, law, live)
    is_first = jnp.zeros(live.shape, bool).at[jnp.cumsum(leaving) - leaving].set(True, mode="drop")
    stage = jnp.cumsum(is_first) - 1
    return trusted(Arrays(jnp.where(live, time[stage], -jnp.inf), event=live & is_first & failed[stage]), _KINDS)


def _as_counts(run: Any, key: Array, law: Window, live: Array) -> Sample:
    time, leaving, failed = run(key, law, live)
    weight = jnp.concatenate([failed, leaving - failed]).astype(time.dtype)
    time = jnp.tile(jnp.where(leaving > 0, time, time[0]), 2)
    return trusted(
        Arrays(time, event=jnp.concatenate([failed, jnp.zeros_like(failed)]), weight=weight),
        _KINDS._replace(paired=True),
    )
