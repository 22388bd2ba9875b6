"""Samples that can be seen, without a search, to have no maximum."""

import jax.numpy as jnp

from jcens._inference.blocks import combined
from jcens._inference.model import Model
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.precision import Real
from jcens._sample import Sample


def fits_one_time(model: Model) -> Real:
    """Whether one time agrees with every record, so that the best fit is a point mass that the family only nears.

    That covers no failure, failures only at the largest time, and intervals that all overlap.
    """
    if not model.family._concentrates or model.fixed:
        return jnp.array(False)
    sample, discrete = model.sample, model.family.discrete

    def last_seen_alive(part: Sample) -> Real:
        return greatest(jnp.where(part.weight > 0, part.lower - part.event if discrete else part.lower, -jnp.inf))

    latest, earliest = combined(last_seen_alive, sample, jnp.max), model.points.first_upper
    if discrete or not sample._kinds.exact:
        return latest < earliest
    if not (sample._kinds.left or sample._kinds.interval):
        return latest <= earliest
    return (latest < earliest) | ((latest == earliest) & (sample.event & (sample.weight > 0)).any())


def has_impossible_failure(model: Model, point: Real) -> Real:
    """Whether a failure lies at the very start of the support, where the density is 0 or infinite.

    The density there must be finite all around `point`, as it is not for a Weibull whose shape is free.
    """
    family, sample = model.family, model.sample
    first = family.support[0]
    if family.discrete or first == -jnp.inf or (first == 0 and not sample._kinds.nonpositive):
        return jnp.array(False)
    nearby = model.distribution(point * 1.01 + jnp.where(point == 0, 0.01, 0))
    at_start = combined(lambda part: total(jnp.where(part.event & (part.lower == first), part.weight, 0)), sample)
    return (at_start > 0) & ~jnp.isfinite(nearby._log_pdf_at_edge())
