"""`Model`: a form with its data. Every method of inference is written against this."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._families import Family
from jcens._models.form import Form, Params, Rows
from jcens._numerics.arrays import Array
from jcens._sample import Sample

LIKELIHOOD = "likelihood"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Model:
    """A pytree. In a kernel it holds one sample, and on the host it may hold a batch.

    Attributes:
        fixed: The parameters that are held at given values.
        columns: For each parameter with covariates, their values at the records: (n, k).
        criterion: What a fit optimises: the likelihood, or one of `criteria`.
    """

    form: Form = dataclasses.field(metadata={"static": True})
    sample: Sample
    fixed: dict[str, Any] = dataclasses.field(default_factory=dict)
    columns: dict[str, Any] = dataclasses.field(default_factory=dict)
    criterion: str = dataclasses.field(default=LIKELIHOOD, metadata={"static": True})

    @property
    def family(self) -> type[Family]:
        return self.form.family

    @property
    def free(self) -> dict[str, str]:
        """The label of each number that is estimated, with its parameter."""
        return self.form.labels(self.fixed)

    @property
    def is_free(self) -> np.ndarray:
        """For each label, whether it is estimated."""
        return np.array([name not in self.fixed for name in self.form.labels().values()])

    @property
    def origin(self) -> str | None:
        """The parameter below which no unit can fail, if it is estimated and the same for all."""
        return self.family._origin if self.family._origin in self.free else None

    @property
    def threshold(self) -> str | None:
        """The `origin`, if the density jumps there."""
        return self.family._threshold if self.family._threshold in self.free else None

    def holding(self, values: Params) -> "Model":
        return dataclasses.replace(self, fixed=self.fixed | values)

    def with_sample(self, sample: Sample) -> "Model":
        """Other records of the same units."""
        return dataclasses.replace(self, sample=sample)

    def take(self, choose: Callable[[Array], Array]) -> "Model":
        """Some units of one sample, each with its covariates. `choose` picks along an array's first axis."""
        sample, columns = jax.tree.map(choose, (self.sample, self.columns))
        return dataclasses.replace(self, sample=sample, columns=columns)

    @property
    def rows(self) -> Rows:
        """The `columns` with 0 in the padding, which may hold anything."""
        return {name: jnp.where(self.sample.weight[:, None] > 0, each, 0) for name, each in self.columns.items()}

    def of_records(self, params: Params) -> Family:
        """The distribution of each record."""
        return self.form.distribution(params, self.rows)

    def chained(self, derivatives: Array, axis: int = 0) -> Array:
        """From derivatives in the form's `predictors` to those in each label. The records lie along the last axis."""
        if not self.columns:
            return derivatives
        ones, rows, names = jnp.ones((1, self.sample.shape[-1])), self.rows, list(self.family._ranges)
        design = jnp.concatenate(
            [part for name in names for part in ([ones, rows[name].T] if name in rows else [ones])]
        )
        owner = np.array([names.index(name) for name in self.form.labels().values()])
        return jnp.moveaxis(jnp.moveaxis(derivatives, axis, -2)[..., owner, :] * design, -2, axis)
