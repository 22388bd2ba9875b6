"""`Model`: a form with its data. Every method of inference is written against this."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Sample
from jcens._families import Family, search_of, traits_of
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._models.form import Form, Params, Rows
from jcens._models.points import as_points
from jcens._numerics import Array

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
    def search(self) -> Search:
        return search_of(self.family)

    def points(self, blocked: bool = False) -> Points:
        """The rough reading of one sample that its `search` uses."""
        return as_points(self.family, self.sample, blocked)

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
        return traits_of(self.family).origin if traits_of(self.family).origin in self.free else None

    @property
    def threshold(self) -> str | None:
        """The `origin`, if the density jumps there."""
        return traits_of(self.family).threshold if traits_of(self.family).threshold in self.free else None

    def require_likelihood(self, what: str) -> None:
        if self.criterion != LIKELIHOOD:
            raise ValueError(f"{what} is for a fit by maximum likelihood, not by the criterion {self.criterion}")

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

    def of_typical(self, params: Params) -> Family:
        """That of a unit whose covariates, if it has any, are the sample's means."""
        weight = self.sample.weight
        return self.form.distribution(params, {name: weight @ each / weight.sum() for name, each in self.rows.items()})

    def terms(self, params: Params, is_checked: bool = False) -> Array:
        """Each record's weighted log-likelihood. For a search, or for derivatives, there is `Likelihood`."""
        return self.form.terms(self.form.unlinked(self.form.predictors(params, self.rows)), self.sample, is_checked)
