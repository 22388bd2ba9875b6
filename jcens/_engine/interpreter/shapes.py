"""Rules for the operations that rearrange an array, or work along its axes."""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from jcens._engine.interpreter.values import Value, along, full, members_of, ranked, rule, spread
from jcens._numerics.tracing.flattening import Step, Unsupported

_ALL = slice(None)
_COMBINED: dict[str, np.ufunc] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_COMBINED |= {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "logsumexp": np.logaddexp}


def _indexed(index: tuple[Any, ...], rank: int) -> Callable[[Value], Value]:
    return lambda x: ranked(x, rank)[index]


def _wide(dtype: np.dtype) -> np.dtype:
    """XLA adds in a tree. One after another, narrow floats would lose far more digits."""
    return np.promote_types(dtype, float) if dtype.kind in "fc" else dtype


@rule("broadcast_in_dim")
def _broadcast(step: Step) -> Callable[..., Any]:
    axes = step.settings["broadcast_dimensions"]
    if list(axes) != sorted(axes):
        raise Unsupported("a broadcast that also transposes")
    return _indexed(tuple(_ALL if axis in axes else None for axis in range(len(step.made[0][0]))), len(axes))


@rule("squeeze")
def _squeeze(step: Step) -> Callable[..., Any]:
    rank = len(step.given[0])
    return _indexed(tuple(0 if axis in step.settings["dimensions"] else _ALL for axis in range(rank)), rank)


@rule("rev")
def _reverse(step: Step) -> Callable[..., Any]:
    rank, axes = len(step.given[0]), step.settings["dimensions"]
    return _indexed(tuple(slice(None, None, -1) if axis in axes else _ALL for axis in range(rank)), rank)


@rule("transpose")
def _transpose(step: Step) -> Callable[..., Any]:
    order = step.settings["permutation"]
    return lambda x: ranked(x, len(order)).transpose(*order, len(order))


@rule("reshape")
def _reshape(step: Step) -> Callable[..., Any]:
    old, new, order = step.given[0], step.made[0][0], step.settings["dimensions"]

    def reshape(x: Value) -> Value:
        if x.ndim == 1:
            return x
        x = full(x, old) if order is None else full(x, old).transpose(*order, len(old))
        return x.reshape(*new, x.shape[-1])

    return reshape


@rule("tile")
def _tile(step: Step) -> Callable[..., Any]:
    return lambda x: np.tile(full(x, step.given[0]), (*step.settings["reps"], 1))


@rule("slice")
def _slice(step: Step) -> Callable[..., Any]:
    starts, stops, shape = step.settings["start_indices"], step.settings["limit_indices"], step.given[0]
    index = tuple(map(slice, starts, stops, step.settings["strides"] or [1] * len(shape)))
    return lambda x: x if x.ndim == 1 else full(x, shape)[index]


@rule("split", "unstack")
def _split(step: Step) -> Callable[..., Any]:
    shape, axis = step.given[0], step.settings["axis"]
    ends = accumulate(step.settings.get("sizes", ()), initial=0)
    places = range(shape[axis]) if step.name == "unstack" else [slice(*each) for each in pairwise(ends)]
    indices = [(*[_ALL] * axis, place) for place in places]

    def split(x: Value) -> Any:
        x = full(x, shape)
        return [x[index] for index in indices] if len(indices) > 1 else x[indices[0]]

    return split


@rule("concatenate", "stack")
def _concatenate(step: Step) -> Callable[..., Any]:
    ((shape, dtype),), axis = step.made, step.settings["axis" if step.name == "stack" else "dimension"]
    places: Any = range(len(step.given))
    if step.name == "concatenate":
        places = [slice(*each) for each in pairwise(accumulate((part[axis] for part in step.given), initial=0))]
    indices = [(*[_ALL] * axis, place) for place in places]

    def concatenate(*parts: Value) -> Value:
        whole = np.empty((*shape, members_of(parts)), dtype)
        for index, part in zip(indices, parts, strict=True):
            whole[index] = part
        return whole

    return concatenate


