"""The form of a model: its parameters, and the distribution that they give a unit. It holds no data."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from jcens._data import INTERCEPT, Sample
from jcens._families import Family, ranges_of, search_of, unchecked
from jcens._models.terms import log_terms
from jcens._numerics import Array, Range

# By the family's names. A parameter with covariates has its coefficients along a last axis, intercept first.
Params: TypeAlias = dict[str, Array]
# For each parameter with covariates, their values along a last axis.
Rows: TypeAlias = dict[str, Array]


def label(parameter: str, column: str) -> str:
    """The name of a coefficient in a table, a target or a study."""
    return f"{parameter}:{column}"


class Form(NamedTuple):
    """A family, some of whose parameters may have covariates. The link of each such is linear in its columns.

    Every number that is estimated has a label: a parameter's name, or for a coefficient one such as "scale:age".
    """

    family: type[Family]
    covariates: tuple[tuple[str, tuple[str, ...]], ...] = ()  # the parameters that have them, with their columns

    @classmethod
    def of(cls, family: type[Family], columns: Mapping[str, Sequence[str]]) -> "Form":
        return cls(family, tuple((name, tuple(columns[name])) for name in ranges_of(family) if name in columns))

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """The names of the coefficients of each parameter that has covariates."""
        return {name: (INTERCEPT, *columns) for name, columns in self.covariates}

    @property
    def alike(self) -> bool:
        """Whether all units have one distribution."""
        return not any(columns for _, columns in self.covariates)

    @property
    def links(self) -> dict[str, Range]:
        """The range of each parameter, which gives its link."""
        return ranges_of(self.family)

    @property
    def ranges(self) -> dict[str, Range]:
        """The range of each parameter, or of its coefficients."""
        return self.links | {name: Range() for name, _ in self.covariates}

    def labels(self, without: Collection[str] = ()) -> dict[str, str]:
        """Each label with its parameter, in order, but for the parameters to be left out."""
        columns = self.columns
        return {
            each: name
            for name in self.links
            if name not in without
            for each in ([label(name, column) for column in columns[name]] if name in columns else [name])
        }

    def free(self, fixed: Collection[str]) -> dict[str, str]:
        """The labels that are estimated when a user holds these parameters."""
        return self.labels({*fixed, *search_of(self.family).placed})

    @property
    def slopes(self) -> dict[str, str]:
        """The labels of the coefficients other than the intercepts, with their parameters."""
        return {label(name, column): name for name, columns in self.covariates for column in columns}

    def places(self, without: Collection[str] = ()) -> dict[str, slice]:
        """Where each parameter lies among those labels."""
        columns, names = self.columns, [name for name in self.links if name not in without]
        ends = np.cumsum([0, *(len(columns.get(name, [name])) for name in names)]).tolist()
        return {name: slice(*ends[i : i + 2]) for i, name in enumerate(names)}

    def flat(self, params: Params) -> Array:
        """With a last axis that runs over the labels."""
        columns = self.columns
        if not columns:
            return jnp.stack([params[name] for name in self.links], -1)
        return jnp.concatenate([params[n] if n in columns else params[n][..., None] for n in self.links], -1)

    def split(self, flat: Any) -> dict[str, Any]:
        """The inverse of `flat`, for JAX or NumPy."""
        columns = self.columns
        return {name: flat[..., at if name in columns else at.start][()] for name, at in self.places().items()}

    def by_label(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The same numbers with each coefficient apart, for JAX or NumPy."""
        columns = self.columns
        found: dict[str, Any] = {}
        for name in filter(params.__contains__, self.links):
            if name in columns:
                found |= {label(name, each): params[name][..., i][()] for i, each in enumerate(columns[name])}
            else:
                found[name] = params[name]
        return found

    def gathered(self, values: Params) -> Params:
        """The inverse of `by_label`."""
        columns = self.columns
        return {
            name: jnp.stack([values[label(name, each)] for each in columns[name]], -1)
            if name in columns
            else values[name]
            for name in self.links
        }

    def predictors(self, params: Params, rows: Rows | None = None) -> Params:
        """Each plain parameter, and the link of each other one at these covariates."""
        found = dict(params)
        for name, columns in self.covariates:
            found[name] = params[name][..., 0]
            if columns:
                assert rows is not None
                found[name] = found[name] + (params[name][..., 1:] * rows[name]).sum(-1)
        return found

    def unlinked(self, predictors: Params) -> Params:
        """Each parameter on its own scale, with one value for all records or one for each."""
        return predictors | {name: self.links[name].from_free(predictors[name]) for name, _ in self.covariates}

    def terms(self, values: Params, sample: Sample, is_checked: bool = False) -> Array:
        """Each record's weighted log-likelihood at `unlinked` values. Every likelihood comes from here."""
        return log_terms(unchecked(self.family, values), sample, is_checked)

    def distribution(self, params: Params, rows: Rows | None = None) -> Family:
        """That of units with these covariates. None are needed if all units are `alike`."""
        return unchecked(self.family, self.unlinked(self.predictors(params, rows)))
