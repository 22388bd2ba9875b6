"""Passes over a long sample, a block at a time, so that the working arrays stay in the cache and stay small."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._sample import Sample
from jcens._sample.sample import PADDING, Columns

BLOCK = 4096
_blocked = ContextVar("blocked", default=True)


def is_long(sample: Sample) -> bool:
    return sample.shape[-1] > 4 * BLOCK and _blocked.get()


@contextmanager
def in_one_piece() -> Iterator[None]:
    """Trace without blocks. That compiles more quickly, and suits a caller that holds far larger arrays anyway."""
    token = _blocked.set(False)
    try:
        yield
    finally:
        _blocked.reset(token)


def for_each_block(function: Callable[[Sample], Any], sample: Sample) -> Any:
    """The results of `function` along a new first axis. The last block is filled up with padding."""
    length = sample.shape[-1]

    def on_block(first: Any) -> Any:
        block = jax.tree.map(lambda column: lax.dynamic_slice_in_dim(column, first, BLOCK), sample)
        if length % BLOCK:  # a slice that would run off the end starts earlier, and so repeats records
            new = jnp.arange(BLOCK) >= first + BLOCK - length
            pairs = zip(block._columns, PADDING, strict=True)
            columns = (None if column is None else jnp.where(new, column, fill) for column, fill in pairs)
            block = Sample._trusted(Columns(*columns), block._kinds)
        return function(block)

    return lax.map(on_block, jnp.arange(0, length, BLOCK))


def combined(function: Callable[[Sample], Any], sample: Sample, combine: Callable[..., Any] = jnp.sum) -> Any:
    """`function(sample)`, for a function whose results over parts of the sample `combine` into that of the whole."""
    if not is_long(sample):
        return function(sample)
    return jax.tree.map(lambda parts: combine(parts, axis=0), for_each_block(function, sample))
