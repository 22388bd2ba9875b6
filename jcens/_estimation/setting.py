"""What the estimators of one sample have in common: the targets, the plan, and any work that one has already done."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax.tree_util import Partial

from jcens._covariates.columns import named_columns
from jcens._covariates.conditions import Regressors
from jcens._maximum import mle
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.questions import Aim, Question, Questions
from jcens._models.written import parameters_in
from jcens._numerics.arrays import Array
from jcens._sample import Sample

_Result = TypeVar("_Result")


class Repeat(NamedTuple):
    """A scheme's `plan`, the places of its units, and the same plan in its `counted` form if it has one."""

    plan: Partial
    live: Array
    counted: Partial | None = None


@dataclass(frozen=True)
class Setting:
    """It lives within one trace.

    Attributes:
        true_values: Those of the `aims`, in a study.
        plan: How the sample was drawn, in a study.
        stops: Whether that plan censors only at failures, if it is known.
        counted: The same sample as fewer records with counts, if the plan has that form.
        table: The columns of a user's data that an estimator reads, with a number for each record.
    """

    aims: Mapping[str, Aim] = field(default_factory=dict)
    true_values: Mapping[str, Array] = field(default_factory=dict)
    plan: Repeat | None = None
    stops: bool | None = None
    counted: Sample | None = None
    table: Mapping[str, Array] = field(default_factory=dict)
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

    def for_another_sample(self) -> "Setting":
        return Setting(self.aims, self.true_values)


def question_of(form: Form, aim: Aim) -> Question:
    """For a model whose covariates are plain columns. Raises ValueError if the target has no meaning there."""
    if aim.family == "any" and isinstance(aim.function, str) and (own := parameters_in(aim.function, form)):
        raise ValueError(f"{own[0]} is a constant to the truth, and a parameter of {form.family.name}")
    if isinstance(aim.family, type) and aim.family is not form.family:
        raise ValueError(f"it names a parameter of {aim.family.name}, and the fit is {form.family.name}")
    regressors = Regressors({name: named_columns(np.zeros((0, len(each))), each) for name, each in form.covariates})
    return Questions(form, regressors).function(*aim[:3])


def questions_of(form: Form, aims: Mapping[str, Aim]) -> dict[str, Question]:
    """Those that this form can answer."""
    found = {}
    for name, aim in aims.items():
        with suppress(ValueError):
            found[name] = question_of(form, aim)
    return found
