"""One tail of the gamma distribution in logs, with its partial derivatives in a and y = log x, by a fixed formula.

With f(s) = eˢ − 1 − s, and σ = 1 for the upper tail or −1 for the lower,

    tail = xᵃe⁻ˣ/Γ(a) · ∫₀^∞ exp(−σ(x − a)s − x·f(σs)) ds.

For the tail that lies away from the mode, the integrand is smooth and falls at once, whatever the size of a. So one
Gauss–Legendre rule serves from a = 0 to infinity, and the derivatives are moments on the same nodes. Only where a and
x are both small does the integrand have two scales; there the power series (DLMF 8.7.1) takes over:

    P = xᵃ/Γ(1 + a) · (1 + a·Σₙ₌₁ (−x)ⁿ/(n!·(a + n))).

Nothing loops, so the cost is the same for every input, and XLA merges repeated calls.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcens._numerics.lambert import expm1_minus_x
from jcens._numerics.stirling import log_gamma_1p, log_gamma_peak

# Keyed by the orders of differentiation in a and in log x; (0, 0) is the value.
Partials = dict[tuple[int, int], Array]

_TERMS = 24  # nodes of the rule, and terms of the series
_DEPTH = 34.0  # the integral is cut where the integrand has fallen by about exp(−_DEPTH)
_SERIES_X = 3.0
_OVERLAP = 2.0  # the upper integral is the easier one, so it is used down to x = a − _OVERLAP

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_TERMS)
_N = np.arange(1.0, _TERMS + 1)
_TABLE = np.stack([(_NODES + 1) / 2, _WEIGHTS / 2, _N, [(-1) ** n / math.factorial(n) for n in range(1, _TERMS + 1)]])


def log_kernel(a: Array, log_x: Array) -> Array:
    """Return log(xᵃe⁻ˣ/Γ(a)), as its peak less the fall from the peak."""
    return log_gamma_peak(a, 0) - a * expm1_minus_x(log_x - jnp.log(a))


@jax.jit
def near_tail(a: Array, log_x: Array) -> tuple[Array, Partials]:
    """Return where the tail chosen is the upper one, and the partials of its logarithm up to the second order.

    The other tail follows from it without loss. `a` and `log_x` have one rank, and exp(log_x) is finite.
    """
    x = jnp.exp(log_x)
    series = (x < _SERIES_X) & (a < _SERIES_X + _OVERLAP)
    upper = ~series & (x > a - _OVERLAP)
    sign = jnp.where(upper, 1, -1).astype(x.dtype)
    length = _length(sign * (x - a), x, upper)

    node, weight, n, coefficient = _TABLE.astype(x.dtype).reshape((4, _TERMS) + (1,) * x.ndim)
    a_, x_, log_x_, series_ = a[None], x[None], log_x[None], series[None]
    s = (sign * length)[None] * node
    fall = expm1_minus_x(s)
    # A term of the series and a node of the rule share one `exp` and the same four sums.
    pole = 1 / (a_ + n)
    w = jnp.exp(jnp.where(series_, n * log_x_, (a_ - x_) * s - x_ * fall))
    w = w * jnp.where(series_, coefficient * pole, weight)
    v = jnp.where(series_, pole, s)
    tilted = w * jnp.where(series_, n, fall + s)
    first = jnp.where(series_, tilted, w) * v
    total, first, second, tilt = (jnp.sum(term, axis=0) for term in (w, first, first * v, tilted))

    log_ratio = log_x - jnp.log(a)
    peak_1, peak_2 = log_gamma_peak(a + 1, 1), log_gamma_peak(a + 1, 2)
    digamma_1p, trigamma_1p = jnp.log1p(a) - peak_1, 1 / (a + 1) - peak_2
    norm = jnp.where(series, 1 + a * total, total)
    mean, square, tilt = first / norm, second / norm, tilt / norm
    log_sum = jnp.log1p(jnp.where(series, a * total, 0.0)) + jnp.log(jnp.where(series, 1.0, length * total))
    d_y = jnp.where(series, a * jnp.exp(-x), -sign / length) / norm
    return upper, {
        (0, 0): jnp.where(series, a * log_x - log_gamma_1p(a), log_kernel(a, log_x)) + log_sum,
        (1, 0): jnp.where(series, log_x - digamma_1p, log_ratio + log_gamma_peak(a, 1)) + mean,
        (0, 1): d_y,
        (2, 0): jnp.where(series, -2 * square - trigamma_1p, square - trigamma_1p - a**-2) - mean**2,
        (1, 1): d_y * (jnp.where(series, 1 / a, 0.0) - mean),
        (0, 2): d_y * jnp.where(series, -x - a * tilt, x * tilt),
    }


def _length(rate: Array, x: Array, upper: Array) -> Array:
    """Solve rate·s + x·f(σs) = _DEPTH roughly: f(σs) ≈ s²/(2 − bend·s) over the range in use makes it a quadratic."""
    bend = jnp.where(upper, 0.48, -0.92).astype(x.dtype) * (_DEPTH / 2)
    scale = 1 / (jnp.abs(rate) + _DEPTH)  # keeps the square from overflowing
    root = jnp.sqrt(((rate - bend) * scale) ** 2 + 2 * _DEPTH * (x * scale) * scale)
    return 2 * _DEPTH * scale / ((rate + bend) * scale + root)
