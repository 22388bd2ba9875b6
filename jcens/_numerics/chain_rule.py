"""From each record's derivatives in a few linear predictors to the summed derivatives in their coefficients.

A predictor's `basis` has a row for each coefficient, or is None for a predictor that is one number for all records.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import jax.numpy as jnp
import numpy as np

from jcens._numerics.arrays import AnyArray, Array
from jcens._numerics.derivatives import total
from jcens._numerics.whitening import cross_products

# Each record's term, its first derivative in each predictor, and its second in each pair.
Partials = tuple[Array, list[Array], list[list[Array]]]
Derivatives = tuple[Array, Array, Array]


def dot(left: AnyArray, right: AnyArray) -> Array:
    return jnp.matmul(left, right, precision="highest")


def pair_products(basis: Array) -> Array:
    """The product of each pair of rows. X′WX is then a matrix times a vector, which batches several times quicker."""
    first, second = np.tril_indices(len(basis))
    return basis[first] * basis[second]


def summed(partials: Partials, bases: Sequence[Array | None], products: Sequence[Array | None]) -> Derivatives:
    """The value, gradient and Hessian. `products` has the `pair_products` of each basis, or None."""
    value, first, second = partials
    blocks: list[list[Any]] = [[None] * len(bases) for _ in bases]
    for i, (left, pairs) in enumerate(zip(bases, products, strict=True)):
        for j, right in enumerate(bases[:i]):
            blocks[i][j] = _weighted(left, second[i][j], right)
            blocks[j][i] = blocks[i][j].T
        if left is None or pairs is None:
            blocks[i][i] = _weighted(left, second[i][i], left)
        else:
            column, row = np.sort(np.indices((len(left),) * 2), 0)
            blocks[i][i] = dot(pairs, second[i][i])[row * (row + 1) // 2 + column]
    gradient = [_weighted(basis, part, None)[:, 0] for basis, part in zip(bases, first, strict=True)]
    return total(value), jnp.concatenate(gradient), jnp.block(blocks)


def _weighted(left: Array | None, weight: Array, right: Array | None) -> Array:
    """X′WZ."""
    if left is None:
        return total(weight)[None, None] if right is None else _weighted(right, weight, None).T
    return dot(left, weight)[:, None] if right is None else cross_products(left * weight, right)


def packed(partials: Partials, bases: Sequence[Array | None]) -> tuple[Array, Callable[[Array], Derivatives]]:
    """All the sums as one product of matrices, and the function that reads them from it, or from a total of such.

    For many records this is the quickest form to run, and by far the quickest to compile.
    """
    value, first, second = partials
    right = [jnp.ones_like(value)[None], *(basis for basis in bases if basis is not None)]
    ends = np.cumsum([1, *(0 if basis is None else len(basis) for basis in bases)])
    columns = [np.zeros(1, int) if basis is None else np.arange(*ends[i : i + 2]) for i, basis in enumerate(bases)]
    left = [value[None]]

    def places(rows: Array, columns: np.ndarray) -> np.ndarray:
        left.append(rows)
        return (sum(map(len, left[:-1])) + np.arange(len(rows)))[:, None] * ends[-1] + columns

    gradient = np.concatenate([places(part[None], own)[0] for part, own in zip(first, columns, strict=True)])
    blocks: list[list[Any]] = [[None] * len(bases) for _ in bases]
    for i, j in combinations_with_replacement(range(len(bases)), 2):
        i, j = (j, i) if bases[j] is None else (i, j)
        rows = second[i][j][None] if (basis := bases[i]) is None else basis * second[i][j]
        blocks[j][i] = places(rows, columns[j]).T
        blocks[i][j] = blocks[j][i].T
    hessian = np.block(blocks)
    product = cross_products(jnp.concatenate(left), jnp.concatenate(right)).ravel()
    return product, lambda sums: (sums[0], sums[gradient], sums[hessian])
