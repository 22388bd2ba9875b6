"""The log-rank test, with the weights of Fleming and Harrington."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaincc, ndtr

from jcens._nonparametric.risk_sets import RiskSets
from jcens._numerics import Array, Status

ALTERNATIVES = ("two-sided", "less", "greater")


class Ranked(NamedTuple):
    """`z` is the last group's standardised excess of failures."""

    chi_square: Array
    df: Array
    z: Array
    status: Array

    def pvalue(self, alternative: str, groups: int) -> Array:
        if groups > 2:
            return chi_square_tail(self.chi_square, self.df)
        return {"less": ndtr(self.z), "greater": ndtr(-self.z), "two-sided": 2 * ndtr(-jnp.abs(self.z))}[alternative]


def chi_square_tail(statistic: Array, df: Array | int) -> Array:
    return jnp.where(jnp.isnan(statistic), jnp.nan, gammaincc(df / 2, jnp.nan_to_num(statistic) / 2))


def log_rank(risk: RiskSets, group: Array, groups: int, rho: float, gamma: float) -> Ranked:
    """The records have at most `groups` values of `group`. A time has the weight S^rho·(1 − S)^gamma, where S is the
    pooled Kaplan–Meier estimate just before it.
    """
    member, is_covered = _members(group, risk.weight > 0, groups)
    everyone = jnp.ones_like(risk.weight)
    n, d = risk.at_risk(everyone), risk.failing(everyone)
    n = jnp.where(d > 0, jnp.maximum(n, d), 1)
    weight = everyone
    if rho or gamma:
        before = jnp.append(1, jnp.cumprod(1 - d / n)[:-1])
        weight = before**rho * (1 - before) ** gamma
    share = risk.at_risk(member) / n[:, None]
    excess = (weight[:, None] * (risk.failing(member) - d[:, None] * share)).sum(0)
    spread = weight**2 * d * jnp.where(n > 1, jnp.minimum((n - d) / (n - 1), 1), 0)  # hypergeometric
    scale = (spread[:, None] * share).sum(0)
    variance = jnp.diag(scale) - (
        (spread[:, None] * share).T @ share if groups > 2 else (spread * share[:, 0] ** 2).sum()
    )
    chi_square, df = _quadratic_form(excess, variance, 1e4 * jnp.finfo(scale.dtype).eps * scale)
    status = jnp.where(d.sum() > 0, jnp.where(df > 0, Status.CONVERGED, Status.SINGULAR), Status.NO_MAXIMUM)
    status = jnp.where(is_covered & (risk.weight > 0).any(), status, Status.INVALID)
    exists = jnp.where(status == Status.CONVERGED, 1, jnp.nan)
    return Ranked(exists * chi_square, df, exists * excess[-1] / jnp.sqrt(variance[-1, -1]), status)


def _members(group: Array, live: Array, groups: int) -> tuple[Array, Array]:
    """A column of 0 and 1 for each group but the first, and whether every record is in some group."""

    def following(value: Array, _: None) -> tuple[Array, Array]:
        value = jnp.where(live & (group > value), group, jnp.inf).min()
        return value, value

    last, values = lax.scan(following, jnp.array(-jnp.inf, group.dtype), length=groups, unroll=groups == 2)
    return (group[:, None] == values[None, 1:]).astype(group.dtype), (~live | (group <= last)).all()


def _quadratic_form(vector: Array, matrix: Array, floor: Array) -> tuple[Array, Array]:
    """vᵀM⁻v and the rank of M, by elimination. A group that is never at risk beside another has no pivot."""

    def eliminate(state: tuple[Array, Array], i: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        vector, matrix = state
        counts = matrix[i, i] > floor[i]
        inverse = jnp.where(counts, 1 / matrix[i, i], 0)
        line = matrix[i] * inverse
        return (vector - line * vector[i], matrix - jnp.outer(line, matrix[i])), (vector[i] ** 2 * inverse, counts)

    terms, counts = lax.scan(eliminate, (vector, matrix), jnp.arange(vector.size), unroll=vector.size == 1)[1]
    return terms.sum(), counts.sum()
