"""An estimator together with the targets that it is asked for."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from jcens._estimation.estimator import NO_DISTRIBUTION, Estimates, Estimator, Frozen, FunctionEstimator, run_estimator
from jcens._estimation.setting import Setting, question_of
from jcens._estimation.wrapper import Wrapper
from jcens._families import Family
from jcens._models.contrasts import null_value
from jcens._models.form import Form
from jcens._models.questions import Aim
from jcens._models.truths import true_form, true_params
from jcens._models.written import parameters_in
from jcens._numerics.arrays import Array
from jcens._numerics.precision import float64
from jcens._sample import Sample


@dataclasses.dataclass(frozen=True)
class Aimed(Wrapper):
    aims: Frozen

    name = "aimed"

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> Estimator:
        return Aimed(self.estimator._for_cell(truth, n, scheme), of_truth(self.aims, truth))

    def __call__(self, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None) -> Estimates:
        setting = setting or Setting()
        known = {} if truth is None else setting.once(("truth",), lambda: _true_values(self.aims, truth))
        setting = dataclasses.replace(setting, aims=self.aims, true_values=known)
        result = run_estimator(self.estimator, key, sample, truth, setting)
        if truth is None or isinstance(self.estimator, FunctionEstimator):
            return result
        return result._replace(reject=_tests(self.aims, true_form(truth), result) | result.reject)


def _tests(aims: Mapping[str, Aim], form: Form, result: Estimates) -> dict[str, Array]:
    """Whether the interval of each contrast leaves out its value under no effect; NaN where there is no interval."""
    found = {}
    for name, (lower, upper) in result.interval.items():
        text = aims[name].function if name in aims else None
        if isinstance(text, str) and (null := null_value(text, form)) is not None:
            found[name] = jnp.where(jnp.isnan(upper - lower), jnp.nan, (lower > null) | (upper < null))
    return found


def _true_values(aims: Mapping[str, Aim], truth: Any) -> dict[str, Array]:
    form = true_form(truth)

    def value(aim: Aim) -> Array:
        target, cases = question_of(form, aim)[:2]
        case = jax.tree.map(lambda leaf: jnp.asarray(leaf[0]), cases)
        return target.reported(form.family, target.value(form, true_params(truth), case))

    return {name: value(aim) for name, aim in aims.items()}


def of_truth(aims: Mapping[str, Aim], truth: Any) -> Frozen:
    """With each that names a parameter tied to the truth's family. Raises ValueError for one that has no true value."""
    form, found = true_form(truth), {}
    for name, aim in aims.items():
        try:
            question_of(form, aim)
            found[name] = aim._replace(family=form.family if _names_a_parameter(aim, form, truth) else "any")
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"target {name!r}: {error}") from None
    return Frozen(found)


def _names_a_parameter(aim: Aim, form: Form, truth: Any) -> bool:
    if isinstance(aim.function, str):
        return bool(parameters_in(aim.function, form))
    function, seen, dist = aim.function, set[str](), getattr(truth, "baseline", truth)
    with float64():
        if getattr(jax.eval_shape(lambda own: function(own), dist), "shape", None) != ():
            raise ValueError("the function must return one number")
        try:
            jax.eval_shape(lambda own: function(_Watched(own, seen)), dist)
        except (TypeError, ValueError):  # it needs the distribution itself, and may do anything with it
            return True
    return bool(seen & {*form.family._ranges, *form.labels(), "params"})


class _Watched:
    """A distribution that notes what is asked of it."""

    def __init__(self, dist: Family, seen: set[str]) -> None:
        self.__dist, self.__seen = dist, seen

    def __getattr__(self, name: str) -> Any:
        self.__seen.add(name)
        return getattr(self.__dist, name)


def check_answered(estimators: Iterable[Estimator], truth: Any) -> None:
    """Raise ValueError for a target that none of them can give, or that has the name of a parameter."""
    aimed = [each for each in estimators if isinstance(each, Aimed)]
    forms = [each.estimator._forms(truth) for each in aimed]
    labels = {*getattr(truth, "params", ()), *(label for own in forms for form in own for label in form.labels())}
    for name, aim in aimed[0].aims.items() if aimed else ():
        if name in labels:
            raise ValueError(f"a target cannot be called {name}, as a parameter is; parameters are always reported")
        causes = [each.estimator._obstacle(truth, aim) for each in aimed]
        if all(causes) and not any(isinstance(each.estimator, FunctionEstimator) for each in aimed):
            cause = next((cause for cause in causes if cause != NO_DISTRIBUTION), NO_DISTRIBUTION)
            raise ValueError(f"no estimator can give the target {name!r}: {cause}")
    for each in (each for each in aimed if each.estimator._needs_targets):
        if all(causes := [each.estimator._obstacle(truth, aim) for aim in each.aims.values()]):
            raise ValueError(f"{type(each.estimator).__name__} can give none of the targets: {causes[0]}")
