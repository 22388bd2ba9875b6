"""Checks of a family's definition, and of values of its parameters."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np

from jcens._engine import numeric
from jcens._numerics import Array, ArrayLike, NativeArray, as_real, is_traced, on_host

if TYPE_CHECKING:
    from jcens._families.family import Family


def check_definition(family: type["Family"]) -> None:
    if family._log_sf is None:
        raise TypeError(f"{family.__name__} must define log_sf(self, t) or log_cdf(self, t)")
    if not family._ranges:
        raise TypeError(f"{family.__name__} has no parameters; declare one as `rate: float = jcens.parameter(lower=0)`")


def checked_value(family: type["Family"], name: str, value: ArrayLike, with_ends: bool = False) -> NativeArray | float:
    """A value of one parameter as a float or float64 array, refused if it is outside its range.

    `with_ends` lets a finite end of the range pass, for `check_ends` to judge.
    """
    if name not in family._ranges:
        raise ValueError(f"{family.name} has no parameter {name!r}; it has {', '.join(family._ranges)}")
    try:
        array = as_real(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} of {family.name} must be a number, not {value!r}") from None
    if is_traced(array):
        return array
    lower, upper = family._ranges[name]
    inside = (array > lower) & (array < upper)
    if with_ends:
        inside |= np.isfinite(array) & ((array == lower) | (array == upper))
    if not inside.all():
        raise ValueError(f"{name} of {family.name} must lie in ({lower:g}, {upper:g}), not {array[~inside][0]:g}")
    own: Any = array.copy()  # JAX versions differ on the type of a copy
    return float(own) if own.ndim == 0 else own


def check_params(family: type["Family"], values: Any, what: str, batch: tuple[int, ...] = ()) -> dict[str, np.ndarray]:
    """Values for some of a family's parameters, each in its range and broadcast to the batch."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise ValueError(f"{what} must map parameter names to values, not {values!r}")
    checked = {name: checked_value(family, name, value) for name, value in values.items()}
    try:
        return {name: np.broadcast_to(value, batch) for name, value in checked.items()}
    except ValueError:
        raise ValueError(
            f"each value in {what} must be one number, or one for each sample of the batch {batch}"
        ) from None


def check_ends(dist: "Family") -> None:
    """A parameter may lie on an end of its range, as a fit can leave it, if that still makes a distribution."""
    if is_traced(dist):
        return
    at_end = {name: np.isin(value, np.array(dist._ranges[name])) for name, value in dist.params.items()}
    if any(each.any() for each in at_end.values()):
        with on_host():
            is_sound = _is_distribution(dist)
        for name, each in at_end.items():
            checked_value(type(dist), name, np.broadcast_to(dist.params[name], dist.batch_shape)[each & ~is_sound])


@numeric
def _is_distribution(dist: "Family") -> Array:
    """Whether some units fail, and survival passes smoothly through each of a few levels that it reaches."""
    levels = -jnp.array([1e-4, 0.03, 0.3, 1, 3, 20]).reshape(-1, *[1] * len(dist.batch_shape))
    time = dist._time_at(levels)
    is_met = jnp.isfinite(dist._log_pdf(time)) & (dist.discrete | (jnp.abs(dist.log_sf(time) / levels - 1) < 0.01))
    return is_met[0] & (is_met | (time == jnp.inf)).all(0)
