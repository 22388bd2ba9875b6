"""`Sample`: censored and truncated records, one data set or a batch."""

from collections.abc import Iterable
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import causes, checks
from jcens._data.errors import DataError
from jcens._data.kinds import EVERY_KIND, Kinds
from jcens._numerics import Array, ArrayLike, NativeArray, as_real, is_traced

_Column = TypeVar("_Column", covariant=True)


class Arrays(NamedTuple, Generic[_Column]):
    """The arrays that a sample stores. One that is None takes no memory and no time.

    Right-censored records keep `event` in place of `upper`.
    """

    lower: _Column
    upper: _Column | None = None
    event: _Column | None = None
    weight: _Column | None = None
    truncate_lower: _Column | None = None
    truncate_upper: _Column | None = None
    cause: _Column | None = None


# A record that says nothing. Every column's value is chosen so that it contributes nothing on its own.
PADDING = Arrays(
    -np.inf, np.inf, event=False, weight=0.0, truncate_lower=-np.inf, truncate_upper=np.inf, cause=causes.UNKNOWN
)


@jax.tree_util.register_pytree_node_class
class Sample:
    """Records of lifetimes, as arrays of shape (..., n). Leading axes are a batch of data sets.

    `lower == upper` is a time observed exactly. Otherwise lower < T ≤ upper, with `upper = inf` for right
    censoring and `lower = -inf` for left censoring. A unit could be seen only if
    truncate_lower < T ≤ truncate_upper. `weight` is a count, and a record of weight 0 is padding.

    A sample is a pytree and does not change. Concrete arrays are copied and checked; traced ones are not.
    """

    __slots__ = ("_arrays", "_kinds")
    _arrays: Arrays[Array]
    _kinds: Kinds

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        truncate_lower: ArrayLike | None = None,
        truncate_upper: ArrayLike | None = None,
    ) -> None:
        if lower is None or upper is None:
            raise DataError("a sample needs both bounds; an open end is -inf or inf")
        self._set(Arrays(lower, upper, None, weight, truncate_lower, truncate_upper), EVERY_KIND)

    @classmethod
    def right_censored(
        cls,
        time: ArrayLike,
        event: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        truncate_lower: ArrayLike | None = None,
        truncate_upper: ArrayLike | None = None,
        cause: Any = None,
    ) -> "Sample":
        """Failures at `time` where `event` is 1, and survivors beyond `time` where it is 0.

        `cause` labels each failure. None, NaN, a blank, "?" or "unknown" is a cause that is not known.
        """
        if time is None or event is None:
            raise DataError("a right-censored sample needs both times and event codes")
        sample = object.__new__(cls)
        kinds = Kinds(exact=True, right=event is not True, nonpositive=True)
        sample._set(Arrays(time, None, event, weight, truncate_lower, truncate_upper), kinds)
        if cause is None:
            return sample
        if is_traced((event, [] if isinstance(cause, list | tuple) else cause)):
            raise TypeError("with causes, the labels and the event codes must be concrete; make the sample outside jit")
        failed = np.broadcast_to(checks.as_events(event), sample.shape)
        is_live = True if weight is None or is_traced(weight) else np.asarray(weight) > 0
        return with_causes(sample, *causes.coded(cause, failed & is_live))

    @classmethod
    def left_censored(
        cls,
        time: ArrayLike,
        event: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        truncate_lower: ArrayLike | None = None,
        truncate_upper: ArrayLike | None = None,
    ) -> "Sample":
        """Failures at `time` where `event` is 1, and at or before `time` where it is 0."""
        mirror = cls.right_censored(time, event, weight=weight)
        time, exact = mirror.lower, mirror._arrays.event
        lower = namespace_of(mirror).where(exact, time, -np.inf)
        sample = object.__new__(cls)
        kinds = Kinds(exact=True, left=True, nonpositive=True)
        sample._set(Arrays(lower, time, None, weight, truncate_lower, truncate_upper), kinds)
        return sample

    @classmethod
    def complete(
        cls,
        time: ArrayLike,
        *,
        weight: ArrayLike | None = None,
        truncate_lower: ArrayLike | None = None,
        truncate_upper: ArrayLike | None = None,
    ) -> "Sample":
        """Times that were all observed exactly."""
        return cls.right_censored(
            time, True, weight=weight, truncate_lower=truncate_lower, truncate_upper=truncate_upper
        )

    @classmethod
    def from_scipy(cls, data: Any) -> "Sample":
        """The records of a `scipy.stats.CensoredData`: exact, then left-, right- and interval-censored."""
        if not hasattr(data, "_uncensored"):  # SciPy offers no public way to read the values back
            raise TypeError(f"from_scipy takes a scipy.stats.CensoredData, not {type(data).__name__}")
        exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
        return cls(
            np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]]),
            np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
        )

    @classmethod
    def stack(cls, samples: Iterable["Sample"]) -> "Sample":
        """A batch along a new first axis. Shorter samples are padded with records of weight 0."""
        members = list(samples)
        if not members:
            raise DataError("the batch is empty: there are no samples to stack")
        if not all(isinstance(member, Sample) for member in members):
            raise TypeError("Sample.stack takes a sequence of samples")
        if len({member.batch_shape for member in members}) > 1:
            raise DataError("samples to stack must have the same batch shape")
        xp = jnp if is_traced(members) else np
        width = max(member.shape[-1] for member in members)
        stored = {name for m in members for name, column in m._arrays._asdict().items() if column is not None}
        kinds = Kinds()
        for member in members:
            kinds |= member._kinds
        if "cause" in stored:
            members = [with_causes(member, causes_among(member, kinds.causes), kinds.causes) for member in members]
        columns = {}
        for name in stored - ({"event"} if "upper" in stored else set()):
            shape = (len(members), *members[0].batch_shape, width)
            parts: list[Any] = [
                getattr(member._arrays if name in ("event", "cause") else member, name) for member in members
            ]
            fill = np.full(shape[1:], getattr(PADDING, name))
            columns[name] = xp.stack([xp.concatenate([part, fill[..., part.shape[-1] :]], -1) for part in parts])
        return trusted(Arrays(**columns), kinds)

    def _set(self, given: Arrays[ArrayLike], possible: Kinds) -> None:
        traced = is_traced(given)
        xp = jnp if traced else np
        names = given._asdict()
        arrays: dict[str, Any] = {}
        for name, values in names.items():
            label = "time" if name == "lower" and given.upper is None else name
            if values is None:
                arrays[label] = None
            elif is_traced(values):
                arrays[label] = as_real(values)
            else:
                arrays[label] = checks.as_events(values) if name == "event" else checks.as_numbers(values, label)
        shape = checks.common_shape(arrays)
        columns: Arrays[Any] = Arrays(
            *(None if array is None else xp.broadcast_to(array, shape) for array in arrays.values())
        )
        self._arrays, self._kinds = columns, possible
        if traced:
            if is_traced(given.event):  # a bad code cannot raise here, so it spoils the record
                event = columns.event
                lower = jnp.where((event == 0) | (event == 1), columns.lower, jnp.nan)
                self._arrays = columns._replace(lower=lower, event=event == 1)
            return
        if columns.weight is not None:
            checks.check_weights(columns.weight)
        live = True if columns.weight is None else columns.weight > 0
        if columns.upper is None:
            self._kinds = checks.check_times(columns.lower, self.event, live)
        else:
            self._kinds = checks.check_bounds(columns.lower, columns.upper, live)
        if is_truncated(self):
            checks.check_windows(self.lower, self.upper, self.truncate_lower, self.truncate_upper, live)

    def _column_or(self, column: Array | None, default: float) -> NativeArray:
        return cast(
            NativeArray,
            namespace_of(self).broadcast_to(namespace_of(self).asarray(default), self.shape)
            if column is None
            else column,
        )

    @property
    def lower(self) -> NativeArray:
        return cast(NativeArray, self._arrays.lower)

    @property
    def upper(self) -> NativeArray:
        lower, upper, event = self._arrays[:3]
        return cast(NativeArray, namespace_of(self).where(event, lower, np.inf) if upper is None else upper)

    @property
    def event(self) -> NativeArray:
        """Whether each record is a time observed exactly."""
        lower, upper, event = self._arrays[:3]
        return cast(NativeArray, lower == upper if event is None else event)

    @property
    def weight(self) -> NativeArray:
        """The count of each record. Without stated weights it is 1, or 0 for a record with both ends open."""
        lower, upper, _, weight = self._arrays[:4]
        if weight is not None:
            return cast(NativeArray, weight)
        blank = lower == -np.inf if upper is None else (lower == -np.inf) & (upper == np.inf)
        return cast(NativeArray, (~blank).astype(lower.dtype))

    @property
    def truncate_lower(self) -> NativeArray:
        return self._column_or(self._arrays.truncate_lower, -np.inf)

    @property
    def truncate_upper(self) -> NativeArray:
        return self._column_or(self._arrays.truncate_upper, np.inf)

    @property
    def cause(self) -> np.ndarray | None:
        """The label of each failure's cause, with None where it is unknown and for survivors; if there are causes."""
        codes = self._arrays.cause
        return None if codes is None else np.array([*self._kinds.causes, None], object)[np.asarray(codes)]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.lower.shape)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.shape[:-1]

    @property
    def n(self) -> NativeArray:
        """The number of units in each sample: the sum of its weights."""
        return cast(NativeArray, self.weight.sum(-1))

    @property
    def events(self) -> NativeArray:
        """The number of units in each sample that are known to have failed, at whatever time."""
        failed = self._arrays.event if self._arrays.upper is None else self.upper < np.inf
        return namespace_of(self).where(failed, self.weight, 0).sum(-1)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Sample":
        """Samples of a batch, or records of one sample, by NumPy's rules."""
        if isinstance(index, int) and not -len(self) <= index < len(self):
            raise IndexError(f"index {index} is out of range for {len(self)} entries")
        part: Sample = jax.tree.map(lambda column: namespace_of(self).atleast_1d(column[index]), self)
        if 0 in part.shape:
            raise DataError("the sample is empty: the index selects nothing")
        return part

    def __repr__(self) -> str:
        if not isinstance(self.lower, np.ndarray):
            return f"Sample(shape={getattr(self.lower, 'shape', None)})"
        weight, exact, open_above = self.weight, self.event, self.upper == np.inf
        left = ~open_above & (self.lower == -np.inf)
        groups = {"exact": exact, "right-censored": open_above, "left-censored": left}
        groups["interval-censored"] = ~(exact | open_above | left)
        counts = [f"{weight[mask].sum():,.10g} {name}" for name, mask in groups.items() if weight[mask].any()]
        size = f"batch {self.batch_shape} × {self.shape[-1]} records" if self.batch_shape else f"{self.n:,.10g} units"
        by = f"; causes {', '.join(self._kinds.causes) or 'unknown'}" * (self._arrays.cause is not None)
        return f"Sample({size}: {', '.join(counts)}{by}{'; truncated' if is_truncated(self) else ''})"

    def tree_flatten(self) -> tuple[tuple[Arrays[Array]], Kinds]:
        return (self._arrays,), self._kinds

    @classmethod
    def tree_unflatten(cls, kinds: Kinds, children: tuple[Arrays[Array]]) -> "Sample":
        return trusted(children[0], kinds)


