"""Polynomials with fixed coefficients."""

import operator
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """Return c[0] + c[1]·x + c[2]·x² + ..., written out so that XLA fuses it (`jnp.polyval` is a loop)."""
    total = lax.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), x.dtype.type(coefficient))
    return total


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def series(coefficients: tuple[float, ...], x: Array) -> Array:
    """`horner`, with each derivative a polynomial of its own. Autodiff would keep every partial sum as an array."""
    return horner(coefficients, x)


@series.defjvp
def _series_jvp(coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return series(coefficients, *primals), series(_derived(coefficients), *primals) * tangents[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def double_series(rows: tuple[tuple[float, ...], ...], x: Array, y: Array) -> Array:
    """Σ rows[i][j]·xⁱ·yʲ, likewise. What depends on x alone is computed at the shape of x."""
    table = np.array(rows, y.dtype)
    columns = jnp.zeros((*x.shape, table.shape[1]), y.dtype)
    for row in table[::-1]:
        columns = columns * x[..., None] + row.reshape((1,) * x.ndim + (-1,))
    total = jnp.zeros_like(y)
    for column in jnp.unstack(lax.optimization_barrier(columns), axis=-1)[::-1]:
        total = total * y + column
    return total


@partial(double_series.defjvp, symbolic_zeros=True)
def _double_series_jvp(rows: Any, primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    slopes = (tuple(zip(*map(_derived, zip(*rows, strict=True)), strict=True)), tuple(map(_derived, rows)))
    moving = [(each, d) for each, d in zip(slopes, tangents, strict=True) if not isinstance(d, SymbolicZero)]
    return double_series(rows, *primals), reduce(
        operator.add, (double_series(each, *primals) * d for each, d in moving)
    )


def _derived(coefficients: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
