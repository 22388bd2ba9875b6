"""What every censoring scheme has in common."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Arrays, Kinds, Sample, trusted
from jcens._families import Window
from jcens._numerics import Array, float64, log_uniform, split
from jcens._numerics.random import key_from_words

# Covariates by name, with a value for each unit or for each kind of unit. One that is drawn at random is NaN.
Table = Mapping[str, np.ndarray]


class SchemeTraits(NamedTuple):
    """What is known of the records that a scheme gives."""

    only_right: bool = True  # false if some are left- or interval-censored
    # Whether units are censored only at failures, or only independently. None if each sample must show which.
    stops_at_failures: bool | None = None
    accepts_padding: bool = True  # whether its draw takes spare places, so that nearby sizes share a program
    group_size: int = 1  # the number of units that each of n stands for
    # Whether units start at different dates, so that the records do not show how long it all took.
    has_calendar: bool = False
    stages: int | None = None  # for a progressive plan with given removals, their number


@dataclasses.dataclass(frozen=True)
class Scheme:
    """A way of observing n lifetimes. For your own, write a frozen dataclass with the method `observe`."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name") and not cls.__name__.startswith("_"):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        if "observe" in vars(cls) and cls._draw is not Scheme._draw:
            raise TypeError(f"{cls.__name__} has its own observe, so its base must be Scheme")

    def observe(self, key: Array, lifetimes: Array) -> Sample:
        """A record for each of these units, in their order. It is a pure JAX function of a random key and an array."""
        raise ValueError(f"{type(self).__name__} has no method observe(self, key, lifetimes)")

    @property
    def _traits(self) -> SchemeTraits:
        return SchemeTraits(accepts_padding=type(self)._draw is not Scheme._draw)

    def _fixed_n(self, kinds: Table) -> int | None:
        """The only n to which it can be applied, if there is one."""
        return None

    def _for_units(self, n: int, table: Table) -> "Scheme":
        """The same with every count stated. Raises ValueError if it does not suit n, or the covariates of the units."""
        return self

    def _check(self, law: Window, n: int) -> None:
        """Raise ValueError if the scheme cannot be applied to n lifetimes of this law."""
        if not self._traits.accepts_padding:
            with float64():
                jax.eval_shape(_Observed(self).of, key_from_words(np.zeros(2)), jnp.ones(n))

    def _check_records(self, sample: Sample) -> None:
        """Raise ValueError for concrete records, one for each unit, that the scheme cannot have given."""

    def _draw(self, law: Window, width: int) -> Partial:
        """A function of `(key, law, live)` that draws one sample, where `live` marks the units among `width` places.

        Its numbers are leaves of a pytree, so one compiled program serves all their values.
        """
        return Partial(_Observed(self))

    def _timed(self, law: Window, width: int) -> Partial:
        """For a scheme with a calendar: the `_draw`, but returning the sample and the duration."""
        raise NotImplementedError

    def _counted(self, law: Window, width: int, is_repeated: bool) -> Partial | None:
        """A `_draw` of the same sample as fewer records with counts, if that is worth a program of its own.

        It `is_repeated` where a bootstrap will draw from it.
        """
        return None

    def _varies_with(self, law: Window) -> bool:
        """Whether the draw depends on the law's parameters, and so cannot serve a batch of distributions."""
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
    """The draw of a user's scheme. It is never given padding."""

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
    return trusted(Arrays(jnp.where(live, time, -jnp.inf), event=event), kinds)


def between(lower: Array, upper: Array, live: Array, kinds: Kinds) -> Sample:
    return trusted(Arrays(jnp.where(live, lower, -jnp.inf), jnp.where(live, upper, jnp.inf)), kinds)
