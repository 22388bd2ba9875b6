"""Functions of logarithms whose value and derivatives share one exponential, one logarithm and one division.

On a CPU each further one of those is a further pass over the records. Unlike those of `logspace`, the derivatives here
square a reciprocal, so an argument must keep some 1e-100 away from a pole.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.special.polynomial import horner
from jcens._numerics.tracing.purpose import is_interpreted

# Within this of 0, five terms give eˣ − 1 to rounding. Beyond it the subtraction loses under three digits.
_NEAR = 2e-3


@jax.custom_jvp
def expm1(x: Array) -> Array:
    """eˣ − 1, to 1e-13."""
    if is_interpreted():
        return lax.expm1(x)
    return jnp.where(jnp.abs(x) < _NEAR, x * horner((1, 1 / 2, 1 / 6, 1 / 24, 1 / 120), x), jnp.exp(x) - 1)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    return 1 / x


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x), with what the addition rounded away added back."""
    if is_interpreted():
        return lax.log1p(x)
    whole = 1 + x
    # The maximum changes nothing, but keeps XLA from simplifying (1 + x) − 1 to x.
    return jnp.log(whole) + jnp.where(jnp.abs(x) < 0.5, (x - (jnp.maximum(whole, 0) - 1)) * reciprocal(whole), 0)


@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 − eˣ) for x < 0, likewise."""
    rest = -expm1(x)
    return jnp.log(rest) + jnp.where(x < -1, (1 - rest) - jnp.exp(x), 0)


@jax.custom_jvp
def _odds(x: Array) -> Array:
    return -jnp.exp(x) / expm1(x)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """log(1 + eˣ)."""
    return jnp.maximum(x, 0) + log1p(jnp.exp(-jnp.abs(x)))


@jax.custom_jvp
def _shares(x: Array) -> tuple[Array, Array]:
    """The logistic function of x and of −x."""
    small = jnp.exp(-jnp.abs(x))
    larger = reciprocal(1 + small)
    return jnp.where(x > 0, larger, small * larger), jnp.where(x > 0, small * larger, larger)


@_shares.defjvp
def _shares_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    share, rest = _shares(*primals)
    return (share, rest), (share * rest * tangents[0], -share * rest * tangents[0])


expm1.defjvps(lambda dx, _, x: jnp.exp(x) * dx)
reciprocal.defjvps(lambda dx, value, _: -(value * dx) * value)
log1p.defjvps(lambda dx, _, x: reciprocal(1 + x) * dx)
log1mexp.defjvps(lambda dx, _, x: -_odds(x) * dx)
_odds.defjvps(lambda dx, odds, _: (odds * dx) * (1 + odds))
softplus.defjvps(lambda dx, _, x: _shares(x)[0] * dx)
