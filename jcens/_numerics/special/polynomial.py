"""Polynomials with fixed coefficients."""

from collections.abc import Sequence

from jax import Array, lax


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """Return c[0] + c[1]·x + c[2]·x² + ..., written out so that XLA fuses it (`jnp.polyval` is a loop)."""
    total = lax.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), x.dtype.type(coefficient))
    return total