# What a sample stores, and ways to make one that skip the checks, for the other rooms.


def arrays_of(sample: Sample) -> Arrays[Array]:
    return sample._arrays


def kinds_of(sample: Sample) -> Kinds:
    return sample._kinds


def is_truncated(sample: Sample) -> bool:
    return sample._arrays.truncate_lower is not None or sample._arrays.truncate_upper is not None


def namespace_of(sample: Sample) -> ModuleType:
    return jnp if any(isinstance(array, jax.Array) for array in sample._arrays) else np


def trusted(arrays: Arrays[Any], kinds: Kinds) -> Sample:
    """A sample of arrays of one shape that are known to be well formed."""
    sample = object.__new__(Sample)
    sample._arrays, sample._kinds = arrays, kinds
    return sample


def replaced(sample: Sample, **arrays: Any) -> Sample:
    """With some other arrays, under which its records are of the same kinds."""
    return trusted(sample._arrays._replace(**arrays), sample._kinds)


def with_causes(sample: Sample, codes: Any, labels: tuple[str, ...] = ()) -> Sample:
    return trusted(sample._arrays._replace(cause=codes), sample._kinds._replace(causes=labels))


def causes_among(sample: Sample, labels: tuple[str, ...]) -> Array:
    """The place of each record's cause among some labels, which include its own, or −1."""
    if sample._arrays.cause is None:
        return cast(Array, namespace_of(sample).full(sample.shape, causes.UNKNOWN))
    return cast(Array, causes.recoded(sample._arrays.cause, sample._kinds.causes, labels, namespace_of(sample)))
