"""What an estimator is: a pure function of a key and one sample."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import jax.numpy as jnp

from jcens._data import Sample
from jcens._engine import FIT, UNKNOWN_WORK, Work
from jcens._engine.keys import is_ours
from jcens._fit import Estimates
from jcens._models import Form, TargetSpec
from jcens._numerics import Array, Status
from jcens._simulation import Given, Truth
from jcens.censoring._plan import Plan
from jcens.estimators._setting import Setting, question_of

NO_DISTRIBUTION = "it fits no distribution"


class Needs(NamedTuple):
    """What an estimator asks of the program that runs it."""

    work: Work = UNKNOWN_WORK  # what it does for one sample
    accepts_padding: bool = True  # whether records of weight 0 change nothing, so that nearby sizes can share a program
    repeats_plan: bool = False  # whether it draws from the plan of a study's cell
    targets: bool = False  # whether it has nothing to report but targets
    truth: bool = True  # whether it reads a study's truth, besides the true values and the covariates
    units: bool = True  # whether it needs a record for each unit, and not one with a count for each time
    stops: bool = False  # whether it reads `Setting.stops`


@dataclasses.dataclass(frozen=True)
class Estimator:
    """Base of the built-in estimators. An instance is frozen and hashable, and is part of the compiled program.

    It is checked, by `_for_cell` in a study and by `_for_sample` elsewhere. `_estimate` is then traced, and outside a
    study `_remarks` explains what it returned. `_needs`, `_forms` and `_obstacle` describe it beforehand.
    """

    name: ClassVar[str]

    def __call__(
        self, key: Array, sample: Sample, truth: Given | None = None, setting: Setting | None = None
    ) -> Estimates:
        """The estimates from one sample. `truth` is the cell's in a study, and None elsewhere."""
        known = None if truth is None else Truth.of(truth)
        return self._estimate(key, sample, dataclasses.replace(setting or Setting(), truth=known))

    @property
    def _needs(self) -> Needs:
        return Needs()

    def _forms(self, truth: Truth | None) -> list[Form]:
        """Those that it fits, if it gives targets. It gives the ones that all of them can answer."""
        return []

    def _obstacle(self, truth: Truth | None, spec: TargetSpec) -> str | None:
        """Why it cannot give a target, or None if it can."""
        try:
            return None if [question_of(form, spec) for form in self._forms(truth)] else NO_DISTRIBUTION
        except ValueError as error:
            return str(error)

    def _for_cell(self, truth: Truth, plan: Plan) -> "Estimator":
        """The estimator to compile for a cell of a study. Raises ValueError, quickly, if it cannot work there."""
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        """A user's concrete records as the kernel needs them. Raises if the estimator cannot be used on them."""
        return sample

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        """A pure function of one sample."""
        raise NotImplementedError

    def _remarks(self, result: Estimates) -> list[str]:
        """What a user must be told about these concrete results, beyond their status."""
        return []


@runtime_checkable
class HasLikelihood(Protocol):
    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Truth | None) -> Array:
        """At other values of the parameters than the estimates."""


@dataclasses.dataclass(frozen=True)
class FunctionEstimator(Estimator):
    """A user's `f(key, sample)` or `f(key, sample, truth)`. It returns `Estimates`, or a mapping of estimates."""

    function: Callable[..., Any]

    name = "function"
    _needs = Needs(accepts_padding=False)

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        if "truth" not in inspect.signature(self.function).parameters:
            result = self.function(key, sample)
        elif setting.truth is None:
            raise ValueError("this estimator asks for the truth, which only a study has")
        else:
            result = self.function(key, sample, truth=setting.truth.given)
        if isinstance(result, Mapping):
            return Estimates(params=dict(result))
        if not (hasattr(result, "params") and hasattr(result, "status")):
            raise ValueError(
                f"an estimator returns a dict of estimates or jcens.Estimates, not {type(result).__name__}"
            )
        return Estimates(**{name: getattr(result, name) for name in Estimates._fields if hasattr(result, name)})


def as_estimator(estimator: Any) -> Estimator:
    """An estimator as it is, or a user's function wrapped as one."""
    if isinstance(estimator, Estimator):
        return estimator
    if isinstance(estimator, type) or not callable(estimator):
        raise ValueError(f"an estimator is an object such as MLE() or a function of (key, sample), not {estimator!r}")
    return FunctionEstimator(estimator)


