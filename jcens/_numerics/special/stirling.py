"""The log-gamma function, in forms that keep their digits for very large and very small arguments."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcens._numerics.special.polynomial import horner

# B₂ₖ/(2k(2k − 1)), the coefficients of a^(1 − 2k) in Stirling's series (DLMF 5.11.1), good to rounding from _SHIFT on.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 12

# log Γ(1 + a)/a on [0, ½], from mpmath.chebyfit with 16 terms.
_NEAR_ONE = (
    -0.5772156649015329,
    0.8224670334240962,
    -0.40068563438363325,
    0.27058080823138425,
    -0.20738554401054143,
    0.16955702463289418,
    -0.144047713066944,
    0.1254878881059108,
    -0.11117769346270144,
    0.09926932274753236,
    -0.08765852421959457,
    0.07346549526022364,
    -0.05436134645692531,
    0.03193370642462208,
    -0.01272632447473824,
    0.002504762399546448,
)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
@partial(jax.jit, static_argnums=1)
def log_gamma_peak(a: Array, order: int) -> Array:
    """Return a·log a − a − log Γ(a), the maximum over x of log(xᵃe⁻ˣ/Γ(a)), or its derivative of the given order.

    The first derivative is log a − ψ(a), and the second 1/a − ψ′(a). None of them cancels for large a.
    """
    small = a < _SHIFT
    b = jnp.where(small, a + _SHIFT, a)
    steps = a[..., None] + np.arange(_SHIFT, dtype=a.dtype).reshape((1,) * a.ndim + (-1,))
    # `leading` is the derivative of ½·log(b/2π); `shift` leads from b back to a by Γ(a + 1) = a·Γ(a).
    if order == 0:
        leading = jnp.log(b / (2 * math.pi)) / 2
        shift = a * jnp.log(a / b) + _SHIFT + jnp.log(jnp.prod(steps / b[..., None], axis=-1))
    else:
        factor = (-1) ** (order - 1) * math.factorial(order - 1)
        leading = factor / 2 / b**order
        ends = jnp.log(a / b) if order == 1 else (b ** (1 - order) - a ** (1 - order)) / (order - 1)
        shift = factor * (ends + jnp.sum(steps**-order, axis=-1))
    series = [(-1) ** order * math.perm(2 * k + order, order) * c for k, c in enumerate(_STIRLING)]
    peak = leading - horner(series, b**-2) / b ** (order + 1) + jnp.where(small, shift, 0.0)
    return lax.optimization_barrier(peak)  # or XLA repeats the series for every record that shares this a


@log_gamma_peak.defjvp
def _log_gamma_peak_jvp(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_gamma_peak(*primals, order), log_gamma_peak(*primals, order + 1) * tangents[0]


def log_gamma_1p(a: Array) -> Array:
    """Return log Γ(1 + a) for a > 0, with full relative accuracy as a → 0."""
    near = a * horner(_NEAR_ONE, jnp.minimum(a, 0.5))
    return jnp.where(a < 0.5, near, (a + 1) * jnp.log(a) - a - log_gamma_peak(a, 0))
