"""Tests of fit for one sample."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import Sample, arrays_of, replaced
from jcens._engine import Work
from jcens._families import Family, Window, unchecked
from jcens._families.builtin import Gamma
from jcens._families.builtin.exponential import Exponential
from jcens._fit import Problem
from jcens._fit.intervals import resampling
from jcens._fit.intervals.bootstrap import MOST_FAILED
from jcens._fit.maximum import mle
from jcens._goodness import distances
from jcens._models import Model, Params
from jcens._numerics import Array, Numeric, Status

METHODS = (*distances.METHODS, "chi-square", "naive-ks")
MOST_DEFAULT_BINS = 100


class Verdict(NamedTuple):
    statistic: Array
    pvalue: Array
    df: Numeric = jnp.nan  # of the χ² test
    failed: Array | int = 0  # the number of resamples without a fit


def work_of(method: str) -> Work:
    return resampling.WORK if method in distances.METHODS else Work()


def assess(method: str, resamples: int, bins: int | None, _: object, problem: Problem, key: Array) -> Verdict:
    """NaN unless the fit converged. A stated distribution is a fit with every parameter fixed."""
    if method == "chi-square":
        # Slopes take next to nothing from the residuals' counts, since each moves some units up and others down.
        estimated = len(set(problem.model.free.values()))
        found = chi_square(*on_one_scale(problem.model, problem.fitted.params), estimated, bins)
    elif method == "naive-ks":
        found = naive_ks(*on_one_scale(problem.model, problem.fitted.params))
    else:
        found = bootstrapped(key, problem, method, resamples)
    exists = jnp.where(problem.fitted.status == Status.CONVERGED, 1, jnp.nan)
    return Verdict(exists * found.statistic, exists * found.pvalue, exists * found.df, found.failed)


def on_one_scale(model: Model, params: Params) -> tuple[Family, Sample]:
    """One distribution, and records that should follow it.

    Where units differ, the records are their cumulative hazards, which are exponential (Cox and Snell, 1968).
    """
    if model.form.alike:
        return model.form.distribution(params), model.sample
    dist, sample = model.of_records(params), model.sample

    def spent(time: Array) -> Array:
        return jnp.where(jnp.isinf(time), time, 0 - dist.log_sf(time))

    ends = ("lower", "upper", "truncate_lower", "truncate_upper")
    moved = {name: spent(end) for name in ends if (end := getattr(arrays_of(sample), name)) is not None}
    return unchecked(Exponential, {"rate": jnp.ones(())}), replaced(sample, **moved)


def bootstrapped(key: Array, problem: Problem, method: str, resamples: int) -> Verdict:
    """The p-value is the share of resamples, and the sample itself, that lie as far from their own fits."""
    model, params = problem.model, problem.fitted.params
    resample = resampling.parametric(model, params)

    def again(key: Array) -> Array:
        drawn = resample(key)
        # The barrier keeps XLA from drawing the resample anew inside each fused use of it.
        drawn = drawn.with_sample(lax.optimization_barrier(drawn.sample))
        if not model.free:
            return distances.distance(*on_one_scale(drawn, params), method)
        refit = mle.fit(drawn)
        found = distances.distance(*on_one_scale(drawn, refit.params), method)
        return jnp.where(refit.status == Status.CONVERGED, found, jnp.nan)

    statistic = distances.distance(*on_one_scale(model, params), method)
    draws = resampling.for_each_resample(again, key, resamples)
    failed = jnp.isnan(draws).sum(dtype=jnp.int32)
    as_far = (draws >= statistic * (1 - 1e-9)).sum(dtype=statistic.dtype)  # discrete samples tie, up to rounding
    trusted = (failed <= MOST_FAILED * resamples) & ~jnp.isnan(statistic)
    return Verdict(statistic, jnp.where(trusted, (1 + as_far) / (1 + resamples - failed), jnp.nan), failed=failed)


def chi_square(dist: Family, sample: Sample, estimated: int, bins: int | None) -> Verdict:
    """Pearson's test of a complete sample in equally likely bins: n/5 of them unless given.

    A discrete family's bins end at its quantiles, so they are only about equally likely, and may be fewer.
    """
    n, most, live = sample.n, bins or MOST_DEFAULT_BINS, sample.weight > 0
    count, place = bins or jnp.clip(jnp.floor(n / 5), 1, most), jnp.arange(most)
    if dist.discrete:
        edges = jnp.where(place + 1 < count, dist.quantile(jnp.minimum((place + 1) / count, 1)), jnp.inf)
        edges = jnp.where(dist.sf(edges) < 0.5 / count, jnp.inf, edges)  # a sliver joins the bin before it
        shares = jnp.exp(Window(dist, jnp.append(-jnp.inf, edges[:-1]), edges).log_probability())
        index = jnp.searchsorted(edges, sample.lower)
    else:
        shares = jnp.where(place < count, 1 / count, 0)
        spent = -jnp.expm1(Window(dist, *arrays_of(sample)[4:6]).log_sf(sample.lower))
        index = jnp.clip(jnp.ceil(jnp.where(live, spent, 0) * count) - 1, 0, count - 1).astype(int)
    observed = jnp.zeros(most, n.dtype).at[index].add(sample.weight)
    statistic = jnp.where(shares > 0, (observed - n * shares) ** 2 / (n * shares), 0).sum()
    df = (shares > 0).sum(dtype=n.dtype) - 1 - estimated
    pvalue = unchecked(Gamma, {"shape": jnp.maximum(df, 1) / 2, "scale": jnp.full_like(df, 2)}).sf(statistic)
    return Verdict(statistic, jnp.where(df >= 1, pvalue, jnp.nan), df)


def naive_ks(dist: Family, sample: Sample) -> Verdict:
    """Censored times taken as failures, and Kolmogorov's limit for a continuous law that is known in advance."""
    time, weight = lax.sort((jnp.where(sample.weight > 0, sample.lower, jnp.inf), sample.weight), num_keys=1)
    ahead = jnp.cumsum(weight) / sample.n - dist.cdf(time)
    statistic = jnp.maximum(ahead, weight / sample.n - ahead).max()
    x, k = jnp.sqrt(sample.n) * statistic, jnp.arange(1, 7)
    small = 1 - jnp.sqrt(2 * jnp.pi) / x * jnp.exp(-(((2 * k - 1) * jnp.pi / x) ** 2) / 8).sum()
    large = 2 * (jnp.where(k % 2, 1, -1) * jnp.exp(-2 * (k * x) ** 2)).sum()
    return Verdict(statistic, jnp.where(x < 1, small, large))
