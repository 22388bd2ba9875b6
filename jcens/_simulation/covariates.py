"""The covariates of a truth: columns whose rows are dealt in turn, and others that are drawn in each replicate."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import INTERCEPT
from jcens._data.covariates.columns import as_covariates
from jcens._families import Family, Window, check_drawable, never_ends
from jcens._numerics import Array, fold_in, log_uniform, on_host, uniform

_FIRST_KEY = 2**31  # far from the numbers with which a plan splits the same key, or draws from it


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Choice:
    """A covariate that takes each of some values with its probability."""

    values: Any
    probabilities: Any

    @classmethod
    def of(cls, name: str, table: Mapping[str, Any]) -> "Choice":
        problem = f"the covariate {name} needs a list of values and, unless they are equal, one of probabilities"
        try:
            values = np.array(table["values"], float)
            shares = np.array(table.get("probabilities", np.ones_like(values) / max(values.size, 1)), float)
        except (KeyError, TypeError, ValueError):
            raise ValueError(problem) from None
        is_list = values.ndim == 1 and values.size > 0 and shares.shape == values.shape and np.isfinite(values).all()
        if not is_list or table.keys() - {"values", "probabilities"}:
            raise ValueError(problem)
        if not ((shares > 0).all() and abs(shares.sum() - 1) < 1e-6):
            raise ValueError(f"the probabilities of {name} must be positive and sum to 1, unlike {shares.tolist()}")
        return cls(values, shares)


def is_drawn(column: Any) -> bool:
    return isinstance(column, Family | Choice)


def checked(given: Any) -> dict[str, Any]:
    """By name, each a vector of one length, a distribution or a `Choice`."""
    drawn: dict[str, Any] = {}
    for name, each in given.items() if isinstance(given, Mapping) else ():
        if isinstance(each, Mapping):
            drawn[name] = Choice.of(name, each)
        elif is_drawn(each):
            drawn[name] = each
            check_drawable(each)
            with on_host():
                if isinstance(each, Family) and (each.batch_shape or never_ends(each)):
                    raise ValueError(f"the covariate {name} needs one distribution of finite values, not {each!r}")
    rest = {name: each for name, each in given.items() if name not in drawn} if drawn else given
    found, is_sound = dict(drawn), True
    if not drawn or rest:
        values, names = as_covariates(rest)[:2]
        is_sound = values.ndim == 2 and values.size > 0 and bool(np.isfinite(values).all())
        found |= {name: values[:, i].copy() for i, name in enumerate(names) if is_sound}
    if not is_sound or INTERCEPT in found:
        raise ValueError("covariates must be a table of finite values, with a row for each kind of unit")
    return {name: found[name] for name in [*filter(found.__contains__, given), *found]} if drawn else found


def dealt(column: Any, n: int) -> Array:
    return column if isinstance(column, jax.Array) and len(column) == n else column[np.arange(n) % len(column)]


def for_units(columns: Mapping[str, Any], key: Array, n: int) -> dict[str, Array]:
    """Each column with a value for each of n units. `key` is the sample's, and a larger n changes none of them."""
    keys = {name: fold_in(key, _FIRST_KEY + i) for i, name in enumerate(sorted(columns)) if is_drawn(columns[name])}
    return {name: _draw(each, keys[name], n) if is_drawn(each) else dealt(each, n) for name, each in columns.items()}


def _draw(law: Family | Choice, key: Array, n: int) -> Array:
    if isinstance(law, Family):
        return Window(law).draw(log_uniform(key, (n,)))
    steps = jnp.cumsum(law.probabilities)[:-1]
    return jnp.asarray(law.values)[(uniform(key, (n,))[:, None] >= steps).sum(1)]
