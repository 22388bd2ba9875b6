"""The log-likelihood of censored and truncated records."""

from typing import NamedTuple

import jax.numpy as jnp

from jcens._data import Kinds, Sample, arrays_of, is_truncated, kinds_of
from jcens._families import Family, bare, edges_of, traits_of, unchecked
from jcens._families.defaults import exact_log_cdf, exact_log_sf
from jcens._families.derived.competing import log_pdf_by
from jcens._models.causes import places_in
from jcens._numerics import Array, Range
from jcens._numerics.derivatives import elementwise


class Spans(NamedTuple):
    """Intervals (lower, upper] as one family sees them. An end beyond the support is open."""

    lower: Array  # the two ends, with harmless stand-ins for open ones
    upper: Array
    has_lower: Array
    has_upper: Array
    impossible: Array

    @classmethod
    def of(cls, family: type[Family], lower: Array, upper: Array) -> "Spans":
        edge, top = edges_of(family)
        has_lower, has_upper = ~(lower <= edge), ~(upper >= top)  # written so that NaN is never taken for open
        inside = Range(edge, top).inside()
        impossible = (upper <= edge) | (lower >= top)
        return cls(
            jnp.where(has_lower, lower, inside), jnp.where(has_upper, upper, inside), has_lower, has_upper, impossible
        )


def records(family: type[Family], sample: Sample) -> tuple[Spans, Kinds]:
    """The records cut to their truncation windows, and the kinds that they then have."""
    lower: Array = sample.lower
    upper: Array = sample.upper
    kinds = kinds_of(sample)
    entry, limit = arrays_of(sample).truncate_lower, arrays_of(sample).truncate_upper
    if entry is not None and (kinds.right or kinds.left or kinds.interval):
        lower = jnp.maximum(lower, jnp.floor(entry) if family.discrete else entry)
        kinds = kinds._replace(interval=kinds.interval or kinds.left)
    if limit is not None and (kinds.right or kinds.left or kinds.interval):
        upper = jnp.minimum(upper, jnp.floor(limit) if family.discrete else limit)
        kinds = kinds._replace(interval=kinds.interval or kinds.right)
    if kinds.interval:  # an interval that reaches an end of the support is one-sided
        kinds = kinds._replace(left=True, right=kinds.right or family.support[1] < jnp.inf)
    return Spans.of(family, lower, upper), kinds


def _log_probability(dist: Family, spans: Spans, kinds: Kinds) -> Array:
    """log P(lower < T ≤ upper). Only the kinds present are computed, and a span with both ends open gives 0."""
    value = jnp.zeros_like(spans.lower)
    if kinds.right:
        value = jnp.where(spans.has_lower, exact_log_sf(dist, spans.lower), value)
    if kinds.interval:
        value = jnp.where(spans.has_upper, bare.log_up_to(dist, spans.lower, spans.upper, spans.has_lower), value)
    elif kinds.left:
        value = jnp.where(spans.has_upper, exact_log_cdf(dist, spans.upper), value)
    if kinds.left or dist.support[1] < jnp.inf:
        value = jnp.where(spans.impossible, -jnp.inf, value)
    return value


def log_terms(dist: Family, sample: Sample, is_checked: bool = False) -> Array:
    """Each record's weighted contribution. Parameters broadcast against the records, so they may differ by record.

    Unused branches may hold NaN: differentiate this in forward mode, or through `elementwise`.

    Where it `is_checked` elsewhere that any failure at time 0 has a finite density, the density just after 0 serves.
    That saves a formula of its own.
    """
    family = type(dist)
    spans, kinds = records(family, sample)
    if is_checked and kinds.nonpositive and dist.support[0] == 0 and not dist.discrete:
        tiny = float(jnp.finfo(spans.lower.dtype).tiny) ** 0.25
        spans, kinds = (
            spans._replace(lower=jnp.where(spans.has_lower, spans.lower, tiny)),
            kinds._replace(nonpositive=False),
        )
    value = _log_probability(dist, spans, kinds)
    if kinds.exact:
        first, last = dist.support
        causes = places_in(family, sample) if traits_of(family).causes else None
        density = bare.log_pdf(dist, spans.lower) if causes is None else log_pdf_by(dist, spans.lower, causes)
        if first > -jnp.inf and (kinds.nonpositive or first > 0):
            start = (
                -jnp.inf if dist.discrete else jnp.where(sample.lower == first, bare.log_pdf_at_edge(dist), -jnp.inf)
            )
            density = jnp.where(spans.has_lower, density, start)
        if last < jnp.inf:
            density = jnp.where(sample.lower > last, -jnp.inf, density)
        value = jnp.where(sample.event, density, value)

    weight, entry, limit = arrays_of(sample)[3:6]
    if is_truncated(sample):
        ends = sample.truncate_lower, sample.truncate_upper
        window = Spans.of(family, *(jnp.floor(end) if dist.discrete else end for end in ends))
        late, early = entry is not None, limit is not None
        value -= _log_probability(dist, window, Kinds(right=late, left=early, interval=late and early))
    return value if weight is None else jnp.where(weight == 0, 0, weight * value)


def log_likelihood(dist: Family, sample: Sample) -> Array:
    """The log-likelihood, safe in every mode of differentiation. Parameters broadcast against the batch."""
    per_record = unchecked(type(dist), {name: jnp.asarray(value)[..., None] for name, value in dist.params.items()})
    return elementwise(log_terms, per_record, sample).sum(-1)
