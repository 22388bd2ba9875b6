"""What every censoring scheme has in common."""

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping
from numbers import Integral
from numbers import Real as Number
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._families.drawable import never_ends
from jcens._families.window import Window
from jcens._numerics.arrays import Array
from jcens._numerics.precision import float64, is_traced
from jcens._numerics.random import key_from_words, log_uniform, split
from jcens._sample import Kinds, Sample
from jcens._sample.errors import refuse
from jcens._sample.sample import Columns

# Covariates by name, with a value for each unit or for each kind of unit. One that is drawn at random is NaN.
Table = Mapping[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Scheme:
    """A way of observing n lifetimes. For your own, write a frozen dataclass with the method `observe`."""

    name: ClassVar[str]
    # Whether units start at different dates, so that the records do not show how long it all took. See `_timed`.
    _has_calendar: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name") and not cls.__name__.startswith("_"):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        if "observe" in vars(cls) and cls._plan is not Scheme._plan:
            raise TypeError(f"{cls.__name__} has its own observe, so its base must be Scheme")

    def observe(self, key: Array, lifetimes: Array) -> Sample:
        """A record for each of these units, in their order. It is a pure JAX function of a random key and an array."""
        raise ValueError(f"{type(self).__name__} has no method observe(self, key, lifetimes)")

    def _fixed_n(self, kinds: Table) -> int | None:
        """The only n to which it can be applied, if there is one."""
        return None

    @property
    def _group_size(self) -> int:
        """The number of units that each of n stands for."""
        return 1

    def _for_units(self, n: int, table: Table) -> "Scheme":
        """The same with every count stated. Raises ValueError if it does not suit n, or the covariates of the units."""
        return self

    def _check(self, law: Window, n: int) -> None:
        """Raise ValueError if the scheme cannot be applied to n lifetimes of this law."""
        if not self._accepts_padding:
            with float64():
                jax.eval_shape(_Observed(self).of, key_from_words(np.zeros(2)), jnp.ones(n))

    def _check_records(self, sample: Sample) -> None:
        """Raise ValueError for concrete records, one for each unit, that the scheme cannot have given."""

    def _plan(self, law: Window, width: int) -> Partial:
        """A function of `(key, law, live)` that draws one sample, where `live` marks the units among `width` places.

        Its numbers are leaves of a pytree, so one compiled program serves all their values.
        """
        return Partial(_Observed(self))

    def _timed(self, law: Window, width: int) -> Partial:
        """For a scheme that `_has_calendar`: the `_plan`, but returning the sample and the duration."""
        raise NotImplementedError

    def _counted(self, law: Window, width: int, is_repeated: bool) -> Partial | None:
        """A plan that draws the same sample as fewer records with counts, if that is worth a program of its own.

        It `is_repeated` where a bootstrap will draw from it.
        """
        return None

    @property
    def _accepts_padding(self) -> bool:
        return type(self)._plan is not Scheme._plan

    @property
    def _only_right(self) -> bool:
        """False if it is known to give left- or interval-censored records."""
        return True

    @property
    def _stops_at_failures(self) -> bool | None:
        """Whether units are censored only at failures, or only independently. None if each sample must show which."""
        return None

    def _varies_with(self, law: Window) -> bool:
        """Whether the plan depends on the law's parameters, and so cannot serve a batch of distributions."""
        return False

    def __str__(self) -> str:
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        given = {field.name: x for field in fields if str(x := getattr(self, field.name)) != str(field.default)}
        if list(given) == ["removals"]:
            return f"{self.name}{_shown(given['removals'])}"
        shown = ", ".join(f"{name}={_shown(value)}" for name, value in given.items())
        return f"{self.name}({shown})" if shown else self.name

    def _keep(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _shown(value: Any) -> str:
    """Counts are written as papers write removals: (10, 0*39)."""
    if not isinstance(value, tuple):
        return str(value)
    if not all(isinstance(each, int) for each in value):
        return f"[{', '.join(map(str, value))}]"
    runs = [(each, len(list(run))) for each, run in itertools.groupby(value)]
    return f"({', '.join(f'{each}*{length}' if length > 1 else str(each) for each, length in runs)})"


@dataclasses.dataclass(frozen=True, eq=False)
class _Observed:
    """The plan of a user's scheme. It is never given padding."""

    scheme: Scheme

    def __hash__(self) -> int:
        return id(self.scheme)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Observed) and other.scheme is self.scheme

    def of(self, key: Array, times: Array) -> Sample:
        sample = self.scheme.observe(key, times)
        if not isinstance(sample, Sample) or sample.shape != times.shape:
            raise ValueError(f"{type(self.scheme).__name__}.observe must return a jcens.Sample of {len(times)} records")
        return sample

    def __call__(self, key: Array, law: Window, live: Array) -> Sample:
        first, second = split(key)
        return self.of(second, lifetimes(first, law, live))


def number(value: Any, what: str, *, finite: bool = True) -> float:
    if not isinstance(value, Number) or isinstance(value, bool) or math.isnan(value) or (finite and math.isinf(value)):
        raise ValueError(f"{what} must be a {'finite ' if finite else ''}number, not {value!r}")
    return float(value)


def required(value: Any, what: str, scheme: Scheme) -> float:
    """A number whose field has a default only because it follows optional ones."""
    if value is None:
        raise ValueError(f"{scheme.name} needs a value for {what!r}")
    return number(value, what)


def count(value: Any, what: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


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
    if (math.floor(time) if law.dist.discrete else time) <= law.dist._edges()[0]:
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


def is_identical(law: Window) -> bool:
    return law.dist.batch_shape == () and jnp.ndim(0 if law.lower is None else law.lower) == 0


def in_order(key: Array, at_risk: Array) -> Array:
    """The log survival probabilities of successive failures, given the number at risk before each (Rényi, 1953)."""
    return jnp.cumsum(log_uniform(key, at_risk.shape) / jnp.maximum(at_risk, 1))


def lifetimes(key: Array, law: Window, live: Array) -> Array:
    return law.draw(log_uniform(key, live.shape))


def on_grid(law: Window, time: Array) -> Array:
    """A discrete lifetime exceeds a time exactly when it exceeds its integer part."""
    return jnp.floor(time) if law.dist.discrete else time


def censor_right(law: Window, time: Array, limit: Array | None, live: Array) -> Sample:
    """Records of lifetimes watched until `limit`, or to their end if that is None."""
    event = live
    if limit is not None:
        limit = on_grid(law, limit)
        time, event = jnp.minimum(time, limit), live & (time <= limit)
    kinds = Kinds(exact=True, right=limit is not None, nonpositive=True)
    return Sample._trusted(Columns(jnp.where(live, time, -jnp.inf), event=event), kinds)


def between(lower: Array, upper: Array, live: Array, kinds: Kinds) -> Sample:
    return Sample._trusted(Columns(jnp.where(live, lower, -jnp.inf), jnp.where(live, upper, jnp.inf)), kinds)