@rule("pad")
def _pad(step: Step) -> Callable[..., Any]:
    """Negative padding is cut off afterwards."""
    sides, shape = step.settings["padding_config"], step.made[0][0]
    larger = tuple(length - min(low, 0) - min(high, 0) for length, (low, high, _) in zip(shape, sides, strict=True))
    inner = tuple(slice(max(a, 0), n - max(b, 0), gap + 1) for n, (a, b, gap) in zip(larger, sides, strict=True))
    kept = tuple(slice(-min(low, 0), n + min(high, 0)) for n, (low, high, _) in zip(larger, sides, strict=True))

    def pad(x: Value, fill: Value) -> Value:
        whole = spread(fill, larger, members_of((x, fill)))
        whole[inner] = x
        return whole[kept]

    return pad


@rule("iota")
def _iota(step: Step) -> Callable[..., Any]:
    ((shape, dtype),), axis = step.made, step.settings["dimension"]
    return lambda: along(axis, len(shape), shape[axis]).astype(dtype)


@rule(*(f"reduce_{name}" for name in _COMBINED))
def _reduce(step: Step) -> Callable[..., Any]:
    combine, shape, axes = _COMBINED[step.name.removeprefix("reduce_")], step.given[0], step.settings["axes"]
    dtype = step.made[0][1]
    if math.prod(shape) == 0 and combine.identity is None:
        ends = (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        return lambda x: np.array([ends[combine is np.minimum]], dtype)
    wide = _wide(dtype)
    return lambda x: combine.reduce(full(x, shape), axes, wide).astype(dtype, copy=False)


@rule("argmax", "argmin")
def _place_of_extreme(step: Step) -> Callable[..., Any]:
    find, (axis,) = getattr(np.ndarray, step.name), step.settings["axes"]
    return lambda x: find(full(x, step.given[0]), axis).astype(step.made[0][1])


@rule(*(f"cum{name}" for name in _COMBINED))
def _accumulate(step: Step) -> Callable[..., Any]:
    combine, ((shape, dtype),), axis = _COMBINED[step.name.removeprefix("cum")], step.made, step.settings["axis"]
    way, wide = (*[_ALL] * axis, slice(None, None, -1 if step.settings["reverse"] else 1)), _wide(dtype)

    def accumulated(x: Value) -> Value:
        x = full(x, shape)[way]
        if x.size < 256 * shape[axis] or axis > 0 or wide != dtype:
            return combine.accumulate(x, axis, wide)[way].astype(dtype, copy=False)
        # NumPy would go down one member at a time, and wait for each sum before the next.
        sums = x.copy()
        for previous, row in pairwise(sums):
            combine(previous, row, out=row)
        return sums[way]

    return accumulated


@rule("sort")
def _sort(step: Step) -> Callable[..., Any]:
    shape, axis, keys = step.given[0], step.settings["dimension"], step.settings["num_keys"]

    def sort(*operands: Value) -> Any:
        if len(operands) == 1:
            return np.sort(full(operands[0], shape), axis)
        members = members_of(operands[:keys])
        order = _order([np.broadcast_to(x, (*shape, members)) for x in operands[:keys]], axis)
        return [np.take_along_axis(full(x, shape), order, axis) for x in operands]

    return sort


def _order(keys: list[Value], axis: int) -> Value:
    """That of a stable sort."""
    return np.lexsort(keys[::-1], axis) if len(keys) > 1 else keys[0].argsort(axis, stable=True)


@rule("top_k")
def _largest(step: Step) -> Callable[..., Any]:
    shape, count = step.given[0], step.settings["k"]
    axis = step.settings.get("axis", -1) % len(shape)

    def largest(x: Value) -> list[Value]:
        """Of equal values the first wins, so the ascending order is taken of the reversed array."""
        x = full(x, shape)
        order = shape[axis] - 1 - np.flip(_order([np.flip(x, axis)], axis), axis).take(range(count), axis)
        return [np.take_along_axis(x, order, axis), order.astype(step.made[1][1])]

    return largest
