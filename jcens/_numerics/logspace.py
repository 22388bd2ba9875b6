"""Arithmetic on logarithms, with derivatives that stay finite in the tails."""

import math

import jax
import jax.numpy as jnp

from jcens._numerics.precision import Real


@jax.custom_jvp
def log1mexp(x: Real) -> Real:
    """log(1 − eˣ) for x ≤ 0, switching forms at −log 2 (Mächler, 2012)."""
    return jnp.where(x > -math.log(2), jnp.log(-jnp.expm1(x)), jnp.log1p(-jnp.exp(x)))


@log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    (x,), (dx,) = primals, tangents
    return log1mexp(x), ratio(dx * jnp.exp(x), jnp.expm1(x))


@jax.custom_jvp
def ratio(top: Real, bottom: Real) -> Real:
    """top / bottom, differentiated without the square of `bottom`, which underflows first."""
    return top / bottom


@ratio.defjvp
def _ratio_jvp(primals: tuple[Real, Real], tangents: tuple[Real, Real]) -> tuple[Real, Real]:
    (top, bottom), (dtop, dbottom) = primals, tangents
    value = ratio(top, bottom)
    return value, (dtop - value * dbottom) / bottom


@jax.custom_jvp
def log1mexpexp(z: Real) -> Real:
    """log(1 − exp(−eᶻ)): the log distribution function, given the log cumulative hazard z."""
    return jnp.where(z < -40, z, log1mexp(-jnp.exp(z)))


@log1mexpexp.defjvp
def _log1mexpexp_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    (z,), (dz,) = primals, tangents
    # The slope is h/(eʰ − 1) with h = eᶻ. It is exactly 1 below z = −40 and exactly 0 above z = 7.
    h = jnp.exp(jnp.clip(z, -40.0, 7.0))
    return log1mexpexp(z), dz * (h * jnp.exp(-h) / -jnp.expm1(-h))


@jax.custom_jvp
def softplus(z: Real) -> Real:
    """log(1 + eᶻ)."""
    return jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-jnp.abs(z)))


@softplus.defjvp
def _softplus_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    (z,), (dz,) = primals, tangents
    return softplus(z), dz * _logistic(z)


@jax.custom_jvp
def _logistic(z: Real) -> Real:
    small = jnp.exp(-jnp.abs(z))  # shared with softplus, so that value and derivatives cost one exponential
    return jnp.where(z > 0, 1, small) / (1 + small)


@_logistic.defjvp
def _logistic_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    (z,), (dz,) = primals, tangents
    small = jnp.exp(-jnp.abs(z))
    return _logistic(z), dz * (small / (1 + small) ** 2)


def exprel(x: Real) -> Real:
    """(eˣ − 1)/x, smooth through 0."""
    near = jnp.abs(x) < 0.1
    close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
    series = 0.0
    for k in range(12, 0, -1):
        series = series * close + 1 / math.factorial(k)
    return jnp.where(near, series, jnp.expm1(far) / far)


def log1prel(x: Real) -> Real:
    """log(1 + x)/x, smooth through 0."""
    near = jnp.abs(x) < 1e-3
    close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
    series = 0.0
    for k in range(7, 0, -1):
        series = 1 / k - series * close
    return jnp.where(near, series, jnp.log1p(far) / far)
