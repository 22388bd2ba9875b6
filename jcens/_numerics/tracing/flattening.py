"""A traced program as plain data, which can be pickled, and run without JAX.

Calls are inlined, each distinct operation is kept once, work that does not change leaves its loop, and what no result
needs is dropped. A broadcast along new leading axes is left to NumPy's own rules, and a key is one 64-bit integer.
"""

import enum
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from jcens._numerics.tracing.programs import called_by, scanned

Shape = tuple[int, ...]

_IDENTITIES = ("optimization_barrier", "stop_gradient", "copy", "name", "device_put", "random_clone")
_HINTS = ("sharding", "out_sharding", "precision", "accuracy", "update_jaxpr", "update_consts", "weak_type", "impl")
_COMMUTE = ("add", "mul", "max", "min", "and", "or", "eq", "ne")


class Unsupported(Exception):
    """Only XLA can run the program."""


class Step(NamedTuple):
    """One operation on numbered values. A loop's or a branch's `blocks` may read values from outside too."""

    name: str
    settings: dict[str, Any]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    given: tuple[Shape, ...]  # the shape of each input
    made: tuple[tuple[Shape, np.dtype], ...]  # the shape and type of each output
    blocks: tuple["Block", ...] = ()


class Block(NamedTuple):
    inputs: tuple[int, ...]
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    outside: tuple[int, ...] = ()  # the other values that it reads, constants among them


class Flat(NamedTuple):
    block: Block
    constants: dict[int, np.ndarray]
    made: tuple[tuple[Shape, np.dtype], ...]


def flatten(program: Any) -> Flat:
    """Raises Unsupported."""
    if program.effects or any(_is_key(each.aval) for each in (*program.invars, *program.outvars)):
        raise Unsupported("an effect, or a key as an argument")
    builder = _Builder()
    block = _pruned(builder.block(program, [], is_loop=False))
    return Flat(block, {each: builder.constants[each] for each in block.outside}, _made(program.outvars))


class _Scope(NamedTuple):
    steps: list[Step]
    done: dict[Hashable, tuple[int, ...]]
    floor: int  # the outermost scope to which work may move from here


class _Builder:
    def __init__(self) -> None:
        self.constants: dict[int, np.ndarray] = {}
        self._numbers: dict[Hashable, int] = {}
        self._depths: list[int] = []  # of the scope in which each value is made
        self._scopes: list[_Scope] = []
        self._kept: list[Any] = []  # so that the ids of large constants stay theirs

    def block(self, program: Any, known: Sequence[int], is_loop: bool) -> Block:
        """The first of the program's inputs are `known` outside."""
        depth = len(self._scopes)
        self._scopes.append(_Scope([], {}, self._scopes[-1].floor if is_loop else depth))
        inputs = self._values(len(program.invars) - len(known), depth)
        outputs = self._inline(program, [*known, *inputs])
        return Block(inputs, tuple(self._scopes.pop().steps), tuple(outputs))

    def _values(self, count: int, depth: int) -> tuple[int, ...]:
        self._depths += [depth] * count
        return tuple(range(len(self._depths) - count, len(self._depths)))

    def _constant(self, value: Any, aval: Any) -> int:
        if isinstance(value, jax.core.Tracer):
            raise Unsupported("a value that belongs to an enclosing trace")
        self._kept.append(value)
        if _is_key(aval):
            words = np.asarray(jax.random.key_data(value), np.uint64)
            value = (words[..., 0] << np.uint64(32)) | words[..., 1]
        array = np.asarray(value, _type_of(aval))
        key = (array.dtype, array.shape, array.tobytes()) if array.size <= 256 else id(self._kept[-1])
        if key not in self._numbers:
            (self._numbers[key],) = self._values(1, 0)
            self.constants[self._numbers[key]] = array.copy()  # a user may change theirs
        return self._numbers[key]

    def _inline(self, program: Any, inputs: Sequence[int]) -> list[int]:
        values = dict(zip(program.invars, inputs, strict=True))
        for variable, value in zip(program.constvars, getattr(program, "consts", ()), strict=True):
            values[variable] = self._constant(value, variable.aval)

        def read(atoms: Iterable[Any]) -> list[int]:
            return [self._constant(x.val, x.aval) if type(x) is Literal else values[x] for x in atoms]

        for equation in program.eqns:
            values.update(zip(equation.outvars, self._equation(equation, read(equation.invars)), strict=True))
        return read(program.outvars)

    def _equation(self, equation: JaxprEqn, inputs: list[int]) -> Sequence[int]:
        name, settings = equation.primitive.name, equation.params
        if (inner := called_by(equation)) is not None:
            return self._inline(inner, inputs)
        if name in _IDENTITIES or _changes_nothing(equation):
            return inputs
        if name == "select_n" and len(set(inputs[1:])) == 1:
            return inputs[1:2]
        if name in ("while", "scan", "cond"):
            return self._control(equation, inputs)
        if name == "custom_linear_solve":
            lengths = settings["const_lengths"]
            own = inputs[lengths.matvec + lengths.vecmat :][: lengths.solve]
            return self._inline(settings["jaxprs"].solve, [*own, *inputs[sum(lengths) :]])
        if name == "scatter" and settings["update_jaxpr"] is not None and settings["update_jaxpr"].eqns:
            raise Unsupported("a scatter that applies a function")
        name = "add" if name == "add_any" else name
        plain = {key: _plain(value) for key, value in settings.items() if key not in _HINTS}
        key = (name, *(sorted(inputs) if name in _COMMUTE else inputs), *plain.values())
        return self._emit(equation, name, plain, inputs, key, max([self._depths[each] for each in inputs], default=0))

    def _emit(
        self,
        equation: JaxprEqn,
        name: str,
        settings: dict[str, Any],
        inputs: list[int],
        key: Hashable,
        depth: int,
        blocks: tuple[Block, ...] = (),
    ) -> tuple[int, ...]:
        given = tuple([each.aval.shape for each in equation.invars[len(equation.invars) - len(inputs) :]])  # type: ignore[attr-defined]
        key, depth = (key, given), max(depth, self._scopes[-1].floor)
        for scope in self._scopes[: depth + 1]:
            if key in scope.done:
                return scope.done[key]
        self._scopes[depth].done[key] = outputs = self._values(len(equation.outvars), depth)
        step = Step(name, settings, tuple(inputs), outputs, given, _made(equation.outvars), blocks)
        self._scopes[depth].steps.append(step)
        return outputs

    def _control(self, equation: JaxprEqn, inputs: list[int]) -> Sequence[int]:
        name, given, settings = equation.primitive.name, equation.params, {}
        if name == "while":
            first, last = given["cond_nconsts"], given["cond_nconsts"] + given["body_nconsts"]
            programs = (given["cond_jaxpr"], inputs[:first]), (given["body_jaxpr"], inputs[first:last])
            settings = {"tested": given["cond_jaxpr"].outvars[0].aval.shape}
            blocks, inputs = tuple(self.block(*each, is_loop=True) for each in programs), inputs[last:]
        elif name == "scan":
            shared, carried = scanned(given)
            blocks, inputs = (self.block(given["jaxpr"], inputs[:shared], is_loop=True),), inputs[shared:]
            settings = {"length": given["length"], "reverse": given["reverse"], "carried": carried}
        elif platforms := given.get("branches_platforms"):
            chosen = next(i for i, each in enumerate(platforms) if each is None or "cpu" in each)
            return self._inline(given["branches"][chosen], inputs[1:])
        else:
            blocks = tuple(self.block(each, inputs[1:], is_loop=False) for each in given["branches"])
            inputs = inputs[:1]
        return self._emit(equation, name, settings, inputs, len(self._depths), len(self._scopes) - 1, blocks)


