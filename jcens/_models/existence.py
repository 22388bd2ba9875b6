"""Samples that can be seen, without a search, to have no maximum."""

import jax.numpy as jnp

from jcens._interface.status import Status
from jcens._models.blocks import combined
from jcens._models.model import Model
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.precision import Real
from jcens._sample import Sample


def foregone_status(model: Model) -> Real:
    """`NO_MAXIMUM` or `SINGULAR` where one time agrees with every record, and otherwise `CONVERGED`.

    The best fit is then a point mass, which the family only nears. That covers no failure, failures only at the
    largest time, and intervals that all overlap or touch. If they only say on which side of that time each unit
    failed, a whole ridge of parameters fits as well. A search would wander along either until rounding stopped it.
    """
    family, sample = model.family, model.sample
    if not family._concentrates or model.fixed:
        return jnp.asarray(Status.CONVERGED)

    def extremes(part: Sample) -> tuple[Real, Real]:
        alive = jnp.where(part.weight > 0, part.lower - part.event if family.discrete else part.lower, -jnp.inf)
        return greatest(alive), greatest(jnp.where(part.upper < jnp.inf, alive, -jnp.inf))

    (latest, latest_to_fail), earliest = combined(extremes, sample, jnp.max), model.points.first_upper
    if not (family.discrete or sample._kinds.left or sample._kinds.interval):
        return jnp.where(latest <= earliest, Status.NO_MAXIMUM, Status.CONVERGED)
    touching = latest == earliest
    if sample._truncated:  # units that entered at different times tell more than the side
        touching &= (sample.event & (sample.weight > 0)).any() & (not family.discrete)
    status = jnp.where(latest_to_fail > family._edges()[0], Status.NO_MAXIMUM, Status.SINGULAR)
    return jnp.where(latest < earliest, Status.NO_MAXIMUM, jnp.where(touching, status, Status.CONVERGED))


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
