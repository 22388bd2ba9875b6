"""What the estimators of one sample have in common: the targets, the plan, and any work that one has already done."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np

from jcens._data import Regressors, Sample
from jcens._data.covariates.columns import named_columns
from jcens._fit.maximum import mle
from jcens._models import Form, Model, Question, Questions, TargetSpec
from jcens._models.written import parameters_in
from jcens._numerics import Array, Numeric
from jcens._numerics.tracing.lifting import datum
from jcens._simulation import Truth
from jcens.censoring._plan import Repeat

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Setting:
    """It lives within one trace."""

    truth: Truth | None = None  # in a study, if any of its estimators needs that
    targets: Mapping[str, TargetSpec] = field(default_factory=dict)
    true_values: Mapping[str, Array] = field(default_factory=dict)  # in a study, of the `targets` and the labels
    repeat: Repeat | None = None  # how to draw the sample again, in a study
    stops: bool | None = None  # whether its plan censors only at failures, if it is known
    counted: Sample | None = None  # the same sample as fewer records with counts, if the plan has that form
    # A study's covariates, or the columns of a user's data that an estimator reads, with a number for each record.
    table: Mapping[str, Array] = field(default_factory=dict)
    in_study: bool = False
    done: list[tuple[Any, Any]] = field(default_factory=list)

    def once(self, key: tuple[Any, ...], compute: Callable[[], _Result]) -> _Result:
        """Keys are compared and not hashed, since they may hold a user's objects."""
        for known, result in self.done:
            if known == key:
                return result  # type: ignore[no-any-return]
        self.done.append((key, result := compute()))
        return result

    def fit(self, model: Model, fixed: Mapping[str, Any] | None) -> mle.Problem:
        """Of the sample. `fixed` is what the model holds, as plain numbers. The problem's records may have counts."""
        model = model if self.counted is None else model.with_sample(self.counted)
        key = ("fit", model.form, dict(fixed or {}), model.criterion)
        return self.once(key, lambda: mle.Problem(model, mle.fit(model)))

    def columns(self, sample: Sample) -> Mapping[str, Array]:
        return self.table if self.in_study or self.truth is None else self.truth.table(sample.shape[-1])

    def for_another_sample(self) -> "Setting":
        return Setting(self.truth, self.targets, self.true_values, table=self.table, in_study=self.in_study)

    def values_for(self, form: Form) -> dict[str, Numeric]:
        return {} if self.truth is None else self.truth.values_for(form)


def question_of(form: Form, spec: TargetSpec) -> Question:
    """For a model whose covariates are plain columns. Raises ValueError if the target has no meaning there."""
    if spec.family == "any" and isinstance(spec.function, str) and (own := parameters_in(spec.function, form)):
        raise ValueError(f"{own[0]} is a constant to the truth, and a parameter of {form.family.name}")
    if isinstance(spec.family, type) and spec.family is not form.family:
        raise ValueError(f"it names a parameter of {spec.family.name}, and the fit is {form.family.name}")
    regressors = Regressors({name: named_columns(np.zeros((0, len(each))), each) for name, each in form.covariates})
    return Questions(form, regressors).function(*spec[:3])


def questions_of(form: Form, targets: Mapping[str, TargetSpec]) -> dict[str, Question]:
    """Those that this form can answer."""
    found = {}
    for name, spec in targets.items():
        with suppress(ValueError):
            question = question_of(form, spec)
            found[name] = question._replace(all_inputs=jax.tree.map(datum, question.all_inputs))
    return found
