"""The standardised log-gamma distribution: W = log(q²X)/q with X gamma of shape 1/q², which is normal at q = 0.

Near q = 0 the tails come from Temme's uniform expansion of the incomplete gamma function (DLMF 8.12). With
z = w·√(2(eˣ − 1 − x)/x²), x = qw and η = qz, it reads

    P(W > w) = Φ(−z) + φ(z)·Σₖ cₖ(η)·q²ᵏ⁺¹,

for either sign of q. That is a power series in q, so values and derivatives are smooth through the normal case.
"""

import math
from fractions import Fraction
from functools import cache

import jax
import jax.numpy as jnp

from jcens._numerics.arrays import Array
from jcens._numerics.roots import increasing_root
from jcens._numerics.special.gamma import gamma_log_quantile, log_gamma_tails
from jcens._numerics.special.lambert import expm1_minus_x
from jcens._numerics.special.logspace import log1mexp
from jcens._numerics.special.normal import log_ndtr, log_normal_hazard, ndtri_exp
from jcens._numerics.special.polynomial import double_series, series
from jcens._numerics.special.stirling import log_gamma_peak

# The series serve for |q| and |qw| below these, where this many terms in q² and in η reach rounding.
_SMALL_Q, _SMALL_X = 0.1, 0.3
_ORDERS, _POWERS = 6, 14


@cache
def _temme() -> tuple[tuple[float, ...], ...]:
    """The Taylor coefficients of cₖ(η), by the recurrences of DLMF 8.12.12 in exact arithmetic."""
    count = _POWERS + 2 * _ORDERS
    m = [Fraction(0), Fraction(1)]  # eˣ − 1 in powers of η, which solves m·m′ = η·(1 + m)
    for n in range(2, count + 2):
        m.append((m[n - 1] - sum(j * m[j] * m[n + 1 - j] for j in range(2, n))) / (n + 1))
    inverse = [Fraction(1)]  # η/m
    for n in range(1, count + 1):
        inverse.append(-sum((m[j + 1] * inverse[n - j] for j in range(1, n + 1)), Fraction(0)))
    rows = [inverse[1:]]
    for _ in range(1, _ORDERS):
        last = rows[-1]
        rows.append([(n + 2) * last[n + 2] - last[1] * rows[0][n] for n in range(len(last) - 2)])
    return tuple(tuple(map(float, row[:_POWERS])) for row in rows)


def _excess(x: Array) -> Array:
    """2(eˣ − 1 − x)/x², smooth through 0."""
    near = jnp.abs(x) < _SMALL_X
    close, far = jnp.where(near, x, 0), jnp.where(near, 1, x)
    return jnp.where(
        near, series(tuple(2 / math.factorial(k + 2) for k in range(13)), close), 2 * expm1_minus_x(far) / far**2
    )


def log_peak(q: Array) -> Array:
    """log(√(2π)·density of W at 0): minus the error of Stirling's formula at 1/q²."""
    near = jnp.abs(q) < _SMALL_Q
    close, shape = jnp.where(near, q, 0) ** 2, jnp.where(near, 1, q) ** -2
    stirling = -close * series((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188), close**2)
    return jnp.where(near, stirling, log_gamma_peak(shape, 0) - jnp.log(shape / (2 * math.pi)) / 2)


def log_density(q: Array, w: Array) -> Array:
    return log_peak(q) - math.log(2 * math.pi) / 2 - w**2 * _excess(q * w) / 2


@jax.jit
def log_tails(q: Array, w: Array) -> tuple[Array, Array]:
    """log P(W ≤ w) and log P(W > w)."""
    x, small = q * w, jnp.abs(q) < _SMALL_Q
    near = small & (jnp.abs(x) < _SMALL_X)
    z = w * jnp.sqrt(_excess(jnp.where(near, x, 0)))
    close = jnp.where(small, q, 0)
    correction = jnp.where(near, close * double_series(_temme(), close**2, jnp.where(near, close * z, 0)), 0)
    below = log_ndtr(z) + jnp.log1p(-correction * jnp.exp(log_normal_hazard(-z)))
    above = log_ndtr(-z) + jnp.log1p(correction * jnp.exp(log_normal_hazard(z)))

    shape = jnp.where(jnp.abs(q) < 1e-12, 1e-12, q) ** -2
    lower, upper = log_gamma_tails(shape, jnp.log(shape) + jnp.where(near, 1, x))
    lower, upper = jnp.where(q < 0, upper, lower), jnp.where(q < 0, lower, upper)
    return jnp.where(near, below, lower), jnp.where(near, above, upper)


def upper_quantile(q: Array, log_sf: Array) -> Array:
    """The w with log P(W > w) = log_sf."""
    z = -ndtri_exp(log_sf)
    eta = q * z
    far = jnp.where(jnp.abs(q) < _SMALL_Q, 1, q)
    log_q = jnp.where(far > 0, log_sf, log1mexp(log_sf))
    start = (gamma_log_quantile(far**-2, log_q) + 2 * jnp.log(jnp.abs(far))) / far
    start = jnp.where(jnp.abs(q) < _SMALL_Q, z * (1 - jnp.clip(eta, -1, 1) / 6) - q / 3, start)
    start = jax.lax.stop_gradient(jnp.where(jnp.isfinite(start), start, z))
    target = jnp.log(-log_sf)
    root = increasing_root(lambda w: jnp.log(-log_tails(q, w)[1]) - target, start, -1e15, 1e15)
    return jnp.where(jnp.isfinite(z), root, z)
