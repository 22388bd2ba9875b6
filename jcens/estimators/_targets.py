"""An estimator together with the targets that it is asked for."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jcens._data import Sample
from jcens._engine import numeric
from jcens._engine.keys import is_ours
from jcens._families import Family, ranges_of
from jcens._fit import Estimates
from jcens._models import Form, TargetSpec
from jcens._models.written import null_value, parameters_in
from jcens._numerics import Array, float64
from jcens._simulation import Given, Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import (
    NO_DISTRIBUTION,
    Estimator,
    Frozen,
    FunctionEstimator,
    Needs,
    Wrapper,
    needs_of,
    run_estimator,
)
from jcens.estimators._setting import Setting, question_of


@dataclasses.dataclass(frozen=True)
class WithTargets(Wrapper):
    targets: Frozen
    nulls: Frozen = Frozen({})  # noqa: RUF009  (in a study, the value of each contrast under no effect)

    name = "with-targets"

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        bound, targets = self.estimator._for_cell(truth, plan), of_truth(self.targets, truth)
        texts = {name: spec.function for name, spec in targets.items() if isinstance(spec.function, str)}
        form: Any = truth.form
        nulls = {name: null for name, text in texts.items() if (null := null_value(text, form)) is not None}
        return WithTargets(bound, targets, Frozen({} if isinstance(bound, FunctionEstimator) else nulls))

    @property
    def _needs(self) -> Needs:
        own = self.estimator._needs._replace(targets=False)
        return own if is_ours(type(self.estimator)) else own._replace(truth=True, units=True, stops=True)

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        result = run_estimator(self.estimator, key, sample, dataclasses.replace(setting, targets=self.targets))
        return result._replace(reject=_tests(self.nulls, result) | result.reject)


def for_cell(estimators: Sequence[Estimator], truth: Truth, plan: Plan) -> tuple[Estimator, ...]:
    """Those to compile for a cell of a study. Raises ValueError if one cannot work there, or no one gives a target."""
    found = tuple(each._for_cell(truth, plan) for each in estimators)
    check_answered(found, truth)
    for form in (form for each in found for form in each._forms(truth)):
        truth.check_fitted(form)
    return found


def results_of(estimator: Estimator, key: Array, sample: Sample, setting: Setting) -> Estimates:
    """As `run_estimator`, which one with targets has applied already."""
    is_regular = isinstance(estimator, WithTargets)
    return estimator._estimate(key, sample, setting) if is_regular else run_estimator(estimator, key, sample, setting)


def _tests(nulls: Mapping[str, float], result: Estimates) -> dict[str, Array]:
    """Whether the interval of each contrast leaves out its value under no effect; NaN where there is no interval."""
    return {
        name: jnp.where(jnp.isnan(upper - lower), jnp.nan, (lower > nulls[name]) | (upper < nulls[name]))
        for name, (lower, upper) in result.interval.items()
        if name in nulls
    }


def true_values(estimators: Sequence[Estimator], truth: Truth) -> tuple[dict[str, Any], ...]:
    """For each estimator of a cell, those of the targets; and those of its labels, unless it is to read the truth."""
    targets = next((each.targets for each in estimators if isinstance(each, WithTargets)), Frozen({}))
    forms = tuple(() if needs_of([each]).truth else tuple(each._forms(truth)) for each in estimators)
    return _true_values(targets, forms, truth.without_units())  # type: ignore[no-any-return]


@partial(numeric, static=2)
def _true_values(targets: Frozen, forms: tuple[tuple[Form, ...], ...], given: Given) -> tuple[dict[str, Any], ...]:
    truth = Truth.of(given)
    form = truth.form

    def value(spec: TargetSpec) -> Array:
        target, all_inputs = question_of(form, spec)[:2]
        inputs = jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), all_inputs)
        return target.reported(form.family, target.value(form, truth.own_params(), inputs))

    def of_labels(fitted: Form) -> dict[str, Any]:
        known = {**truth.params, **truth.values_for(fitted)}
        return {label: jnp.asarray(known[label], float) for label in fitted.labels() if label in known}

    values = {name: value(spec) for name, spec in targets.items()}
    return tuple({k: v for each in own for k, v in of_labels(each).items()} | values for own in forms)


def of_truth(targets: Mapping[str, TargetSpec], truth: Truth) -> Frozen:
    """With each that names a parameter tied to the truth's family. Raises ValueError for one that has no true value."""
    form, found = truth.form, {}
    for name, spec in targets.items():
        try:
            question_of(form, spec)
            found[name] = spec._replace(family=form.family if _names_a_parameter(spec, form, truth) else "any")
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"target {name!r}: {error}") from None
    return Frozen(found)


def _names_a_parameter(spec: TargetSpec, form: Form, truth: Truth) -> bool:
    if isinstance(spec.function, str):
        return bool(parameters_in(spec.function, form))
    function, seen, dist = spec.function, set[str](), truth.baseline
    with float64():
        if getattr(jax.eval_shape(lambda own: function(own), dist), "shape", None) != ():
            raise ValueError("the function must return one number")
        try:
            jax.eval_shape(lambda own: function(_Watched(own, seen)), dist)
        except (TypeError, ValueError):  # it needs the distribution itself, and may do anything with it
            return True
    return bool(seen & {*ranges_of(form.family), *form.labels(), "params"})


class _Watched:
    """A distribution that notes what is asked of it."""

    def __init__(self, dist: Family, seen: set[str]) -> None:
        self.__dist, self.__seen = dist, seen

    def __getattr__(self, name: str) -> Any:
        self.__seen.add(name)
        return getattr(self.__dist, name)


def check_answered(estimators: Iterable[Estimator], truth: Truth | None) -> None:
    """Raise ValueError for a target that none of them can give, or that has the name of a parameter."""
    targeted = [each for each in estimators if isinstance(each, WithTargets)]
    forms = [each.estimator._forms(truth) for each in targeted]
    labels = {*(truth.params if truth else ()), *(label for own in forms for form in own for label in form.labels())}
    for name, spec in targeted[0].targets.items() if targeted else ():
        if name in labels:
            raise ValueError(f"a target cannot be called {name}, as a parameter is; parameters are always reported")
        causes = [each.estimator._obstacle(truth, spec) for each in targeted]
        if all(causes) and not any(isinstance(each.estimator, FunctionEstimator) for each in targeted):
            cause = next((cause for cause in causes if cause != NO_DISTRIBUTION), NO_DISTRIBUTION)
            raise ValueError(f"no estimator can give the target {name!r}: {cause}")
    for each in (each for each in targeted if each.estimator._needs.targets):
        if all(causes := [each.estimator._obstacle(truth, spec) for spec in each.targets.values()]):
            raise ValueError(f"{type(each.estimator).__name__} can give none of the targets: {causes[0]}")
