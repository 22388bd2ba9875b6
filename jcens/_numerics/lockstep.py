"""Decisions that all members of a `vmap` take together.

Under `vmap` a branch runs both ways, and a loop's counter becomes an array, unless what decides them is one number.
"""

import jax

from jcens._numerics.arrays import Array


@jax.custom_batching.custom_vmap
def largest_of_batch(x: Array) -> Array:
    """The largest element of x, over every enclosing `vmap` too. Use it only to choose how much work is done."""
    return x.max()


@largest_of_batch.def_vmap
def _over_batch(size: int, batched: list[bool], x: Array) -> tuple[Array, bool]:
    return largest_of_batch(x), False
