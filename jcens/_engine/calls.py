"""Functions that take a few arrays and no batch of samples, such as a distribution's methods."""

import dataclasses
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any

import jax
import numpy as np

from jcens._engine.activity import working
from jcens._engine.interpreter.meter import Meter
from jcens._engine.interpreter.routines import Interpreted
from jcens._engine.interpreting import Interpretation
from jcens._engine.keys import ProgramKey
from jcens._numerics import Operand, PyTree, Tree, float64, is_traced, to_numpy
from jcens._numerics.tracing.digests import Digest, Undetermined
from jcens._numerics.tracing.flattening import Unsupported, flatten
from jcens._numerics.tracing.programs import traced
from jcens._numerics.tracing.purpose import purpose, tracing_for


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
        return compiled(_Static((revision, purpose()), of_leaves), *leaves)

    return call


def numeric(function: Callable[..., PyTree], static: int = 0) -> Callable[..., PyTree]:
    """Make a JAX function of pytrees, after so many static arguments, follow the library's rule on precision."""
    compiled = jitted(function, static)

    @wraps(function)
    def call(*args: Any) -> PyTree:
        held, trees = args[:static], args[static:]
        if is_traced(trees):
            return function(*held, *jax.tree.map(jax.numpy.asarray, trees))
        with float64(), working():
            trees = jax.tree.map(_widen, trees)
            if (found := _interpreted(function, held, trees)) is not None:
                return to_numpy(jax.tree.map(lambda x: x[0], found[0]))
            with tracing_for():  # this may be within another trace
                return to_numpy(compiled(*held, *trees))

    return call


def at_once(compute: Callable[[], PyTree]) -> PyTree:
    """A few JAX operations on known numbers, as NumPy arrays. Done one by one, JAX would compile each."""
    with float64():
        try:
            with tracing_for(is_interpreted=True):
                program, shape = traced(compute, return_shape=True)
            interpreted = Interpreted(flatten(program), 0)
        except Unsupported:
            return to_numpy(compute())
    found = zip(interpreted([], Meter()), interpreted.made, strict=True)
    return jax.tree.unflatten(
        jax.tree.structure(shape), [np.broadcast_to(x[..., 0], made[0]).copy()[()] for x, made in found]
    )


def _interpreted(function: Callable[..., PyTree], held: tuple[Any, ...], trees: PyTree) -> tuple[PyTree] | None:
    """The result as that of a batch of one, or None if it is to be compiled."""
    leaves, structure = jax.tree.flatten(trees)
    kinds = tuple(map(jax.typeof, leaves))

    def of_leaves(*flat: Operand) -> tuple[PyTree]:
        return (function(*held, *jax.tree.unflatten(structure, flat)),)

    def given(start: int, stop: int) -> list[np.ndarray]:
        return [np.asarray(leaf, kind.dtype)[..., None] for leaf, kind in zip(leaves, kinds, strict=True)]

    return Interpretation(of_leaves, leaves, ProgramKey(*held, structure), (function, kinds)).run(given, 1, 1)  # type: ignore[no-any-return]


def _widen(leaf: Operand) -> Operand:
    return np.asarray(leaf, np.float64) if jax.numpy.issubdtype(jax.numpy.result_type(leaf), np.floating) else leaf
