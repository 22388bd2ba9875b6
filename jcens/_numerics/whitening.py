"""Uncorrelated columns of unit size, on which a search is blind to the scales and origins of the given ones."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.linalg import diagonal

# A column is collinear with earlier ones if they leave less than this share of its length unexplained.
COLLINEAR = 3e-7


class Whitened(NamedTuple):
    """`basis` has a row for the intercept and for each column. γ @ basis equals [1, X] @ (to_given @ γ)."""

    basis: Array
    to_given: Array  # upper triangular
    finite: Array
    independent: Array


def whiten(columns: Array, weight: Array) -> Whitened:
    """Gram–Schmidt on an intercept and `columns` of shape (n, k), carried out on their weighted cross-products."""
    size = columns.shape[1] + 1
    index = np.arange(size)
    # Measured from one of its own values, a constant column is exactly 0, and a distant origin costs no digits.
    origin = columns[jnp.argmax(weight)]
    raw = jnp.where(weight > 0, jnp.concatenate([jnp.ones((1, len(weight))), (columns - origin).T]), 0)
    gram = cross_products(raw * weight, raw)
    count, gram = gram[0, 0], gram / gram[0, 0]
    floor = COLLINEAR**2 * diagonal(gram)

    def eliminate(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rest, mixing, independent = state
        factor = jnp.where(index > j, rest[j] / rest[j, j], 0)[:, None]
        return rest - factor * rest[j], mixing - factor * mixing[j], independent & (rest[j, j] > floor[j])

    rest, mixing, independent = lax.fori_loop(0, size, eliminate, (gram, jnp.eye(size), jnp.array(True)))
    mixing = mixing * lax.rsqrt(diagonal(rest))[:, None]
    basis = mixing @ raw
    # Among columns that are nearly collinear already, rounding can pass for a remainder. It has no length.
    independent &= ((basis * basis) @ weight > count / 2).all()
    shift = (mixing[:, 1:] * origin).sum(1)
    return Whitened(basis, mixing.T - (index == 0)[:, None] * shift, jnp.isfinite(gram).all(), independent)


def as_given(columns: Array, weight: Array) -> Whitened:
    """The intercept and the columns themselves, unchecked."""
    basis = jnp.where(weight > 0, jnp.concatenate([jnp.ones((1, len(weight))), columns.T]), 0)
    return Whitened(basis, jnp.eye(len(basis)), jnp.array(True), jnp.array(True))


def cross_products(left: Array, right: Array) -> Array:
    """The inner product of each row of `left` with each row of `right`."""
    return lax.dot_general(left, right, (((1,), (1,)), ((), ())), precision="highest")
