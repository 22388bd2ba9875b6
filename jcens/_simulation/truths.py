"""What is known of the law behind a study's samples, and what that says about a model that is fitted to them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from jcens._data import INTERCEPT
from jcens._families import Family, ranges_of, search_of, traits_of, unchecked
from jcens._models import Form, Params
from jcens._models.causes import check_causes
from jcens._models.form import label
from jcens._numerics import Array, Numeric, is_traced, on_host
from jcens._simulation.covariates import dealt, is_drawn
from jcens._simulation.regression import Regression

# A truth as a user writes it, and as their estimator or prior is given it.
Given: TypeAlias = Family | Regression


class Truth(NamedTuple):
    """A single distribution is the truth that has no covariates. The numbers may be traced."""

    given: Given
    baseline: Family  # the distribution of a unit whose covariates are all 0
    covariates: Mapping[str, Any]  # by name, a column whose rows are dealt in turn, or the law from which one is drawn
    slopes: Mapping[str, Mapping[str, Numeric]]  # by parameter and covariate
    table: Callable[[int], dict[str, Array]]  # the covariates of the first n units, once none is still to be drawn

    @classmethod
    def of(cls, given: object) -> "Truth":
        if isinstance(given, Regression):
            return cls(given, given.baseline, given.covariates, given.slopes, given.table)
        if not isinstance(given, Family):
            raise TypeError(f"a truth is a distribution such as Weibull(shape=2, scale=1), not {given!r}")
        return cls(given, given, {}, {}, lambda n: {})

    @property
    def params(self) -> Mapping[str, Any]:
        return self.given.params

    @property
    def form(self) -> Form:
        return Form.of(type(self.baseline), {name: tuple(slopes) for name, slopes in self.slopes.items()})

    @property
    def is_random(self) -> bool:
        """Whether some covariates are drawn."""
        return any(map(is_drawn, self.covariates.values()))

    @property
    def kinds(self) -> dict[str, np.ndarray]:
        """The covariates of each kind of unit, with NaN for drawn ones. Under a trace only their number is known."""
        columns = self.covariates
        length = next((len(each) for each in columns.values() if not is_drawn(each)), 1)
        unknown = {name: np.full(length, np.nan) if is_drawn(x) else np.arange(length) for name, x in columns.items()}
        return {name: each if isinstance(each, np.ndarray) else unknown[name] for name, each in columns.items()}

    def dealt(self, n: int) -> dict[str, Array]:
        """The covariates of the first n units, but for any that are drawn."""
        return {name: dealt(each, n) for name, each in self.covariates.items() if not is_drawn(each)}

    def realised(self, table: Mapping[str, Array]) -> "Truth":
        """That of one replicate, whose units have these covariates."""
        return (
            Truth.of(self.given._with_columns(table)) if isinstance(self.given, Regression) and self.is_random else self
        )

    def without_units(self) -> Given:
        """With one row of covariates, for a program that reads none."""
        return (
            self.given._with_columns(dict.fromkeys(self.covariates, np.zeros(1)))
            if isinstance(self.given, Regression)
            else self.given
        )

    def of_units(self, table: Mapping[str, Array]) -> Family:
        """The distribution of each unit that has these covariates."""
        if not self.slopes:
            return self.baseline
        family, params = type(self.baseline), dict[str, Any](self.baseline.params)
        for name, slopes in self.slopes.items():
            span, shift = ranges_of(family)[name], sum(slope * table[column] for column, slope in slopes.items())
            params[name] = span.from_free(span.to_free(jnp.asarray(params[name])) + shift)
        # The constructor refuses slopes that carry a parameter out of its range.
        return unchecked(family, params) if is_traced(params) else family(**params)

    def own_params(self) -> Params:
        """As its `form` lays them out."""
        values = self.coefficients(self.form) or self.params
        return self.form.gathered({name: jnp.asarray(x) for name, x in values.items()})

    def coefficients(self, form: Form) -> dict[str, Numeric]:
        """The true value of each label of a regression, or NaN if its family is another. Other forms have none."""
        found: dict[str, Numeric] = {}
        columns = dict(form.covariates)
        for name, span in form.links.items() if columns else ():
            own: Any = self.baseline.params[name] if type(self.baseline) is form.family else jnp.nan
            if name not in columns:
                found[name] = own
                continue
            found[label(name, INTERCEPT)] = span.to_free(own)
            found |= {label(name, each): self.slopes.get(name, {}).get(each, 0.0) + 0 * own for each in columns[name]}
        return found

    def values_for(self, form: Form) -> dict[str, Numeric]:
        """The true values that differ from its `params`. Under another model, no parameter has one."""
        if not self.slopes and type(self.baseline) is form.family:
            return {}
        return self.coefficients(form) or dict.fromkeys(form.labels(), jnp.nan)

    def check_fitted(self, form: Form) -> None:
        """Raise ValueError if this form cannot be fitted to its samples, or compared with it."""
        check_causes(form.family, traits_of(self.baseline).causes or None)
        if type(self.baseline) is form.family and (search := search_of(form.family)).mirrors:
            with on_host():
                if search.is_reversed(self.baseline):
                    raise ValueError(
                        "a fit puts the component with the smaller median first, so give the truth's so too"
                    )
