"""A digest of all that a traced program computes: its operations, their settings and the values of its constants."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from jcens._numerics.tracing.programs import traced

# Primitives that carry a rule for a later transformation, as a Python function. The rule plays no part in running them.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call")
_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"
_LABELS = ("name", "debug_info")
_ABRIDGED = re.compile(r" at 0x|\.\.\.|rray\(\[|\{ lambda")
_ALWAYS_COPIED = 64  # bytes


class Undetermined(Exception):
    """The trace does not settle what the program does, as when it calls back into Python."""


class Digest:
    """Equal digests mean equal results. `text` is the same in every process that has the same JAX.

    `rules` names the custom derivative and batching rules that are not ours. The digest does not cover their effect.
    """

    def __init__(self, program: Any) -> None:
        self.rules: set[tuple[str, str]] = set()
        self._constants: list[tuple[Any, bytes]] = []
        self._seen: dict[int, tuple[Any, str]] = {}  # each object is kept so that its id stays its own
        self.text = self._of_program(program)
        del self._seen

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Digest) and self.text == other.text and self._is_intact() and other._is_intact()

    def _is_intact(self) -> bool:
        """A compiled program may read a large constant in the user's own array, which may since have been changed."""
        return all(_content(constant) == content for constant, content in self._constants)

    def _of_program(self, program: Any) -> str:
        numbers: dict[Any, int] = {}

        def bind(variables: Any) -> str:
            numbers.update({variable: len(numbers) + i for i, variable in enumerate(variables)})
            return " ".join(self._of_value(variable.aval) for variable in variables)

        def use(atoms: Any) -> str:
            return " ".join(
                f"{self._of_value(atom.aval)}={self._of_constant(atom.val)}"
                if isinstance(atom, Literal)
                else str(numbers[atom])
                for atom in atoms
            )

        lines = [bind(program.constvars), bind(program.invars), *map(self._of_constant, getattr(program, "consts", ()))]
        lines += [f"{self._of_operation(each)} {use(each.invars)} -> {bind(each.outvars)}" for each in program.eqns]
        return hashlib.sha256("\n".join([*lines, use(program.outvars)]).encode()).hexdigest()

    def _of_operation(self, equation: JaxprEqn) -> str:
        name, settings = equation.primitive.name, equation.params
        if equation.effects or "callback" in name:
            raise Undetermined(name)
        if name in _WITH_RULES:
            program = settings["call" if "call" in settings else "call_jaxpr"]
            if _PACKAGE not in (source := str(program.debug_info.func_src_info)):
                self.rules.add((name, source))
            return f"{name}[{self._of_value(program)}]"
        return name + self._of_value({key: value for key, value in settings.items() if key not in _LABELS})

    def _of_value(self, value: Any) -> str:
        if value is None or isinstance(value, str | int):
            return repr(value)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key}: {self._of_value(value[key])}" for key in sorted(value)) + "}"
        if isinstance(value, tuple | list):
            return "(" + ", ".join(map(self._of_value, value)) + ")"
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self._of_object(value)
        return self._seen[id(value)][1]

    def _of_object(self, value: Any) -> str:
        if hasattr(value, "eqns"):
            return self._of_program(value)
        if isinstance(value, np.ndarray | jax.Array):
            return f"{value.dtype}{value.shape}={self._of_constant(value)}"
        module = getattr(value, "__module__", None) or ""
        if module.startswith("jax.") and hasattr(value, "expand") and hasattr(value, "in_avals"):
            return self._of_expansion(value)
        if module.startswith("jax.") and "<" not in getattr(value, "__qualname__", "<"):
            return f"{module}.{value.__qualname__}"
        is_data = not callable(value) or isinstance(value, type | jax.sharding.Mesh)
        if is_data and not _ABRIDGED.search(repr(value)):
            return repr(value)
        raise Undetermined(repr(value))

    def _of_expansion(self, operation: Any) -> str:
        """From 0.12 on, JAX keeps some operations whole until it lowers them. One with functions has its own rules."""
        name = type(operation).__name__
        if name != "CustomRoot" and any(map(callable, operation.params.values())):  # a root's follow from its equation
            self.rules.add(("custom_jvp_call", name))
        return name + self._of_value(traced(operation.expand, *operation.in_avals))

    def _of_constant(self, value: Any) -> str:
        if isinstance(value, jax.core.Tracer):
            raise Undetermined("a value that belongs to an enclosing trace")
        content = _content(value)
        if getattr(value, "nbytes", 0) > _ALWAYS_COPIED:
            self._constants.append((value, content))
        return content.hex()


def _content(value: Any) -> bytes:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.core.eval_context():
            value = jax.random.key_data(value)
    array = np.asarray(value)
    if array.dtype.hasobject:
        raise Undetermined(repr(value))
    return array.tobytes() if array.nbytes <= 32 else hashlib.sha256(array.tobytes()).digest()
