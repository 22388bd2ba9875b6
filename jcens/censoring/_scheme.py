"""What every censoring scheme has in common."""

import dataclasses
import math
from numbers import Integral
from numbers import Real as Number
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._families import Family
from jcens._families.defaults import exact_log_sf
from jcens._families.window import Window
from jcens._numerics.arrays import Array
from jcens._numerics.precision import is_traced, numeric
from jcens._numerics.random import log_uniform
from jcens._sample import Kinds, Sample
from jcens._sample.sample import Columns


@dataclasses.dataclass(frozen=True)
class Scheme:
    """A way of observing n lifetimes."""

    name: ClassVar[str]

    def _check(self, law: Window, n: int) -> None:
        """Raise ValueError if the scheme cannot be applied to n lifetimes of this law."""

    def _plan(self, law: Window, width: int) -> Partial:
        """A function of `(key, law, live)` that draws one sample, where `live` marks the units among `width` places.

        Its numbers are leaves of a pytree, so one compiled program serves all their values.
        """
        raise NotImplementedError

    def _varies_with(self, law: Window) -> bool:
        """Whether the plan depends on the law's parameters, and so cannot serve a batch of distributions."""
        return False

    def __str__(self) -> str:
        given = {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        }
        shown = ", ".join(
            f"{name}={list(value) if isinstance(value, tuple) else value}" for name, value in given.items()
        )
        return f"{self.name}({shown})" if shown else self.name

    def _keep(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def number(value: Any, what: str, *, finite: bool = True) -> float:
    if not isinstance(value, Number) or isinstance(value, bool) or math.isnan(value) or (finite and math.isinf(value)):
        raise ValueError(f"{what} must be a {'finite ' if finite else ''}number, not {value!r}")
    return float(value)


def count(value: Any, what: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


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
            "them; use a scheme with a last time, such as TypeI, or Random with a distribution"
        )


def never_ends(dist: Family) -> bool:
    return bool(np.any(_outlasts_floats(dist)))


@numeric
def _outlasts_floats(dist: Family) -> Array:
    """Whether the longest draw is infinite."""
    info = jnp.finfo(jnp.zeros(()).dtype)
    if not dist._is_searched():
        return jnp.isinf(dist._lifetimes(jnp.log(info.eps / 2)))
    return (dist.support[1] == jnp.inf) & (exact_log_sf(dist, jnp.asarray(info.max**0.99)) > jnp.log(info.eps / 2))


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
