"""Rules for reading and writing at computed places. Each is turned into places in the flattened array."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcens._engine.interpreter.values import Value, along, full, members_of, ranked, rule, spread
from jcens._numerics.tracing.flattening import Shape, Step, Unsupported

_UPDATES: dict[str, Any] = {"scatter": None, "scatter-add": np.add, "scatter-sub": np.subtract}
_UPDATES |= {"scatter-mul": np.multiply, "scatter-min": np.minimum, "scatter-max": np.maximum}


class _Windows(NamedTuple):
    """Windows of some `sizes` in an array of a `shape`, as they lie in the array that is read out or written in."""

    shape: Shape
    sizes: Shape
    moved: Sequence[int]  # the axes along which a window's start is given
    offsets: Value  # of each number from the start of its window

    @classmethod
    def of(cls, shape: Shape, sizes: Shape, moved: Sequence[int], axes: dict[int, int], other: Shape) -> "_Windows":
        """`axes` gives, for axes of the array, the axis of the `other` that runs along it."""
        parts = (along(to, len(other), other[to]) * math.prod(shape[axis + 1 :]) for axis, to in axes.items())
        return cls(shape, sizes, moved, sum(parts, np.zeros(1, np.intp)))

    def places(self, starts: Sequence[Value], clips: bool) -> tuple[Value, Value | None]:
        """Unless it `clips`, also which windows lie outside, if any does."""
        places, outside = self.offsets, None
        for axis, start in zip(self.moved, starts, strict=True):
            start, last = start.astype(np.intp, copy=False), self.shape[axis] - self.sizes[axis]
            if start.size and start.view(np.uintp).max() > last:
                inside = np.minimum(np.maximum(start, 0), last)
                if not clips:
                    outside = inside != start if outside is None else outside | (inside != start)
                start = inside
            stride = math.prod(self.shape[axis + 1 :])
            places = places + (start if stride == 1 else start * stride)
        return places, outside

    def read(self, x: Value, places: Value) -> Value:
        x, members = full(x, self.shape), x.shape[-1]
        if places.shape[-1] == 1:
            return x.reshape(math.prod(self.shape), members).take(places[..., 0], 0, mode="clip")
        return x.take(places if members == 1 else places * members + np.arange(members), mode="clip")

    def written(self, x: Value, places: Value, new: Value, shape: Shape, combine: Any, outside: Value | None) -> Value:
        members = members_of((x, places, new))
        whole = spread(x, self.shape, members)
        places, new = full(places * members + np.arange(members), shape), spread(new, shape, members)
        if outside is not None:
            kept = ~np.broadcast_to(outside, places.shape)
            places, new = places[kept], new[kept]
        if combine is None:
            whole.ravel()[places] = new
        else:
            combine.at(whole.ravel(), places.ravel(), new.ravel())
        return whole


def _starts(indices: Value, shape: Shape, spans: Sequence[int], rank: int) -> list[Value]:
    """Each component of the indices, with a new axis wherever the result runs over a window."""
    indices, index = ranked(indices, len(shape)), tuple(None if axis in spans else slice(None) for axis in range(rank))
    return [indices[..., min(i, indices.shape[-2] - 1), :][index] for i in range(shape[-1])]


def _windows(numbers: Sequence[Any], shape: Shape, other: Shape) -> _Windows:
    """From the dimension numbers of a gather or a scatter, which have one form."""
    spans, dropped, moved, paired, partners = numbers
    kept = [axis for axis in range(len(shape)) if axis not in (*dropped, *paired)]
    axes, rest = dict(zip(kept, spans, strict=True)), [axis for axis in range(len(other)) if axis not in spans]
    sizes = tuple(other[axes[axis]] if axis in axes else 1 for axis in range(len(shape)))
    return _Windows.of(shape, sizes, moved, axes | {a: rest[b] for a, b in zip(paired, partners, strict=True)}, other)


@rule("gather")
def _gather(step: Step) -> Callable[..., Any]:
    ((shape, dtype),), numbers = step.made, step.settings["dimension_numbers"]
    windows, clips = _windows(numbers, step.given[0], shape), step.settings["mode"] != "FILL_OR_DROP"
    if math.prod(step.given[0]) == 0:
        raise Unsupported("a gather from nothing")

    def gather(x: Value, indices: Value) -> Value:
        places, outside = windows.places(_starts(indices, step.given[1], numbers[0], len(shape)), clips)
        found = windows.read(x, places)
        return found if outside is None else np.where(outside, np.asarray(step.settings["fill_value"], dtype), found)

    return gather


@rule(*_UPDATES)
def _scatter(step: Step) -> Callable[..., Any]:
    (whole, given, shape), numbers = step.given, step.settings["dimension_numbers"]
    windows, clips = _windows(numbers, whole, shape), step.settings["mode"] == "CLIP"

    def scatter(x: Value, indices: Value, new: Value) -> Value:
        places, outside = windows.places(_starts(indices, given, numbers[0], len(shape)), clips)
        return windows.written(x, places, new, shape, _UPDATES[step.name], outside)

    return scatter


def _one_window(shape: Shape, sizes: Shape) -> tuple[Callable[[], _Windows], Callable[..., tuple[slice, ...] | None]]:
    """Its general form, and its slices if all members start alike."""

    def slices(starts: Sequence[Value]) -> tuple[slice, ...] | None:
        if any(start.size > 1 for start in starts):
            return None
        firsts = (min(max(at.item(), 0), n - size) for at, n, size in zip(starts, shape, sizes, strict=True))
        return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))

    axes = range(len(shape))
    return lambda: _Windows.of(shape, sizes, axes, {axis: axis for axis in axes}, sizes), slices


@rule("dynamic_slice")
def _dynamic_slice(step: Step) -> Callable[..., Any]:
    general, slices = _one_window(step.given[0], step.made[0][0])

    def read(x: Value, *starts: Value) -> Value:
        if (index := slices(starts)) is not None:
            return full(x, step.given[0])[index]
        windows = general()
        return windows.read(x, windows.places(starts, clips=True)[0])

    return read


@rule("dynamic_update_slice")
def _dynamic_update(step: Step) -> Callable[..., Any]:
    general, slices = _one_window(*step.given[:2])

    def write(x: Value, new: Value, *starts: Value) -> Value:
        if (index := slices(starts)) is None:
            windows = general()
            return windows.written(x, windows.places(starts, clips=True)[0], new, step.given[1], None, None)
        whole = spread(x, step.given[0], members_of((x, new)))
        whole[index] = new
        return whole

    return write
