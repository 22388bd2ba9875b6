"""From what a user asks of a model to a target and its inputs. Every method is asked in this one way."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jcens._data import Regressors, cause_label
from jcens._families import Family, ranges_of
from jcens._formulas import Call, Name, is_constant
from jcens._models.form import Form
from jcens._models.targets import FEATURES, Feature, Function, Parameter, Target, TargetInputs
from jcens._models.written import Condition, Written, constant_argument
from jcens._numerics import ArrayLike, Range


class Question(NamedTuple):
    """The `all_inputs` lie along a first axis, and the answers are to be given the `shape`."""

    target: Target
    all_inputs: TargetInputs
    shape: tuple[int, ...] = ()
    label: str | None = None  # if the target is just that parameter or coefficient

    def padded(self) -> TargetInputs:
        """With the last inputs repeated, so that grids of different lengths share a compiled program."""
        size = len(self.all_inputs.at)
        length = size if size <= 4 else 2 ** (size - 1).bit_length()
        return jax.tree.map(lambda leaf: leaf[np.minimum(np.arange(length), size - 1)], self.all_inputs)

    def shaped(self, answers: np.ndarray, batch: tuple[int, ...]) -> Any:
        """From an axis of inputs that follows the batch's axes."""
        answers = answers[(slice(None),) * len(batch) + (slice(len(self.all_inputs.at)),)]
        return answers.reshape((*batch, *self.shape, *answers.shape[len(batch) + 1 :]))[()]


def about_labels(form: Form, labels: Collection[str]) -> Question:
    """About parameters and coefficients."""
    order = list(form.labels())
    return Question(Parameter(), TargetInputs(np.array([order.index(each) for each in labels], int)), (len(labels),))


class Questions(NamedTuple):
    """Those that can be put to one model. `covariates` are those of one unit, or of m, which then lead the shape."""

    form: Form
    regressors: Regressors

    def feature(
        self, name: str, at: ArrayLike = 0.0, covariates: Any = None, given: ArrayLike | None = None
    ) -> Question:
        """About one of the `FEATURES`, at each element of `at`."""
        return self._at(FEATURES[name], at, given, [()], covariates)

    def incidence(self, at: ArrayLike, cause: Any, covariates: Any = None) -> Question:
        target = FEATURES["cumulative_incidence"].under(self.form.family, cause_label(cause), None)
        return self._at(target, at, None, [()], covariates)

    def at_rows(self, name: str, at: np.ndarray, rows: dict[str, np.ndarray]) -> Question:
        """The same at a vector of arguments, for one unit whose columns are known."""
        all_inputs = TargetInputs(at, {key: np.tile(row, (len(at), 1, 1)) for key, row in rows.items()})
        return Question(FEATURES[name], all_inputs, at.shape)

    def left_open(self, text: str) -> list[str]:
        """The variables that some term of a target's text needs and does not give."""
        conditions = Written.read(text, self.form, self.regressors.variables).conditions
        return [name for name in self.regressors.variables if any(name not in dict(each) for each in conditions)]

    def function(
        self,
        function: str | Callable[..., Any],
        lower: float = -math.inf,
        upper: float = math.inf,
        covariates: Any = None,
    ) -> Question:
        """About a target's text, or a JAX function of a distribution. `lower` and `upper` are the ends of its range."""
        if not lower < upper:
            raise ValueError(f"the function's range needs lower < upper, not ({lower}, {upper})")
        limits = Range(float(lower), float(upper))
        if callable(function):
            return self._at(Function(function, limits), 0.0, None, [()], covariates)
        if not isinstance(function, str):
            raise TypeError(
                f"a target is text such as 'quantile(0.1)', or a function of a distribution, not {function!r}"
            )
        written = Written.read(function, self.form, self.regressors.variables)
        if limits.is_line:
            written, alone = self._with_own_range(written), written.tree
            if isinstance(alone, Call) and alone.name in FEATURES and all(map(is_constant, alone.arguments)):
                at, given = constant_argument(alone), written.given(alone)
                return self._at(
                    written.feature(alone, self.form.family), at, given, list(written.conditions), covariates
                )
            if isinstance(alone, Name) and alone.name in self.form.labels() and covariates is None:
                return about_labels(self.form, [alone.name])._replace(shape=(), label=alone.name)
        else:
            written = replace(written, limits=limits)
        return self._at(written, 0.0, None, list(written.conditions), covariates)

    def _with_own_range(self, written: Written) -> Written:
        """A feature or a parameter that stands alone brings its range."""
        alone = written.tree
        if isinstance(alone, Call) and alone.name in FEATURES:
            return replace(written, limits=FEATURES[alone.name].span(self.form.family, TargetInputs(math.inf)))
        if isinstance(alone, Name) or (isinstance(alone, Call) and not alone.arguments):
            return replace(written, limits=ranges_of(self.form.family).get(alone.name, Range()))
        return written

    def _at(
        self, target: Target, at: ArrayLike, given: ArrayLike | None, conditions: list[Condition], covariates: Any
    ) -> Question:
        times, ages = np.asarray(at, np.float64), None if given is None else np.asarray(given, np.float64)
        if ages is not None:
            times, ages = np.broadcast_arrays(times, ages)
        if isinstance(target, Feature):
            target.check(self.form.family, times, ages)
        rows, units = self.regressors.rows(covariates, [dict(each) for each in conditions])
        count = math.prod(units)
        all_inputs = TargetInputs(
            np.tile(times.ravel(), count),
            {name: np.repeat(each, times.size, 0) for name, each in rows.items()},
            None if ages is None else np.tile(ages.ravel(), count),
        )
        return Question(target, all_inputs, (*units, *times.shape))


