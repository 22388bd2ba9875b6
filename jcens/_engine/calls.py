"""Functions that take a few arrays and no batch of samples, such as a distribution's methods."""

import dataclasses
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any

import jax
import numpy as np

from jcens._engine.keys import ProgramKey
from jcens._numerics import Operand, PyTree, Tree, float64, is_traced, to_numpy
from jcens._numerics.tracing.digests import Digest, Undetermined
from jcens._numerics.tracing.programs import traced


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

        program_key = ProgramKey(*held, structure)
        revision = program_key.revision()
        if revision is None:
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return of_leaves(*leaves)
            try:
                revision = program_key.identity, Digest(traced(of_leaves, *leaves))
            except Undetermined:
                return jax.jit(of_leaves)(*leaves)
        return compiled(_Static(revision, of_leaves), *leaves)

    return call


def numeric(function: Callable[..., PyTree], static: int = 0) -> Callable[..., PyTree]:
    """Make a JAX function of pytrees, after so many static arguments, follow the library's rule on precision."""
    compiled = jitted(function, static)

    @wraps(function)
    def call(*args: Any) -> PyTree:
        held, trees = args[:static], args[static:]
        if is_traced(trees):
            return function(*held, *jax.tree.map(jax.numpy.asarray, trees))
        with float64():
            return to_numpy(compiled(*held, *jax.tree.map(_widen, trees)))

    return call


def _widen(leaf: Operand) -> Operand:
    return np.asarray(leaf, np.float64) if jax.numpy.issubdtype(jax.numpy.result_type(leaf), np.floating) else leaf
