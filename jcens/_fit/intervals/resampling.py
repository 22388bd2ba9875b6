"""Bootstrap samples. Every record must stand for one unit or be padding: counts are spread out beforehand."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Arrays, DataError, Kinds, Sample, arrays_of, kinds_of, refuse, replaced, trusted
from jcens._data.arguments import right_censored_only
from jcens._data.sample import PADDING
from jcens._engine import Work
from jcens._families import Window, traits_of
from jcens._families.quantile_table import tabled
from jcens._models import Model, Params, with_drawn_causes
from jcens._models.causes import share_unknown
from jcens._models.criteria import NEEDS
from jcens._models.ordered import Ordered, stops_at_failures
from jcens._numerics import Array, Numeric, Tree, log_uniform, split, uniform
from jcens._numerics.tracing.purpose import each
from jcens.censoring._plan import Repeat

Resampler = Callable[[Array], Model]
_MOST_UNITS = 10**7
_GROUP = 32
WORK = Work(_GROUP)


def as_units(sample: Sample) -> Sample:
    """Concrete records with each count spread into that many records, in order, and any padding last."""
    if arrays_of(sample).weight is None:
        return sample
    spread, columns = _spreader(sample.weight), zip(arrays_of(sample)._replace(weight=None), PADDING, strict=True)
    units: Any = (None if column is None else spread(column, fill) for column, fill in columns)
    return trusted(Arrays(*units), kinds_of(sample))


def with_units(model: Model) -> Model:
    """Likewise, and each unit with its covariates."""
    if arrays_of(model.sample).weight is None:
        return model
    spread = _spreader(model.sample.weight)
    columns = {name: spread(each, 0.0) for name, each in model.columns.items()}
    return dataclasses.replace(model, sample=as_units(model.sample), columns=columns)


def ranked(sample: Sample, criterion: str) -> Sample:
    """Concrete records, one for each unit, for a criterion that puts them in order."""
    sample = right_censored_only(sample, f"the criterion {criterion}", "use maximum likelihood")
    limited = np.isfinite(sample.truncate_lower) | np.isfinite(sample.truncate_upper)
    refuse(limited & (sample.weight > 0), lambda _: f"the criterion {criterion} {NEEDS}")
    return as_units(replaced(sample, truncate_lower=None, truncate_upper=None))


def _spreader(weight: np.ndarray) -> Callable[[Any, Any], np.ndarray]:
    refuse(
        weight != np.floor(weight),
        lambda i: f"the weight {weight[i]:g} is not a count, so it cannot be resampled or ranked",
    )
    totals = weight.sum(-1)
    if totals.max() > _MOST_UNITS:
        raise DataError(f"resampling takes at most {_MOST_UNITS:,} units in a sample, not {totals.max():,.0f}")
    live = np.arange(max(int(totals.max()), 1)) < totals[..., None]

    def spread(column: np.ndarray, fill: Any) -> np.ndarray:
        row = column.shape[weight.ndim :]
        units = np.full((*live.shape, *row), fill)
        units[live] = np.repeat(column.reshape(weight.size, *row), weight.astype(int).ravel(), 0)
        return units

    return spread


def cases(model: Model) -> Resampler:
    """Units drawn from the sample with replacement."""
    live = model.sample.weight > 0
    order, place = jnp.argsort(~live), jnp.arange(live.size)

    def resample(key: Array) -> Model:
        drawn = jnp.floor(uniform(key, live.shape) * live.sum()).astype(int)
        chosen = order[jnp.where(place < live.sum(), drawn, place)]
        return model.take(lambda column: column[chosen])

    return resample


def check_parametric(kinds: Kinds) -> None:
    if kinds.left or kinds.interval:
        raise ValueError(
            "a parametric bootstrap keeps the censoring times, and left- or interval-censored records do not say when "
            "each unit would have been looked at; it needs exact and right-censored records"
        )


def parametric(model: Model, params: Params, recognises: bool = False) -> Resampler:
    """New lifetimes from each unit's distribution at `params`, in its truncation window, censored as the sample was.

    This is the conditional bootstrap (Davison and Hinkley, 1997, section 3.5). A censored unit keeps its
    censoring time. A failed one draws its own from the Kaplan–Meier estimate of the censoring distribution,
    given that it was not before the failure. The records of a resample are in the order of the sample's times.

    If it `recognises` that units left only at failures, it repeats that plan in place of the censoring times.
    """
    sample = model.sample
    check_parametric(kinds_of(sample))
    live = sample.weight > 0
    order = jnp.lexsort((~sample.event, jnp.where(live, sample.lower, jnp.inf)))  # failures first among ties
    model, live = model.take(lambda column: column[order]), live[order]
    sample, dist = model.sample, tabled(model.of_records(params))
    time, failed, (entry, limit) = sample.lower, sample.event, arrays_of(sample)[4:6]

    at_risk = live.sum() - jnp.arange(live.size)
    if entry is not None:
        at_risk -= live.sum() - jnp.searchsorted(jnp.sort(jnp.where(live, entry, jnp.inf)), time)
    jumps = jnp.where(at_risk > 1, -jnp.log1p(-1 / jnp.maximum(at_risk, 2)), 50.0)  # 50 is beyond any draw
    hazard = jnp.cumsum(jnp.where(live & ~failed, jumps, 0))
    times = jnp.append(jnp.where(live, time, jnp.inf), jnp.inf)

    recognises = recognises and model.form.alike and Ordered.suits(sample) and not model.family.discrete
    is_planned = recognises and stops_at_failures(sample)

    def resample(key: Array) -> Model:
        first, second = split(key)
        spent = log_uniform(first, live.shape)
        if recognises:
            spent = jnp.where(is_planned, jnp.cumsum(jnp.where(failed, spent / jnp.maximum(at_risk, 1), 0)), spent)
        life = Window(dist, entry, limit).draw(spent)
        stop: Numeric = jnp.inf
        if kinds_of(sample).right:
            stop = jnp.where(failed, times[jnp.searchsorted(hazard, hazard - log_uniform(second, live.shape))], time)
            # A unit that never fails, and that the estimate never censors, is watched as long as any was.
            stop = jnp.where(jnp.isinf(life) & jnp.isinf(stop), jnp.where(live, time, -jnp.inf).max(), stop)
        columns = Arrays(jnp.where(live, jnp.minimum(life, stop), -jnp.inf), event=live & (life <= stop))
        if recognises:
            planned = Arrays(jnp.where(live, life, -jnp.inf), event=failed)
            columns = jax.tree.map(lambda one, other: jnp.where(is_planned, one, other), planned, columns)
        windows: Any = [None if c is None else jnp.where(live, c, f) for c, f in ((entry, -jnp.inf), (limit, jnp.inf))]
        kinds = kinds_of(sample)._replace(exact=True, nonpositive=True)
        drawn = trusted(columns._replace(truncate_lower=windows[0], truncate_upper=windows[1]), kinds)
        return model.with_sample(with_drawn_causes(dist, key, drawn, share_unknown(sample)))

    return resample


def planned(model: Model, params: Params, repeat: Repeat, as_units: bool) -> Resampler:
    """The whole test run again, with lifetimes from each unit's distribution at `params`."""
    draw = repeat.draw if as_units or traits_of(model.family).causes else repeat.counted or repeat.draw
    model = model.take(lambda column: column[: repeat.live.size]) if model.columns else model
    law = Window(tabled(model.of_records(params)))

    def resample(key: Array) -> Model:
        drawn = jax.lax.optimization_barrier(draw(key, law, repeat.live))
        return model.with_sample(with_drawn_causes(law.dist, key, drawn, share_unknown(model.sample)))

    return resample


def in_groups(function: Callable[[Array], Tree], key: Array, resamples: int) -> Tree:
    """`function(key)` for at least `resamples` keys, along two axes: a group at a time stays in the cache."""
    groups = -(-resamples // _GROUP)
    return jax.lax.map(each(function), split(key, groups * _GROUP).reshape(groups, _GROUP, *key.shape))


def ungrouped(results: Tree, resamples: int) -> Tree:
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[0] * _GROUP, *leaf.shape[2:])[:resamples], results)


def for_each_resample(function: Callable[[Array], Tree], key: Array, resamples: int) -> Tree:
    return ungrouped(in_groups(function, key, resamples), resamples)
