"""Rubin's rules for the analyses of multiply imputed samples."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.special import betainc

from jcens._fit import Level
from jcens._numerics import AnyArray, Array, Numeric
from jcens._numerics.roots import increasing_root


class Pooled(NamedTuple):
    """`df` is that of the t interval, and `missing_information` the share of information lost to censoring."""

    estimate: AnyArray
    se: AnyArray
    lower: AnyArray
    upper: AnyArray
    df: AnyArray
    missing_information: AnyArray


def pool(estimates: Array, variances: Array, level: Level, complete_df: Numeric = jnp.inf) -> Pooled:
    """The imputations lie along the first axis. A finite `complete_df` gives Barnard and Rubin's (1999) df."""
    count = estimates.shape[0]
    estimate, added = estimates.mean(0), (1 + 1 / count) * estimates.var(0, ddof=1)
    total = variances.mean(0) + added
    share = jnp.where(total == 0, 0, added / total)
    observed_df = (1 - 2 / (complete_df + 3)) * complete_df * (1 - share)
    df = 1 / (share**2 / (count - 1) + jnp.where(jnp.isinf(complete_df), 0, 1 / observed_df))
    margin = _student(df, level) * jnp.sqrt(total)
    missing = share + (1 - share) * 2 / (df + 3)
    return Pooled(estimate, jnp.sqrt(total), estimate - margin, estimate + margin, df, missing)


def _student(df: Array, level: Level) -> Array:
    """The two-sided quantile of Student's t. Beyond 1,000 degrees of freedom, Fisher's expansion in 1/df."""
    z, few = level.z, jnp.where(df < 1000, df, 1000)

    def miss(u: Array) -> Array:
        return jnp.log((1 - level.level) / betainc(few / 2, 0.5, few / (few + jnp.exp(2 * u))))

    terms = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    series = z + (terms[0] + (terms[1] + terms[2] / df) / df) / df
    return jnp.where(df < 1000, jnp.exp(increasing_root(miss, jnp.log(z) + 0 * few, -30.0, 200.0)), series)
