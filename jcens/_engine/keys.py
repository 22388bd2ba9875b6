"""What decides a compiled program, so that one is reused only where compiling again would give the same.

Our own code cannot change within a process, so its identity is enough. A user's code can read anything: a global, an
attribute, a file. Only tracing it shows what it does now. Where its arguments are known, as for a family's formulas,
tracing that code alone takes about a millisecond. Otherwise the whole program is traced.
"""

import dataclasses
import hashlib
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import ContextVar
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._numerics.tracing.digests import Digest, Undetermined
from jcens._numerics.tracing.programs import traced
from jcens._numerics.tracing.purpose import tracing_for

# A user's function, and pytrees with the shapes of its arguments.
Call = tuple[Callable[..., Any], tuple[Any, ...]]

_PLAIN = (str, int, float, bytes, type(None), np.generic, Enum)
_CONTAINERS = (tuple, list, dict, type(None), jax.tree_util.Partial)
_HIGHEST_DERIVATIVE, _MOST_TREES = 3, 1024
_trees: dict[Any, "ProgramKey"] = {}
_being_traced: ContextVar[frozenset[Hashable]] = ContextVar("being_traced", default=frozenset())


def is_ours(code: Any) -> bool:
    """Whether a class or a function belongs to this package."""
    return (getattr(code, "__module__", None) or "").startswith("jcens.")


class ProgramKey:
    """The static arguments of a program, and the user's code among them.

    A family has the class method `__jcens_class_key__(key)`, and an object of ours that holds a user's function has
    the method `__jcens_key__(key)`. Each calls `note` with the plain values that matter, and then `trace` or `give_up`.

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
            holder.__jcens_key__(self)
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
        elif not (kind in _CONTAINERS or is_ours(kind) or hasattr(kind, "__jcens_class_key__")):
            self.give_up(value)
        elif hasattr(kind, "__jcens_key__"):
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
            own = ProgramKey()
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
        if hasattr(kind, "__jcens_class_key__"):
            if kind not in self.families:
                self.families.append(kind)
                kind.__jcens_class_key__(self)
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
            with tracing_for():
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
        """A text that is the same in every process, and for no other arguments.

        None with a user's code, which a method that has been replaced in one of the arguments' classes is too.
        """

        def named(part: Any) -> Any:
            if isinstance(part, tuple):
                return tuple(map(named, part))
            if isinstance(part, FunctionType):  # every lambda has the same name
                return part.__module__, part.__qualname__, part.__code__.co_firstlineno, part.__code__.co_names
            return (part.__module__, part.__qualname__) if isinstance(part, type) else part

        classes = {base for part in self._parts if isinstance(part, type) for base in part.__mro__ if is_ours(base)}
        return repr(named(tuple(self._parts))) if self.is_ours and not any(map(_is_patched, classes)) else None

    def text(self) -> str | None:
        """The user's share of the revision, as text that another process can compare. None likewise."""
        if (digests := self.digests()) is None:
            return None
        plain = [part[1] for part in self._parts if isinstance(part, tuple)]
        return hashlib.sha256(repr([*plain, *(digest.text for digest in digests)]).encode()).hexdigest()


def _is_patched(kind: type) -> bool:
    functions = (getattr(member, "__func__", member) for member in vars(kind).values())
    homes = {each.__globals__.get("__name__", "") for each in functions if isinstance(each, FunctionType)}
    packages = {home.partition(".")[0] for home in homes if not home.startswith("namedtuple_")}
    return bool(packages - sys.stdlib_module_names - {"jcens", "jax"})


def _items(value: Any) -> Sequence[Any]:
    if isinstance(value, tuple | list):
        return value
    return [item for pair in (value if isinstance(value, Mapping) else vars(value)).items() for item in pair]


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
