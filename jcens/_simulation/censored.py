"""`censored` and `rate_from_censored_mean`."""

import math
from typing import cast

import jax.numpy as jnp
import numpy as np

from jcens._engine import numeric
from jcens._families import Family
from jcens._numerics import Array, ArrayLike, NativeArray, as_real, is_traced
from jcens._numerics.derivatives import elementwise
from jcens._numerics.roots import increasing_root
from jcens._simulation.censored_variable import Censored


def censored(distribution: Family, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Censored:
    """The law of min(max(X, lower), upper), which has an atom at each limit (Shrestha).

    A limit may be left out or infinite. The limits broadcast against the parameters.
    """
    if not isinstance(distribution, Family):
        raise TypeError(f"censored takes a distribution such as Exponential(rate=0.7), not {distribution!r}")
    return Censored(distribution, *_limits(lower, upper, distribution.batch_shape))


def _limits(
    lower: ArrayLike | None, upper: ArrayLike | None, shape: tuple[int, ...]
) -> tuple[NativeArray, NativeArray]:
    lower, upper = as_real(-math.inf if lower is None else lower), as_real(math.inf if upper is None else upper)
    try:
        np.broadcast_shapes(shape, lower.shape, upper.shape)
    except ValueError:
        raise ValueError(f"limits of shapes {lower.shape} and {upper.shape} do not match the shape {shape}") from None
    if is_traced((lower, upper)):
        return cast(NativeArray, jnp.where(lower <= upper, lower, jnp.nan)), upper
    low, high = np.broadcast_arrays(lower, upper)
    if (bad := ~((low <= high) & (low < np.inf) & (high > -np.inf))).any():
        raise ValueError(
            f"the limits need lower ≤ upper, each finite or open on its own side, not {low[bad][0]:g} and "
            f"{high[bad][0]:g}"
        )
    first, last = (cast(NativeArray, float(end) if end.ndim == 0 else end.copy()) for end in (lower, upper))
    return first, last


def rate_from_censored_mean(
    mean: ArrayLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> NativeArray:
    """The rate of the exponential variable whose values, censored at the limits, have this mean.

    A mean equal to `upper` gives 0, and one equal to `lower` gives inf. The arguments broadcast, and the result is
    differentiable in each.
    """
    mean = as_real(mean)
    lower, upper = _limits(lower, upper, mean.shape)
    if not is_traced((mean, lower, upper)):
        value, low, high = np.broadcast_arrays(mean, np.maximum(lower, 0), upper)
        if (bad := (value < low) | (value > high) | (low >= high)).any():
            raise ValueError(
                f"no rate gives the mean {value[bad][0]:g}: it must lie between the limits {low[bad][0]:g} and "
                f"{high[bad][0]:g}, and they must differ"
            )
    return _rate(mean, lower, upper)


@numeric
def _rate(mean: Array, lower: Array, upper: Array) -> Array:
    return elementwise(_solve, *jnp.broadcast_arrays(mean, lower, upper))


def _solve(mean: Array, lower: Array, upper: Array) -> Array:
    """With w = upper − lower, (mean − lower)/w = exp(−rate·lower)·(1 − exp(−rate·w))/(rate·w)."""
    lower = jnp.where(lower > 0, lower, 0)
    excess, width, bounded = mean - lower, upper - lower, upper < jnp.inf
    wanted = jnp.where(excess < width / 2, jnp.log(width) - jnp.log(excess), -jnp.log1p((mean - upper) / width))

    def miss(u: Array) -> Array:
        rate = jnp.exp(u) / mean
        x = rate * width
        lost = jnp.where(x < 0.01, x / 2 - x**2 / 24 + x**4 / 2880, jnp.log(x / -jnp.expm1(-x)))
        return jnp.where(bounded, jnp.log((rate * lower + lost) / wanted), rate * lower + jnp.log(rate * excess))

    rate = jnp.exp(increasing_root(miss, jnp.zeros_like(excess), -60.0, 60.0)) / mean
    edge = jnp.where(mean == upper, 0, jnp.where(mean == lower, jnp.inf, jnp.nan))
    return jnp.where((mean > lower) & (mean < upper), rate, edge)