class TargetSpec(NamedTuple):
    """A target as the user gave it, with its range.

    In a study, one that names parameters holds for the truth's `family` alone, and any other for "any".
    """

    function: str | Callable[..., Any]
    lower: float = -math.inf
    upper: float = math.inf
    family: type[Family] | Literal["any"] | None = None


def target_specs(targets: Any) -> dict[str, TargetSpec]:
    """By name, each a text, a function of a distribution, or a table of `function`, `lower` and `upper`."""
    if isinstance(targets, str):
        targets = {targets: targets}
    if not isinstance(targets, Mapping) or not targets:
        raise ValueError(f"targets are given by name, as in {{'B10': 'quantile(0.1)'}}, not as {targets!r}")
    found = {}
    for name, target in targets.items():
        table = dict(target) if isinstance(target, Mapping) else {"function": target}
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"a target's name must be some text, not {name!r}")
        ends = [table.get(key, 0) for key in ("lower", "upper")]
        if table.keys() - {"lower", "upper"} != {"function"} or not all(isinstance(end, Real) for end in ends):
            raise ValueError(f"the table of target {name!r} takes a function, and the numbers lower and upper")
        found[name] = TargetSpec(**table)
    return found


# Of each of several targets: its name, its static part and its `Question.label`.
NamedTargets = tuple[tuple[str, Target, str | None], ...]


def asked(
    questions: Questions, targets: Any, fixed: Collection[str] = ()
) -> tuple[NamedTargets | None, list[TargetInputs]]:
    """The static and the traced parts of some named targets, none of which may be just a `fixed` parameter."""
    if targets is None:
        return None, []
    found = {name: questions.function(*spec[:3]) for name, spec in target_specs(targets).items()}
    for label in {each.label for each in found.values()}.intersection(fixed):
        raise ValueError(f"{label} is fixed, so it has no posterior")
    return tuple((name, each.target, each.label) for name, each in found.items()), [
        q.all_inputs for q in found.values()
    ]


def rejoined(static: NamedTargets, all_inputs: list[TargetInputs]) -> dict[str, Question]:
    """The inverse of `asked`."""
    return {
        name: Question(target, inputs, (), label)
        for (name, target, label), inputs in zip(static, all_inputs, strict=True)
    }
