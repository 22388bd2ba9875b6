"""What decides a compiled program, so that one is reused only where compiling again would give the same.

Our own code cannot change within a process, so its identity is enough. A user's code can read anything: a global, an
attribute, a file. Only tracing it shows what it does now. Where its arguments are known, as for a family's formulas,
tracing that code alone takes about a millisecond. Otherwise the whole program is traced.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import ContextVar
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._numerics.arrays import Operand, Tree
from jcens._numerics.tracing.digests import Digest, Undetermined, traced

# A user's function, and pytrees with the shapes of its arguments.
Call = tuple[Callable[..., Any], tuple[Any, ...]]

_PLAIN = (str, int, float, bytes, type(None), np.generic, Enum)
_CONTAINERS = (tuple, list, dict, type(None), jax.tree_util.Partial)
_HIGHEST_DERIVATIVE, _MOST_TREES = 3, 1024
_trees: dict[Any, "Survey"] = {}
_being_traced: ContextVar[frozenset[Hashable]] = ContextVar("being_traced", default=frozenset())


def is_ours(code: Any) -> bool:
    """Whether a class or a function belongs to this package."""
    return (getattr(code, "__module__", None) or "").startswith("jcens.")


class Survey:
    """The static arguments of a program, and the user's code among them.

    A family has the class method `_declare_class(survey)`, and an object of ours that holds a user's function has the
    method `_declare(survey)`. Each calls `note` with the plain values that matter, and then `trace` or `give_up`.

    Attributes:
        identity: Equal for the very same arguments, while this object lives.
        families: The classes met, for code whose argument is a distribution.
        is_ours: Whether there is no user's code at all.
    """

    def __init__(self, *values: Any) -> None:
        self.families: list[Any] = []
        self._values, self._is_open = values, False
        self._parts: list[Any] = []
        self._owners: list[Hashable] = []
        self._calls: list[Call] = []
        self._holders: list[Any] = []
        self.note(values)
        for holder in self._holders:
            holder._declare(self)
        self.identity: Hashable = (*self._parts, *self._owners)
        self.is_ours = not self._owners

    def note(self, value: Any) -> None:
        """Take in a value, and all that it holds."""
        kind = type(value)
        if isinstance(value, _PLAIN):
            self._parts.append((kind, repr(value)))  # as 1 == 1.0 and 0.0 == -0.0
        elif kind is jax.tree_util.PyTreeDef:
            self._note_tree(value)
        elif isinstance(value, type):
            self._note_class(value)
        elif kind is FunctionType and is_ours(value) and value.__closure__ is None:
            self._parts.append(value)
        elif kind is np.ndarray:
            self._parts.append((value.dtype, value.shape, value.tobytes()))
        elif not (kind in _CONTAINERS or is_ours(kind) or hasattr(kind, "_declare_class")):
            self.give_up(value)
        elif hasattr(kind, "_declare"):
            self._parts.append(kind)
            self._holders.append(value)
        elif isinstance(value, tuple | list | Mapping) or dataclasses.is_dataclass(value):
            self._note_class(kind)
            self._parts.append(len(items := _items(value)))
            for item in items:
                self.note(item)
        else:
            self.give_up(value)

    def _note_tree(self, structure: Any) -> None:
        """Most calls bring a structure that has been seen before, with no user's code in it."""
        if (own := _trees.get(structure)) is None:
            own = Survey()
            own._note_structure(structure)
            if own._owners or own._holders:
                return self._note_structure(structure)
            if len(_trees) < _MOST_TREES:
                _trees[structure] = own
        self._parts += own._parts
        self.families += [family for family in own.families if family not in self.families]

    def _note_structure(self, structure: Any) -> None:
        node = structure.node_data()
        self._parts.append(structure.num_nodes)
        if node is not None:
            self._note_class(node[0])
            if node[1] is not None:
                self.note(node[1])
            for child in structure.children():
                self._note_structure(child)

    def _note_class(self, kind: Any) -> None:
        self._parts.append(kind)
        if hasattr(kind, "_declare_class"):
            if kind not in self.families:
                self.families.append(kind)
                kind._declare_class(self)
        elif not (kind in _CONTAINERS or is_ours(kind)):
            self.give_up(kind)

    def trace(self, owner: Any, *calls: Call) -> None:
        """All that the program takes from `owner` is what these calls return."""
        self._owners.append(id(owner))
        self._calls += calls

    def give_up(self, owner: Any) -> None:
        """Only a trace of the whole program can show what it takes from `owner`."""
        self._owners.append(id(owner))
        self._is_open = True

    def digests(self) -> tuple[Digest, ...] | None:
        """What the user's code does now, or None if the whole program must be traced to tell."""
        enclosing = _being_traced.get()
        if self._is_open or enclosing.intersection(self._owners):  # a formula may call its own family
            return None
        token = _being_traced.set(enclosing.union(self._owners))
        try:
            return tuple(digest for call in self._calls for digest in _with_derivatives(*call))
        except Exception:  # the whole trace raises it again, if it matters there
            return None
        finally:
            _being_traced.reset(token)

    def revision(self) -> Hashable | None:
        """Equal whenever the program is the same, or None likewise."""
        digests = () if self.is_ours else self.digests()
        return None if digests is None else (*self._parts, *digests)

    def name(self) -> str | None:
        """With no user's code: a text that is the same in every process, and for no other arguments."""

        def named(part: Any) -> Any:
            if isinstance(part, tuple):
                return tuple(map(named, part))
            if isinstance(part, FunctionType):  # every lambda has the same name
                return part.__module__, part.__qualname__, part.__code__.co_firstlineno, part.__code__.co_names
            return (part.__module__, part.__qualname__) if isinstance(part, type) else part

        return repr(named(tuple(self._parts))) if self.is_ours else None

    def mark(self) -> str | None:
        """The user's share of the revision, as text that another process can compare. None likewise."""
        if (digests := self.digests()) is None:
            return None
        plain = [part[1] for part in self._parts if isinstance(part, tuple)]
        return hashlib.sha256(repr([*plain, *(digest.text for digest in digests)]).encode()).hexdigest()