def _changes_nothing(equation: Any) -> bool:
    if equation.primitive.name == "convert_element_type":
        return bool(equation.invars[0].aval.dtype == equation.outvars[0].aval.dtype)
    if equation.primitive.name != "broadcast_in_dim":
        return False
    axes, rank = equation.params["broadcast_dimensions"], len(equation.params["shape"])
    return tuple(axes) == tuple(range(rank - len(axes), rank))


def _is_key(aval: Any) -> bool:
    return not isinstance(getattr(aval, "dtype", None), np.dtype)


def _type_of(aval: Any) -> np.dtype:
    if not _is_key(aval):
        if aval.dtype.kind not in "biufc":
            raise Unsupported(str(aval))
        return aval.dtype  # type: ignore[no-any-return]
    if str(getattr(aval, "dtype", None)) != "key<fry>":
        raise Unsupported(str(aval))
    return np.dtype(np.uint64)


def _made(variables: Iterable[Any]) -> tuple[tuple[Shape, np.dtype], ...]:
    return tuple([(getattr(each.aval, "shape", ()), _type_of(each.aval)) for each in variables])


def _plain(value: Any) -> Hashable:
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, int | float | complex | str | np.dtype | np.number):
        return value
    if isinstance(value, tuple | list | range | np.ndarray):
        return tuple(map(_plain, value))
    if isinstance(value, type):
        return np.dtype(value)
    raise Unsupported(type(value).__name__)


def _pruned(block: Block, kept: Sequence[bool] | None = None) -> Block:
    """With only the steps that its outputs need, or those of them that are to be `kept`."""
    outputs = block.outputs if kept is None else _chosen(block.outputs, kept)
    needed, steps = set(outputs), []
    for step in reversed(block.steps):
        if not needed.isdisjoint(step.outputs):
            if step.blocks:
                step = _pruned_control(step, [each in needed for each in step.outputs])
                needed.update(each for inner in step.blocks for each in inner.outside)
            needed.difference_update(step.outputs)
            needed.update(step.inputs)
            steps.append(step)
    return Block(block.inputs, tuple(reversed(steps)), outputs, tuple(sorted(needed.difference(block.inputs))))


def _pruned_control(step: Step, kept: list[bool]) -> Step:
    carried = {"cond": 0, "while": len(step.inputs)}.get(step.name, step.settings.get("carried", 0))
    if step.name == "cond":
        blocks, taken = tuple(_pruned(each, kept) for each in step.blocks), [True]
    else:
        tests = [_pruned(each) for each in step.blocks[:-1]]
        while True:  # a carried value is needed if the next round reads it
            body = _pruned(step.blocks[-1], kept)
            read = [any(each) for each in zip(*map(_reads, (*tests, body)), strict=True)]
            if all(kept[i] or not read[i] for i in range(carried)):
                break
            kept = [kept[i] or read[i] for i in range(carried)] + kept[carried:]
        taken = kept[:carried] + read[carried:]
        blocks = tuple(each._replace(inputs=_chosen(each.inputs, taken)) for each in (*tests, body))
    inputs, given = _chosen(step.inputs, taken), _chosen(step.given, taken)
    settings = step.settings | {"carried": sum(kept[:carried])}
    return Step(step.name, settings, inputs, _chosen(step.outputs, kept), given, _chosen(step.made, kept), blocks)


def _reads(block: Block) -> list[bool]:
    read = set(block.outputs)
    for step in block.steps:
        read.update(step.inputs, *(inner.outside for inner in step.blocks))
    return [each in read for each in block.inputs]


def _chosen(items: Sequence[Any], kept: Sequence[bool]) -> tuple[Any, ...]:
    return tuple(item for item, is_kept in zip(items, kept, strict=True) if is_kept)
