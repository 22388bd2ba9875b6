"""What a function is being traced for. Every trace of it computes the same thing.

Much of what suits XLA's CPU backend, or guards reverse-mode derivatives, would otherwise only cost time.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax


class Purpose(NamedTuple):
    is_interpreted: bool = False
    is_compiled: bool = False  # by the engine; a trace that is neither belongs to a caller
    is_forward: bool = False  # whether it is known that no derivative will be taken in reverse mode


_purpose = ContextVar("purpose", default=Purpose())  # noqa: B039


def purpose() -> Purpose:
    return _purpose.get()


def is_interpreted() -> bool:
    return _purpose.get().is_interpreted


@contextmanager
def tracing_for(**facts: bool) -> Iterator[None]:
    token = _purpose.set(Purpose(**facts))
    try:
        yield
    finally:
        _purpose.reset(token)


def each(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.vmap` along first axes. The interpreter runs the rounds of a `lax.map` at once, and that traces quicker."""

    def mapped(*arguments: Any) -> Any:
        if len(jax.tree.leaves(arguments)[0]) == 1:
            return jax.tree.map(lambda x: jnp.asarray(x)[None], function(*jax.tree.map(lambda x: x[0], arguments)))
        return lax.map(lambda one: function(*one), arguments) if is_interpreted() else jax.vmap(function)(*arguments)

    return mapped