def needs_of(estimators: Sequence[Estimator]) -> Needs:
    """Of them all together, after a draw."""
    each = [estimator._needs for estimator in estimators]
    work = Work._make(map(max, zip(FIT, *(one.work for one in each), strict=True)))
    is_foreign = not all(is_ours(type(estimator)) for estimator in estimators)  # a subclass may do anything
    return Needs(
        work,
        all(one.accepts_padding for one in each),
        any(one.repeats_plan for one in each),
        truth=is_foreign or any(one.truth or one.targets for one in each),  # with no target, one has a default
        units=is_foreign or any(one.units for one in each),
        stops=is_foreign or any(one.stops for one in each),
    )


def call(estimator: Estimator, key: Array, sample: Sample, setting: Setting) -> Estimates:
    """A user's subclass may have its own `__call__`, which need not take the setting."""
    truth = None if setting.truth is None else setting.truth.given
    takes_it = "setting" in inspect.signature(estimator.__call__).parameters
    return estimator(key, sample, truth, **({"setting": setting} if takes_it else {}))


def run_estimator(estimator: Estimator, key: Array, sample: Sample, setting: Setting) -> Estimates:
    """Call an estimator and make its result regular: scalars of fixed types, true values, and no NaN as a success."""
    result, targets, truth = call(estimator, key, sample, setting), setting.targets, setting.truth

    def scalar(value: Any, dtype: Any = float) -> Array:
        if jnp.shape(value) != ():
            raise ValueError(
                f"an estimator returns one number for each target, not an array of shape {jnp.shape(value)}"
            )
        return jnp.asarray(value, dtype)

    params = {name: scalar(value) for name, value in result.params.items()}
    status = scalar(result.status, jnp.int8)
    # A target that does not exist, such as an infinite mean, takes nothing from the other estimates.
    for value in (params[name] for name in params if name not in targets):
        status = jnp.where((status == Status.CONVERGED) & ~jnp.isfinite(value), jnp.int8(Status.NOT_CONVERGED), status)
    known = {**(truth.params if truth else {}), **setting.true_values, **result.true_value}
    known = {name: jnp.nan if value is None else value for name, value in known.items()}
    return Estimates(
        params=params,
        se={name: scalar(value) for name, value in result.se.items()},
        interval={name: (scalar(lower), scalar(upper)) for name, (lower, upper) in result.interval.items()},
        # The test of a target is NaN where its interval is.
        reject={name: scalar(value, float if name in targets else bool) for name, value in result.reject.items()},
        true_value={name: scalar(known[name]) for name in (*params, *result.interval) if name in known},
        status=status,
        discarded=scalar(result.discarded, bool),
        fell_back={name: scalar(value, bool) for name, value in result.fell_back.items()},
        **{name: scalar(value) for name in ("loglik", "aic", "bic") if (value := getattr(result, name)) is not None},
    )


class Frozen(Mapping[str, Any]):
    """A hashable mapping, for the fields of an estimator."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Any:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclasses.dataclass(frozen=True)
class Wrapper(Estimator):
    """`estimator` is a built-in one, or a user's function of `(key, sample)`."""

    estimator: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimator", as_estimator(self.estimator))

    def _forms(self, truth: Truth | None) -> list[Form]:
        return self.estimator._forms(truth)

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        return dataclasses.replace(self, estimator=self.estimator._for_cell(truth, plan))

    def _for_sample(self, sample: Sample) -> Sample:
        return self.estimator._for_sample(sample)

    def _remarks(self, result: Estimates) -> list[str]:
        return self.estimator._remarks(result)

    @property
    def _needs(self) -> Needs:
        return self.estimator._needs._replace(targets=False, truth=True, units=True)

    def _variance(self, result: Estimates, name: str) -> Array:
        if name not in result.params or name not in result.se:
            having = ", ".join(target for target in result.params if target in result.se) or "nothing"
            raise ValueError(
                f"{type(self).__name__} needs an estimate of {name!r} with a standard error, and its estimator gives "
                f"those for {having}"
            )
        return result.se[name] ** 2
