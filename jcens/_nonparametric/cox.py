"""Cox's partial likelihood, with Efron's approximation for ties."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._nonparametric.risk_sets import RiskSets
from jcens._numerics import Array, Status, maximise
from jcens._numerics.linalg import positive_inverse


class Proportional(NamedTuple):
    """The log hazard ratios and their covariance. They are NaN unless the status is `CONVERGED`."""

    slopes: Array
    cov: Array
    wald: Array  # the χ² of all slopes against 0
    status: Array


def cox(risk: RiskSets, columns: Array, has_counts: bool) -> Proportional:
    """The l-th of d tied failures, from 0, has the denominator R − T·l/d, where R sums exp(xβ) over the units at risk,
    and T over those d. A record with a count stands for that many units.
    """
    live, size = risk.weight > 0, columns.shape[1]
    share = (risk.weight / risk.weight.sum())[:, None]
    x = jnp.where(live[:, None], columns - columns[jnp.argmax(live)][None], 0)  # a constant column becomes exactly 0
    x = jnp.where(live[:, None], x - (share * x).sum(0, keepdims=True), 0)
    scale = jnp.sqrt((share * x**2).sum(0))
    x /= jnp.where(scale > 0, scale, 1)[None]

    tied = risk.failing(jnp.ones_like(risk.weight))
    earlier = jnp.zeros_like(tied).at[risk.order].set(jnp.cumsum(risk.failed[risk.order])) - risk.failed
    earlier -= (jnp.cumsum(tied) - tied)[risk.place]  # the failures at a record's own time that come before it

    def moments(whole: Array, part: Array) -> Array:
        """For each record, sums over its failures of log D, and of powers of f = l/d over powers of D."""

        def add(unit: Array | int, sums: Array) -> Array:
            count, f = jnp.clip(risk.failed - unit, 0, 1), (earlier + unit) / jnp.maximum(tied[risk.place], 1)
            inverse = 1 / jnp.where(count > 0, whole - f * part, 1)
            terms = [-jnp.log(inverse), inverse, f * inverse, inverse**2, f * inverse**2, (f * inverse) ** 2]
            return sums + count[None] * jnp.stack(terms)

        none = jnp.zeros((6, live.size), x.dtype)
        return lax.fori_loop(0, jnp.ceil(risk.failed.max()).astype(int), add, none) if has_counts else add(0, none)

    def derivatives(slopes: Array) -> tuple[Array, Array, Array]:
        linear = (x * slopes[None]).sum(1)
        linear -= linear.max()
        rate = jnp.exp(linear)
        both = rate[:, None] * jnp.column_stack([jnp.ones_like(rate), x])
        whole, part = risk.at_risk(both)[risk.place], risk.failing(both)[risk.place]
        log, a0, a1, b0, b1, b2 = moments(whole[:, 0], part[:, 0])
        # The failures that the model expects of each record.
        expected = rate * (risk.weight * risk.exposure(a0) - risk.failed * risk.at_own_time(a1))
        r, t = whole[:, 1:], part[:, 1:]
        means = _products(r, b0[:, None] * r - b1[:, None] * t) + _products(t, b2[:, None] * t - b1[:, None] * r)
        gradient = ((risk.failed - expected)[:, None] * x).sum(0)
        return (risk.failed * linear - log).sum(), gradient, means - _products(x, expected[:, None] * x)

    found = maximise(derivatives, jnp.zeros(size, x.dtype), jnp.ones(size, x.dtype), risk.failed.sum())
    # Where the information is only rounding error, the search cannot tell a top from a level stretch.
    is_informed = (found.inverse.diagonal() * risk.failed.sum() < 1e-3 / jnp.finfo(x.dtype).eps ** 0.75).all()
    has_moved = jnp.abs(found.point).max() > 1
    status = jnp.select(
        [
            ~live.any(),
            risk.failed.sum() == 0,
            found.converged & is_informed,
            found.drifting | (has_moved & ~is_informed),
            found.singular | ~is_informed,
        ],
        [Status.INVALID, Status.NO_MAXIMUM, Status.CONVERGED, Status.NO_MAXIMUM, Status.SINGULAR],
        Status.NOT_CONVERGED,
    )
    slopes = jnp.where(status == Status.CONVERGED, found.point, jnp.nan)
    cov = jnp.where(status == Status.CONVERGED, found.inverse, jnp.nan)
    wald = (slopes * (positive_inverse(cov)[0] * slopes[None]).sum(1)).sum()
    return Proportional(slopes / scale, cov / jnp.outer(scale, scale), wald, status)


def _products(first: Array, second: Array) -> Array:
    """The sum of the records' outer products."""
    return first.T @ second if first.shape[1] > 2 else (first[:, :, None] * second[:, None, :]).sum(0)
