"""`Regression`: a truth with covariates, for simulation."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial
from numbers import Real as Number
from typing import Any

import jax
import numpy as np

from jcens._data import check_count
from jcens._engine import numeric
from jcens._families import Family, ranges_of
from jcens._models.form import label
from jcens._numerics import Array, Numeric, Seed, is_traced, replicate_keys, stream_of
from jcens._simulation import covariates


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class Regression:
    """Lifetimes whose parameters depend on covariates, for `simulate` and `Study`::

        Regression(Weibull(shape=1.5, scale=10), covariates={"arm": [0, 1]}, slopes={"scale": {"arm": 0.4}})

    Args:
        baseline: The distribution of a unit whose covariates are all 0.
        covariates: A table or an array. Its rows are dealt to the units in turn, so that two rows make two arms of
            any size. In a mapping, a column may instead be drawn afresh in each replicate: from a distribution, or
            from `{"values": [0, 1], "probabilities": [0.7, 0.3]}`.
        slopes: For each parameter with covariates, the slope of its link in each of them: by name, or as a list
            for all the columns.
    """

    baseline: Family
    covariates: Any
    slopes: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.baseline, Family) or self.baseline.batch_shape:
            raise ValueError(
                f"baseline must be one distribution such as Weibull(shape=2, scale=1), not {self.baseline}"
            )
        object.__setattr__(self, "covariates", covariates.checked(self.covariates))
        names = tuple(self.covariates)
        if not isinstance(self.slopes, Mapping) or not self.slopes:
            raise ValueError(f"slopes are given by parameter, as in {{'scale': {{'arm': 0.4}}}}, not {self.slopes!r}")
        known = ranges_of(self.baseline)
        if strange := [name for name in self.slopes if name not in known]:
            raise ValueError(f"{self.name} has no parameter {strange[0]!r}; it has {', '.join(known)}")
        slopes = {name: _named(name, self.slopes[name], names) for name in known if name in self.slopes}
        object.__setattr__(self, "slopes", slopes)

    @property
    def name(self) -> str:
        return self.baseline.name

    @property
    def params(self) -> dict[str, Array]:
        """The baseline's parameters, and then each slope under a name such as "scale:arm"."""
        slopes = {label(name, column): slope for name, each in self.slopes.items() for column, slope in each.items()}
        return self.baseline.params | slopes

    def table(self, n: int, *, replicates: int | None = None, seed: Seed | None = None) -> dict[str, Array]:
        """The covariates of n units, by column. Any that are drawn are those of `simulate` with the same arguments."""
        n = check_count(n, "n")
        if not self._is_random:
            return {name: covariates.dealt(column, n) for name, column in self.covariates.items()}
        if seed is None:
            raise ValueError("some covariates are drawn, so give the seed and the replicates that simulate was given")
        count = 1 if replicates is None else check_count(replicates, "replicates")
        tables = self._tables(stream_of(seed), np.arange(count), n)
        return {name: each[0] if replicates is None else each for name, each in tables.items()}

    def _tables(self, stream: np.ndarray, numbers: np.ndarray, n: int) -> dict[str, Array]:
        """Those of some replicates of a stream, along a first axis."""
        found = _replicate_tables(n, self.covariates, stream.astype(np.uint32), numbers.astype(np.uint32))
        return {name: found[name] for name in self.covariates}

    @property
    def _is_random(self) -> bool:
        return any(map(covariates.is_drawn, self.covariates.values()))

    def _with_columns(self, columns: Mapping[str, Any]) -> "Regression":
        return self.tree_unflatten(self.tree_flatten()[1], (self.baseline, {**self.covariates, **columns}, self.slopes))

    def tree_flatten(self) -> tuple[Any, Any]:
        layout = tuple(self.covariates), tuple((name, tuple(each)) for name, each in self.slopes.items())
        return (self.baseline, self.covariates, self.slopes), layout

    @classmethod
    def tree_unflatten(cls, layout: Any, parts: Any) -> "Regression":
        self, (baseline, table, slopes) = object.__new__(cls), parts
        vars(self).update(
            baseline=baseline,
            covariates={name: table[name] for name in layout[0]},
            slopes={name: {column: slopes[name][column] for column in columns} for name, columns in layout[1]},
        )
        return self


@partial(numeric, static=1)
def _replicate_tables(n: int, columns: dict[str, Any], stream: Array, numbers: Array) -> dict[str, Array]:
    return jax.vmap(lambda number: covariates.for_units(columns, replicate_keys(stream, number)[0], n))(numbers)


def _named(parameter: str, slopes: Any, columns: tuple[str, ...]) -> dict[str, Numeric]:
    if not isinstance(slopes, Mapping):
        listed = list(slopes) if np.ndim(slopes) else [slopes]
        if len(listed) != len(columns):
            raise ValueError(
                f"{parameter} needs a slope for each of {', '.join(columns)}; the intercept is the baseline"
            )
        slopes = dict(zip(columns, listed, strict=True))
    if not slopes:
        raise ValueError(f"{parameter} has no slope; give one, even if it is 0")
    for column, slope in slopes.items():
        if column not in columns:
            raise ValueError(f"there is no covariate {column!r}; they are {', '.join(columns)}")
        is_number = (
            isinstance(slope, Number | jax.Array) and not isinstance(slope, bool) and not getattr(slope, "ndim", 0)
        )
        if not is_number or not (is_traced(slope) or math.isfinite(slope)):
            raise ValueError(f"the slope {label(parameter, column)} must be a finite number, not {slope!r}")
    return {
        name: slopes[name] if is_traced(slopes[name]) else float(slopes[name]) for name in columns if name in slopes
    }
