"""Bootstrap samples. Every record must stand for one unit or be padding: counts are spread out beforehand."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jcens._families import Family
from jcens._families.window import Window
from jcens._numerics.precision import Real
from jcens._numerics.random import log_uniform, split, uniform
from jcens._numerics.work import Work
from jcens._sample import Kinds, Sample
from jcens._sample.errors import DataError, refuse
from jcens._sample.sample import PADDING, Columns

Resampler = Callable[[Real], Sample]
_MOST_UNITS = 10**7
_GROUP = 32
WORK = Work(_GROUP)


def as_units(sample: Sample) -> Sample:
    """Concrete records with each count spread into that many records, in order, and any padding last."""
    weight = sample._columns.weight
    if weight is None:
        return sample
    refuse(weight != np.floor(weight), lambda i: f"the weight {weight[i]:g} is not a count, so it cannot be resampled")
    totals = weight.sum(-1)
    if totals.max() > _MOST_UNITS:
        raise DataError(f"resampling takes at most {_MOST_UNITS:,} units in a sample, not {totals.max():,.0f}")
    live = np.arange(max(int(totals.max()), 1)) < totals[..., None]

    def spread(column: Real, fill: Real) -> Real:
        units = np.full(live.shape, fill)
        units[live] = np.repeat(np.ravel(column), weight.astype(int).ravel())
        return units

    columns = zip(sample._columns._replace(weight=None), PADDING, strict=True)
    return Sample._trusted(Columns(*(None if c is None else spread(c, fill) for c, fill in columns)), sample._kinds)


def cases(sample: Sample) -> Resampler:
    """Units drawn from the sample with replacement."""
    live = sample.weight > 0
    order, place = jnp.argsort(~live), jnp.arange(live.size)

    def resample(key: Real) -> Sample:
        drawn = jnp.floor(uniform(key, live.shape) * live.sum()).astype(int)
        chosen = order[jnp.where(place < live.sum(), drawn, place)]
        return jax.tree.map(lambda column: column[chosen], sample)

    return resample


def check_parametric(kinds: Kinds) -> None:
    if kinds.left or kinds.interval:
        raise ValueError(
            "a parametric bootstrap keeps the censoring times, and left- or interval-censored records do not say when "
            "each unit would have been looked at; it needs exact and right-censored records"
        )


def parametric(dist: Family, sample: Sample) -> Resampler:
    """New lifetimes from `dist`, in each unit's truncation window, censored as the sample was.

    This is the conditional bootstrap (Davison and Hinkley, 1997, section 3.5). A censored unit keeps its
    censoring time. A failed one draws its own from the Kaplan–Meier estimate of the censoring distribution,
    given that it was not before the failure. The records of a resample are in the order of the sample's times.
    """
    check_parametric(sample._kinds)
    live = sample.weight > 0
    order = jnp.lexsort((~sample.event, jnp.where(live, sample.lower, jnp.inf)))  # failures first among ties
    sample, live = jax.tree.map(lambda column: column[order], (sample, live))
    time, failed, (entry, limit) = sample.lower, sample.event, sample._columns[4:]

    at_risk = live.sum() - jnp.arange(live.size)
    if entry is not None:
        at_risk -= live.sum() - jnp.searchsorted(jnp.sort(jnp.where(live, entry, jnp.inf)), time)
    jumps = jnp.where(at_risk > 1, -jnp.log1p(-1 / jnp.maximum(at_risk, 2)), 50.0)  # 50 is beyond any draw
    hazard = jnp.cumsum(jnp.where(live & ~failed, jumps, 0))
    times = jnp.append(jnp.where(live, time, jnp.inf), jnp.inf)

    def resample(key: Real) -> Sample:
        first, second = split(key)
        life = Window(dist, entry, limit).draw(log_uniform(first, live.shape))
        stop: Real = jnp.inf
        if sample._kinds.right:
            stop = jnp.where(failed, times[jnp.searchsorted(hazard, hazard - log_uniform(second, live.shape))], time)
            # A unit that never fails, and that the estimate never censors, is watched as long as any was.
            stop = jnp.where(jnp.isinf(life) & jnp.isinf(stop), jnp.where(live, time, -jnp.inf).max(), stop)
        columns = Columns(jnp.where(live, jnp.minimum(life, stop), -jnp.inf), event=live & (life <= stop))
        windows = [
            None if c is None else jnp.where(live, c, f) for c, f in zip((entry, limit), PADDING[4:], strict=True)
        ]
        return Sample._trusted(Columns(*columns[:4], *windows), sample._kinds._replace(exact=True, nonpositive=True))

    return resample


def for_each_resample(function: Callable[[Real], Real], key: Real, resamples: int) -> Real:
    """`function(key)` for each of `resamples` keys, a few at a time so that the work stays in the cache."""
    groups = -(-resamples // _GROUP)
    keys = split(key, groups * _GROUP).reshape(groups, _GROUP, *key.shape)
    results = jax.lax.map(jax.vmap(function), keys)
    return jax.tree.map(lambda leaf: leaf.reshape(groups * _GROUP, *leaf.shape[2:])[:resamples], results)
