"""Inverses of small symmetric matrices, written out so that they fuse and batch."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array


def positive_inverse(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and whether it is positive definite.

    Uses the sweep operator (Goodnight, 1979). A pivot that is not positive is replaced by a positive one,
    which amounts to adding to the diagonal, so the result is always positive definite.
    """
    size = matrix.shape[0]
    index = np.arange(size)
    eps = jnp.finfo(matrix.dtype).eps
    floor = 16 * eps * jnp.abs(diagonal(matrix)) + jnp.finfo(matrix.dtype).tiny ** 0.4

    def sweep(k: Array | int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        swept, definite = state
        pivot = jnp.maximum(jnp.abs(swept[k, k]), floor[k])
        line = jnp.where(index == k, -1, swept[k])
        rest = jnp.where((index == k)[:, None] | (index == k)[None, :], 0, swept)
        return rest - line[:, None] * (line / pivot)[None, :], definite & (swept[k, k] > floor[k])

    state = (matrix, jnp.array(True))
    if size > 4:
        state = lax.fori_loop(0, size, sweep, state)
    else:
        for k in range(size):
            state = sweep(k, state)
    return -state[0], state[1]


def diagonal(matrix: Array) -> Array:
    """The diagonal as a masked sum, which fuses where a gather does not."""
    return small_sum(jnp.where(np.eye(matrix.shape[0], dtype=bool), matrix, 0))


def times_vector(matrix: Array, vector: Array) -> Array:
    """The product of a small matrix and a vector, with no library call."""
    return small_sum(matrix * vector[None, :])


def small_sum(x: Array) -> Array:
    """The sum over a short last axis. Written out it fuses with its neighbours, and a reduction does not."""
    return x.sum(-1) if x.shape[-1] > 4 else sum((x[..., i] for i in range(1, x.shape[-1])), x[..., 0])


def log_determinant(matrix: Array) -> tuple[Array, Array]:
    """The sign and the logarithm of the size, by elimination with partial pivoting."""
    sign, log = jnp.ones((), matrix.dtype), jnp.zeros((), matrix.dtype)
    while len(matrix) > 2:
        is_pivot = jnp.arange(len(matrix))[:, None] == jnp.argmax(jnp.abs(matrix[:, 0]))
        row = jnp.where(is_pivot, matrix, 0).sum(0)
        rest = jnp.where(is_pivot, matrix[0], matrix)[1:]
        sign, log = sign * jnp.sign(row[0]) * jnp.where(is_pivot[0, 0], 1, -1), log + jnp.log(jnp.abs(row[0]))
        matrix = rest[:, 1:] - rest[:, :1] / row[0] * row[1:]
    last = matrix[0, 0] if len(matrix) == 1 else matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    return sign * jnp.sign(last), log + jnp.log(jnp.abs(last))
