"""Loops and branches. Each function takes a step and its blocks as functions, and returns the step's function.

A block is given the values that it reads from outside, and then its own inputs. So is the step.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from jcens._engine.interpreter.meter import METER
from jcens._engine.interpreter.values import Value, full, members_of, some, spread
from jcens._numerics.tracing.flattening import Step


class Body(Protocol):
    tile: int  # the number of members that it should be given at once

    def __call__(self, values: list[Value]) -> list[Value]: ...

    def seconds(self, members: int) -> float: ...


def _at_least_two(members: Value) -> Value:
    """NumPy adds up a lone member's records in another order, and a result must not depend on who else is left."""
    return members.repeat(2) if len(members) == 1 else members


def loop(step: Step, test: Body, body: Body) -> Callable[..., Any]:
    shapes, count = [shape for shape, _ in step.made], len(step.inputs)

    def run(*values: Value) -> list[Value]:
        outside, state = list(values[: len(values) - count]), list(values[len(values) - count :])
        ends: list[Value] = []
        members = np.arange(0)
        while True:
            (going,) = test(outside + state)
            if going.ndim > 1:  # under `vmap` there is a test for each member of that batch too
                each, going = going, np.asarray(going.any(tuple(range(going.ndim - 1))))
            else:
                each = None
            left = np.count_nonzero(going)
            if left < going.size:
                if ends:
                    ended = np.flatnonzero(~going) if left else np.arange(len(members))
                    for end, x in zip(ends, some(state, ended), strict=True):
                        end[..., members[ended]] = x
                elif left:
                    members = np.arange(going.size)
                    ends = [spread(x, shape, going.size) for x, shape in zip(state, shapes, strict=True)]
                if not left:
                    return ends or state
                kept = _at_least_two(np.flatnonzero(going))
                members, outside, state = members[kept], some(outside, kept), some(state, kept)
                each = None if each is None else some([each], kept)[0]
            new = body(outside + state)
            if each is not None and not each.all():
                each = full(each, step.settings["tested"])
                masks = (each[(..., *[None] * (len(shape) + 1 - each.ndim), slice(None))] for shape in shapes)
                new = list(map(np.where, masks, new, state))
            state = new

    return run


def branch(step: Step, *bodies: Body) -> Callable[..., Any]:
    def run(*values: Value) -> list[Value]:
        outside, which = list(values[:-1]), np.clip(values[-1], 0, len(bodies) - 1)
        if (which == which[0]).all():
            return bodies[which[0]](outside)
        results = [np.empty((*shape, len(which)), dtype) for shape, dtype in step.made]
        for i, body in enumerate(bodies):
            if len(members := _at_least_two(np.flatnonzero(which == i))):
                for result, x in zip(results, body(some(outside, members)), strict=True):
                    result[..., members] = x
        return results

    return run


def scan(step: Step, body: Body) -> Callable[..., Any]:
    length, carried, count = step.settings["length"], step.settings["carried"], len(step.inputs)

    def run(*values: Value) -> list[Value]:
        outside, own = list(values[: len(values) - count]), values[len(values) - count :]
        rows = [full(x, shape) for x, shape in zip(own[carried:], step.given[carried:], strict=True)]
        members, state = members_of(values), list(own[:carried])
        results = [np.empty((*shape, members), dtype) for shape, dtype in step.made[carried:]]
        if not carried and members < body.tile:
            return _at_once(body, outside, rows, results, members)
        METER.get().spend(0, foreseen=length * body.seconds(members))
        for i in range(length)[:: -1 if step.settings["reverse"] else 1]:
            found = body(outside + state + [x[i] for x in rows])
            state = found[:carried]
            for result, x in zip(results, found[carried:], strict=True):
                result[i] = x
        return state + results

    return run


def _at_once(body: Body, outside: list[Value], rows: Sequence[Value], results: list[Value], members: int) -> Any:
    """Rounds that carry nothing are so many more members of the batch."""
    length, meter = len(results[0]), METER.get()
    tiles = -(-length * members // body.tile)
    for tile in range(tiles):
        first, last, before = tile * length // tiles, (tile + 1) * length // tiles, meter.spent
        count = last - first
        given = [x if x.shape[-1] == 1 else np.tile(x, count) for x in outside]
        for x in rows:
            part = np.empty((*x.shape[1:-1], count, members), x.dtype)
            part[...] = np.moveaxis(x[first:last], 0, -2)
            given.append(part.reshape(*x.shape[1:-1], count * members))
        for result, x in zip(results, body(given) if count else (), strict=False):
            x = spread(x, result.shape[1:-1], count * members)
            result[first:last] = np.moveaxis(x.reshape(*x.shape[:-1], count, members), -2, 0)
        meter.spend(0, foreseen=(meter.spent - before) * (tiles - tile - 1))
    return results


CONTROL: dict[str, Callable[..., Callable[..., Any]]] = {"while": loop, "cond": branch, "scan": scan}
