"""The interpreter's arrays, and the table of the rules that compute them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from jcens._numerics.tracing.flattening import Shape, Step

Value: TypeAlias = np.ndarray
# From a step to the function of its inputs. That returns one value, or a list if the step has several.
Rule: TypeAlias = Callable[[Step], Callable[..., Any]]

RULES: dict[str, Rule] = {}


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def ranked(x: Value, rank: int) -> Value:
    """With all its axes, though some may have length 1."""
    return x if x.ndim > rank else x[(None,) * (rank + 1 - x.ndim)]


def full(x: Value, shape: Shape) -> Value:
    """With every axis but the batch's at its whole length."""
    if x.shape[:-1] == shape:
        return x
    whole = np.empty((*shape, x.shape[-1]), x.dtype)
    whole[...] = x
    return whole


def spread(x: Value, shape: Shape, members: int) -> Value:
    """A new array with every axis at its whole length."""
    whole = np.empty((*shape, members), x.dtype)
    whole[...] = x
    return whole


def members_of(values: Iterable[Value]) -> int:
    return max([x.shape[-1] for x in values], default=1)


def some(values: Iterable[Value], members: Value) -> list[Value]:
    return [x if x.shape[-1] == 1 else x.take(members, -1, mode="clip") for x in values]


def along(axis: int, rank: int, length: int) -> Value:
    """The numbers from 0, along one axis of a value."""
    return np.arange(length).reshape(length, *[1] * (rank - axis))
