"""The normal distribution function in logs, its hazard and its inverse, accurate in both tails.

Everything comes from the continued fraction of the hazard at t = |z|:

    φ(t)/Φ(−t) = t + r,    r = 1/(t + s),    s = 2/(t + 3/(t + ...)).

With r and s at hand, no derivative up to the third needs a difference of large numbers.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jcens._numerics.special.polynomial import horner

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

# s(t) on t ≥ 0, as the rational function that interpolates it at the m points t = 4·tan²(π(k + ½)/(2m)), where m is
# the number of free coefficients. The linear system was solved in mpmath at 80 digits; the error is at rounding level.
_NUMERATOR = (
    1.2533141373155003,
    1.5567933747921683,
    0.9910135442216746,
    0.415487594088146,
    0.1254939265471166,
    0.028342270318661503,
    0.00483309203347769,
    0.0006146381139753579,
    5.599026532860888e-05,
    3.3256663543069977e-06,
    9.938796185806257e-08,
)
_DENOMINATOR = (
    1.0,
    1.5845963823970906,
    1.262571008926244,
    0.6577052591096352,
    0.24674900650217033,
    0.06966602526139155,
    0.015073138362603685,
    0.0024999350865305228,
    0.0003123075565227797,
    2.8144214607075726e-05,
    1.662833177153525e-06,
    4.969398092903128e-08,
)


class _Parts(NamedTuple):
    """log Φ(z) and its relatives. Their derivatives are products of one another, so all orders cost one evaluation."""

    log_cdf: Array
    log_ratio: Array
    ratio: Array  # φ(z)/Φ(z)
    gap: Array  # z + ratio
    gap_slope: Array  # 1 − ratio·gap


def log_ndtr(z: ArrayLike) -> Array:
    """Return log Φ(z), with full relative accuracy in both tails."""
    return _parts(jnp.asarray(z, jnp.result_type(z, float))).log_cdf


def log_normal_hazard(z: ArrayLike) -> Array:
    """Return log(φ(z)/Φ(−z))."""
    return _parts(-jnp.asarray(z, jnp.result_type(z, float))).log_ratio


def ndtri_exp(log_p: ArrayLike) -> Array:
    """Return the z with log Φ(z) = log_p: −inf at −inf, inf at 0, and NaN above 0."""
    return _ndtri_exp(jnp.asarray(log_p, jnp.result_type(log_p, float)))


def _density(t: Array) -> Array:
    """Return φ(t) for t ≥ 0. Rounding t² would cost three digits at t = 37, so square a short head of t exactly."""
    t = jnp.minimum(t, 40.0)
    grid = 2.0 ** (jnp.finfo(t.dtype).nmant // 2 - 6)
    head = jnp.floor(t * grid) / grid
    rest = (head - t) * (head + t) / 2
    return jnp.exp(-head * head / 2) * horner((1, 1, 1 / 2, 1 / 6, 1 / 24), rest) / math.sqrt(2 * math.pi)


@jax.custom_jvp
@jax.jit
def _parts(z: Array) -> _Parts:
    t = jnp.abs(z)
    far = t > 2 / math.sqrt(jnp.finfo(z.dtype).eps)  # s = 2/t to rounding, and the polynomials may overflow
    s = jnp.where(far, 2.0, horner(_NUMERATOR, t)) / jnp.where(far, t, horner(_DENOMINATOR, t))
    r = 1 / (t + s)
    hazard = t + r
    density = _density(t)
    log_density = -(t / 2) * t - _LOG_SQRT_2PI
    tail = density / hazard

    # One logarithm serves both sides. On the right, adding back what 1 − tail rounded away makes it log1p(−tail).
    left = z < 0
    argument = jnp.where(left, hazard, 1 - tail)
    log = jnp.log(argument)
    right_log_cdf = log + ((1 - argument) - tail)
    right_ratio = density / argument
    # Finite slopes at z = ±inf, so that a zero tangent or cotangent there gives 0 and not NaN.
    finite_t = jnp.minimum(t, jnp.finfo(z.dtype).max)
    return _Parts(
        log_cdf=jnp.where(left, log_density - log, right_log_cdf),
        log_ratio=jnp.where(left, log, log_density - log),
        ratio=jnp.where(left, finite_t + r, right_ratio),
        gap=jnp.where(left, r, finite_t + right_ratio),
        gap_slope=jnp.where(left, r * (s - r), 1 - right_ratio * (finite_t + right_ratio)),
    )


@_parts.defjvp
def _parts_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[_Parts, _Parts]:
    (dz,) = tangents
    parts = _parts(*primals)
    _, _, ratio, gap, gap_slope = parts
    curvature = -ratio * gap
    slopes = (ratio, -gap, curvature, gap_slope, -curvature * gap - ratio * gap_slope)
    return parts, _Parts(*(slope * dz for slope in slopes))


@jax.custom_jvp
@jax.jit
def _ndtri_exp(log_p: Array) -> Array:
    upper = log_p > -math.log(2)
    log_tail = jnp.where(upper, jnp.log(-jnp.expm1(log_p)), log_p)

    # Abramowitz and Stegun 26.2.23 starts within 5e-4.
    t = math.sqrt(2) * jnp.sqrt(-log_tail)
    capped = jnp.minimum(t, 1e10)
    start = horner((2.515517, 0.802853, 0.010328), capped) / horner((1, 1.432788, 0.189269, 0.001308), capped) - t

    # Four terms of the inverse function's Taylor series finish it.
    log_cdf, _, ratio, gap, slope = _parts(start)
    step = (log_tail - log_cdf) / ratio
    third = slope + 2 * gap**2
    fourth = ratio * (gap**2 - slope) + 7 * gap * slope + 6 * gap**3
    z = start + step * (1 + step * (gap / 2 + step * (third / 6 + step * fourth / 24)))
    z = jnp.where(t < 1e10, z, -t)
    return jnp.where(upper, -z, z)


@_ndtri_exp.defjvp
def _ndtri_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    z = _ndtri_exp(*primals)
    return z, tangents[0] * jnp.exp(-_parts(z).log_ratio)
