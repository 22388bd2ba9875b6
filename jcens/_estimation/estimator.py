"""What an estimator is: a pure function of a key and one sample."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens._estimation.setting import Setting, question_of
from jcens._models.form import Form
from jcens._models.questions import Aim
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.status import Status
from jcens._numerics.work import Work
from jcens._sample import Sample

NO_DISTRIBUTION = "it fits no distribution"


class Estimates(NamedTuple):
    """What an estimator returns for one sample. Each mapping is keyed by the name of a target, and may be left out."""

    params: dict[str, Array] = {}  # noqa: RUF012
    se: dict[str, Array] = {}  # noqa: RUF012
    interval: dict[str, tuple[Array, Array]] = {}  # noqa: RUF012
    reject: dict[str, Array] = {}  # noqa: RUF012
    true_value: dict[str, Numeric] = {}  # noqa: RUF012  (by default the truth's own; None if there is none)
    status: Array | Status = Status.CONVERGED
    loglik: Array | None = None  # with `aic` and `bic`, for an estimator that has a likelihood
    aic: Array | None = None
    bic: Array | None = None
    discarded: Array | bool = False  # the sample is set aside by design, which is not a failure
    fell_back: dict[str, Array] = {}  # noqa: RUF012  (an adjusted interval has a limit of the plain profile)


@dataclasses.dataclass(frozen=True)
class Estimator:
    """Base of the built-in estimators. An instance is frozen and hashable, and is part of the compiled program."""

    name: ClassVar[str]
    # Whether records of weight 0 leave the result as it is. Only then can nearby sizes share a compiled program.
    _accepts_padding: ClassVar[bool] = True
    # Whether it has nothing to report but targets, and whether its `_remarks` say why any result is missing.
    _needs_targets: ClassVar[bool] = False
    _explains_itself: ClassVar[bool] = False

    def __call__(self, key: Array, sample: Sample, truth: Any = None) -> Estimates:
        """The estimates from one sample. `truth` is the cell's distribution in a study, and None elsewhere.

        A subclass that takes a further argument, `setting`, is given the sample's `Setting`.
        """
        raise NotImplementedError

    @property
    def _repeats_plan(self) -> bool:
        """Whether it draws from the scheme of a study's cell."""
        return False

    def _forms(self, truth: Any) -> list[Form]:
        """Those that it fits, if it gives targets. It gives the ones that all of them can answer."""
        return []

    def _obstacle(self, truth: Any, aim: Aim) -> str | None:
        """Why it cannot give a target, or None if it can."""
        try:
            return None if [question_of(form, aim) for form in self._forms(truth)] else NO_DISTRIBUTION
        except ValueError as error:
            return str(error)

    def _with_data(
        self, data: Any, sample: Sample, aims: Mapping[str, Aim]
    ) -> tuple["Estimator", dict[str, np.ndarray]]:
        """The estimator to compile for a user's table, which may be None, and the columns for `Setting.table`."""
        if data is not None:
            raise ValueError("data is for LogRank, KaplanMeier and Cox; a regression is jcens.fit(..., data=)")
        return self, {}

    def _for_cell(self, truth: Any, n: int, scheme: Any) -> "Estimator":
        """The estimator to compile for a cell of a study. Raises ValueError, quickly, if it cannot work there."""
        return self

    def _for_sample(self, sample: Sample) -> Sample:
        """A user's concrete records as the kernel needs them. Raises if the estimator cannot be used on them."""
        return sample

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Any) -> Array | None:
        """The log-likelihood at other values of the targets, or None for an estimator that has none."""
        return None

    def _remarks(self, result: Estimates) -> list[str]:
        """What a user must be told about these concrete results, beyond their status."""
        return []

    def _work(self) -> Work:
        """What it does for one sample."""
        return Work()


@dataclasses.dataclass(frozen=True)
class FunctionEstimator(Estimator):
    """A user's `f(key, sample)` or `f(key, sample, truth)`. It returns `Estimates`, or a mapping of estimates."""

    function: Callable[..., Any]

    name = "function"
    _accepts_padding = False

    def __call__(self, key: Array, sample: Sample, truth: Any = None) -> Estimates:
        if "truth" not in inspect.signature(self.function).parameters:
            result = self.function(key, sample)
        elif truth is None:
            raise ValueError("this estimator asks for the truth, which only a study has")
        else:
            result = self.function(key, sample, truth=truth)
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


def call(estimator: Estimator, key: Array, sample: Sample, truth: Any, setting: Setting) -> Estimates:
    takes_it = "setting" in inspect.signature(estimator.__call__).parameters
    return estimator(key, sample, truth, **({"setting": setting} if takes_it else {}))


def run_estimator(
    estimator: Estimator, key: Array, sample: Sample, truth: Any = None, setting: Setting | None = None
) -> Estimates:
    """Call an estimator and make its result regular: scalars of fixed types, true values, and no NaN as a success."""
    setting = setting or Setting()
    result = call(estimator, key, sample, truth, setting)

    def scalar(value: Any, dtype: Any = float) -> Array:
        if jnp.shape(value) != ():
            raise ValueError(
                f"an estimator returns one number for each target, not an array of shape {jnp.shape(value)}"
            )
        return jnp.asarray(value, dtype)

    params = {name: scalar(value) for name, value in result.params.items()}
    status = scalar(result.status, jnp.int8)
    # A target that does not exist, such as an infinite mean, takes nothing from the other estimates.
    aims = getattr(estimator, "aims", setting.aims)
    for value in (params[name] for name in params if name not in aims):
        status = jnp.where((status == Status.CONVERGED) & ~jnp.isfinite(value), jnp.int8(Status.NOT_CONVERGED), status)
    known = ({} if truth is None else truth.params) | dict(setting.true_values) | dict(result.true_value)
    known = {name: jnp.nan if value is None else value for name, value in known.items()}
    return Estimates(
        params=params,
        se={name: scalar(value) for name, value in result.se.items()},
        interval={name: (scalar(lower), scalar(upper)) for name, (lower, upper) in result.interval.items()},
        # The test of a target is NaN where its interval is.
        reject={name: scalar(value, float if name in aims else bool) for name, value in result.reject.items()},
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