def _items(value: Any) -> Sequence[Any]:
    if isinstance(value, tuple | list):
        return value
    return [item for pair in (value if isinstance(value, Mapping) else vars(value)).items() for item in pair]


def like(*shape: int) -> jax.ShapeDtypeStruct:
    """Stands for an array of floats in a `Call`."""
    return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(float))


def _with_derivatives(function: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Digest]:
    """A custom derivative rule is code too, and runs only under differentiation. It may bring in further rules."""
    digests, rules = [Digest(traced(function, *arguments))], set[tuple[str, str]]()
    while not digests[-1].rules <= rules:
        rules |= digests[-1].rules
        if len(digests) > _HIGHEST_DERIVATIVE or any(kind != "custom_jvp_call" for kind, _ in rules):
            raise Undetermined("its custom rules")
        function = partial(_differentiated, function)
        digests.append(Digest(traced(function, *arguments)))
    return digests


def _differentiated(function: Callable[..., Any], *arguments: Any) -> Any:
    return jax.jvp(function, arguments, jax.tree.map(jnp.ones_like, arguments))


@dataclasses.dataclass(frozen=True)
class _Static:
    """The one static argument of a `jitted` function. JAX compares its revision alone."""

    revision: Hashable
    call: Callable[..., Any] = dataclasses.field(compare=False)


def jitted(function: Callable[..., Tree], static: int = 0) -> Callable[..., Tree]:
    """`jax.jit` with so many leading static arguments, for a function whose arguments may bring in a user's code."""

    def run(key: _Static, *leaves: Any) -> Any:
        return key.call(*leaves)

    run.__name__ = getattr(function, "__name__", "run")
    compiled = jax.jit(run, static_argnums=0)

    def call(*arguments: Any) -> Tree:
        (leaves, structure), held = jax.tree.flatten(arguments[static:]), arguments[:static]

        def of_leaves(*flat: Operand) -> Tree:
            return function(*held, *jax.tree.unflatten(structure, flat))

        survey = Survey(*held, structure)
        revision = survey.revision()
        if revision is None:
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return of_leaves(*leaves)
            try:
                revision = survey.identity, Digest(traced(of_leaves, *leaves))
            except Undetermined:
                return jax.jit(of_leaves)(*leaves)
        return compiled(_Static(revision, of_leaves), *leaves)

    return call
