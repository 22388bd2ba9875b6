"""Passes over a long sample, a block at a time, so that the working arrays stay in the cache and stay small."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._data import Arrays, Sample, arrays_of, kinds_of, trusted
from jcens._data.sample import PADDING
from jcens._numerics import Array, Tree

BLOCK = 4096


def is_long(sample: Sample) -> bool:
    return sample.shape[-1] > 4 * BLOCK


def for_each_block(function: Callable[[Sample], Tree], sample: Sample) -> Tree:
    """The results of `function` along a new first axis. The last block is filled up with padding."""
    length = sample.shape[-1]

    def on_block(first: Array) -> Tree:
        block = jax.tree.map(lambda column: lax.dynamic_slice_in_dim(column, first, BLOCK), sample)
        if length % BLOCK:  # a slice that would run off the end starts earlier, and so repeats records
            new = jnp.arange(BLOCK) >= first + BLOCK - length
            pairs: Any = zip(arrays_of(block), PADDING, strict=True)
            columns: Any = (None if column is None else jnp.where(new, column, fill) for column, fill in pairs)
            block = trusted(Arrays(*columns), kinds_of(block))
        return function(block)

    return lax.map(on_block, jnp.arange(0, length, BLOCK))


def combined(
    function: Callable[[Sample], Tree], sample: Sample, blocked: bool, combine: Callable[..., Array] = jnp.sum
) -> Tree:
    """`function(sample)`, for a function whose results over parts of the sample `combine` into that of the whole."""
    if not blocked:
        return function(sample)
    return jax.tree.map(lambda parts: combine(parts, axis=0), for_each_block(function, sample))
