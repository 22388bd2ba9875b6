"""The rough, right-censored reading of a sample that starting values use."""

import jax
import jax.numpy as jnp

from jcens._data import Sample, arrays_of
from jcens._families import Family, edges_of, traits_of
from jcens._families.starts import Points
from jcens._models.blocks import BLOCK, for_each_block
from jcens._models.causes import places_in
from jcens._models.terms import records
from jcens._numerics import Array, greatest, total

_GROUPS = 2048


def as_points(family: type[Family], sample: Sample, blocked: bool) -> Points:
    """A point for each record, or a few thousand that stand for a long sample. `events` and `first_upper` are exact."""
    if not blocked:
        return _each(family, sample)
    groups = 2 ** (_GROUPS * BLOCK // sample.shape[-1]).bit_length()  # in each block
    parts = for_each_block(lambda block: _condensed(_each(family, block), groups), sample)
    return jax.tree.map(jnp.ravel, parts)._replace(events=parts.events.sum(), first_upper=parts.first_upper.min())


def _each(family: type[Family], sample: Sample) -> Points:
    spans, kinds = records(family, sample)
    edge, _ = edges_of(family)
    weight: Array = sample.weight
    failed: Array = sample.event
    time, known = spans.lower, spans.has_lower
    if kinds.left:
        bounded = spans.has_upper & ~failed
        from_edge = spans.upper if edge == -jnp.inf else (edge + spans.upper) / 2
        middle = jnp.where(spans.has_lower, (spans.lower + spans.upper) / 2, from_edge)
        time = jnp.where(bounded, jnp.ceil(middle) if family.discrete else middle, time)
        failed, known = failed | bounded, known | bounded
    if arrays_of(sample).weight is not None:
        time = jnp.where(weight == 0, jnp.ones_like(time), time)  # padding may hold anything
    entry = arrays_of(sample).truncate_lower
    if entry is not None:
        entry = jnp.where(entry < time, jnp.maximum(entry, edge), edge)
    first_upper = -greatest(jnp.where(failed & (weight > 0), -(sample.upper if kinds.left else sample.lower), -jnp.inf))
    events = total(jnp.where(failed, weight, 0))
    weight = jnp.where(known, weight, 0)
    cause = places_in(family, sample) if traits_of(family).causes else None
    return Points(time, weight, jnp.where(failed, weight, 0), entry, events, first_upper, cause)


def _condensed(points: Points, groups: int) -> Points:
    """A failure and a survivor stand for all those of their group, so that rare failures are never missed.

    The largest time is kept too, with next to no weight, as starts rely on it to keep the likelihood finite.
    """
    failed, survived = (weight.reshape(groups, -1) for weight in (points.failed, points.weight - points.failed))
    first = jnp.arange(groups) * failed.shape[1]
    last = jnp.argmax(jnp.where(points.weight > 0, points.time, -jnp.inf))[None]
    chosen = jnp.concatenate([first + failed.argmax(1), first + survived.argmax(1), last])
    weight = jnp.concatenate([failed.sum(1), survived.sum(1), 1e-3 * points.weight[last]])
    time, entry, cause = jax.tree.map(lambda each: each[chosen], (points.time, points.entry, points.cause))
    return points._replace(time=time, weight=weight, failed=weight.at[groups:].set(0), entry=entry, cause=cause)
