"""A flat program as lists of NumPy calls on numbered registers."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jcens._engine.interpreter import arithmetic, indexing, matrices, randomness, shapes  # noqa: F401  (their rules)
from jcens._engine.interpreter.control import CONTROL
from jcens._engine.interpreter.meter import METER, Meter, cost_of, size_of
from jcens._engine.interpreter.values import RULES, Value, members_of
from jcens._numerics.tracing.flattening import Block, Flat, Step, Unsupported

# A tile is so wide that the calls take this share of its time, unless its largest array would have too many numbers.
_SHARE_OF_CALLS, _MOST_NUMBERS, _MOST_MEMBERS = 0.15, 2**18, 4096
_ONE, _TWO, _ANY, _SEVERAL = range(4)


class Routine:
    """One block, as a function of the values that it reads from `outside` and then its inputs.

    `varying` has the values that may differ between members, and this block's are added to it.
    """

    def __init__(self, block: Block, outside: Sequence[int], constants: dict[int, Value], varying: set[int]) -> None:
        self._varying = varying
        self.size = sum(map(size_of, block.steps))
        self._fixed = self._each = 0.0
        self._largest, self._inner = 1, list[Routine]()
        self._calls: list[tuple[int, Callable[..., Any], Any, Any, Any]] = []
        given = [*outside, *block.inputs]
        self._places = {value: i for i, value in enumerate(given)}
        self._constants, self._given, self._spare = constants, len(given), list[Any]()
        reads = [self._reads(step) for step in block.steps]
        last = {value: i for i, each in enumerate([*reads, block.outputs]) for value in each}
        free: list[int] = []
        for i, (step, inputs) in enumerate(zip(block.steps, reads, strict=True)):
            function = self._function(step, inputs)
            # NumPy is quickest with a constant that has no axis at all.
            is_bare = isinstance(function, np.ufunc) and not all(each in constants for each in inputs)
            places = [self._place(each, is_bare) for each in inputs]
            # A register is used again as soon as it is free, so that its array is too.
            free += [self._places.pop(each) for each in set(inputs) if last[each] == i and each in self._places]
            outputs = [free.pop() if free else self._register(None) for _ in step.outputs]
            self._places.update(zip(step.outputs, outputs, strict=True))
            if step.blocks or len(outputs) > 1:
                self._calls.append((_SEVERAL, function, places, None, outputs))
            elif 0 < len(places) <= 2:
                self._calls.append((_ONE if len(places) == 1 else _TWO, function, places[0], places[-1], outputs[0]))
            else:
                self._calls.append((_ANY, function, places, None, outputs[0]))
        self._outputs = [self._place(each, False) for each in block.outputs]

    def _reads(self, step: Step) -> Sequence[int]:
        if not step.blocks:
            return step.inputs
        return [*sorted({x for block in step.blocks for x in block.outside} - self._constants.keys()), *step.inputs]

    def _function(self, step: Step, inputs: Sequence[int]) -> Callable[..., Any]:
        fixed, each = cost_of(step)
        is_map = step.name == "scan" and not step.settings["carried"]
        if self._varying.isdisjoint(inputs):
            self._fixed += fixed + each
        else:
            self._fixed, self._each = self._fixed + fixed, self._each + each
            self._largest = max(self._largest, *[math.prod(shape) for shape, _ in step.made])
            self._varying.update(step.outputs)
        if not step.blocks:
            if step.name not in RULES:
                raise Unsupported(step.name)
            return RULES[step.name](step)
        self._varying.update(each for block in step.blocks for each in block.inputs)
        outside = inputs[: len(inputs) - len(step.inputs)]
        bodies = [Routine(block, outside, self._constants, self._varying) for block in step.blocks]
        self.size += sum(body.size for body in bodies)
        if not is_map:
            self._inner += bodies
        return CONTROL[step.name](step, *bodies)

    def _register(self, value: Value | None) -> int:
        self._spare.append(value)
        return self._given + len(self._spare) - 1

    def _place(self, value: int, is_bare: bool) -> int:
        if (constant := self._constants.get(value)) is None:
            return self._places[value]
        return self._register(constant if is_bare and constant.ndim == 0 else constant[..., None])

    def seconds(self, members: int) -> float:
        """Without those of its loops and branches."""
        return self._fixed + self._each * members

    def _weight(self) -> tuple[float, float, int]:
        """Its two costs and its largest array, with several rounds of each loop."""
        inner = [body._weight() for body in self._inner]
        fixed, each = (own + 4 * sum(x[i] for x in inner) for i, own in enumerate((self._fixed, self._each)))
        return fixed, each, max([self._largest, *(x[2] for x in inner)])

    @cached_property
    def tile(self) -> int:
        fixed, each, largest = self._weight()
        members = int(min(fixed / max(each * _SHARE_OF_CALLS, 1e-12), _MOST_NUMBERS / largest, _MOST_MEMBERS))
        return members if members >= 8 else 1  # NumPy's innermost loop runs over the members, unless there is one

    def __call__(self, values: list[Value]) -> list[Value]:
        METER.get().spend(self.seconds(members_of(values)))
        held = values + self._spare
        for kind, function, first, second, output in self._calls:
            if kind == _TWO:
                held[output] = function(held[first], held[second])
            elif kind == _ONE:
                held[output] = function(held[first])
            elif kind == _ANY:
                held[output] = function(*[held[each] for each in first])
            else:
                for place, x in zip(output, function(*[held[each] for each in first]), strict=True):
                    held[place] = x
        return [held[each] for each in self._outputs]


class Interpreted:
    """A whole program, so many of whose first arguments are `shared` by all items. Raises Unsupported.

    Attributes:
        size: About the number of operations that XLA would have to compile.
        tile: The number of items that it should be given at once.
        made: The shape and the type of each result, for one item.
    """

    def __init__(self, flat: Flat, shared: int) -> None:
        self._routine, self.made = Routine(flat.block, (), flat.constants, set(flat.block.inputs[shared:])), flat.made
        self.size, self.tile = self._routine.size, self._routine.tile

    def __call__(self, values: list[Value], meter: Meter) -> list[Value]:
        """Arguments and results have the batch as their last axis. Raises TooLong."""
        token = METER.set(meter)
        try:
            with np.errstate(all="ignore"):
                return self._routine(values)
        finally:
            METER.reset(token)
