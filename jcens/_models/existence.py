"""Samples that can be seen, without a search, to have no maximum."""

import jax.numpy as jnp

from jcens._families import Family
from jcens._models.blocks import combined
from jcens._numerics.arrays import Array
from jcens._numerics.derivatives import greatest, total
from jcens._numerics.status import Status
from jcens._sample import Sample


def point_mass_status(family: type[Family], sample: Sample, earliest: Array, blocked: bool) -> Array:
    """`NO_MAXIMUM` or `SINGULAR` where one time agrees with every record, and otherwise `CONVERGED`.

    The best fit is then a point mass, which the family only nears. That covers no failure, failures only at the
    largest time, and intervals that all overlap or touch. If they only say on which side of that time each unit
    failed, a whole ridge of parameters fits as well. A search would wander along either until rounding stopped it.
    `earliest` is the first time by which some unit had failed.
    """

    def extremes(part: Sample) -> tuple[Array, Array]:
        alive = jnp.where(part.weight > 0, part.lower - part.event if family.discrete else part.lower, -jnp.inf)
        return greatest(alive), greatest(jnp.where(part.upper < jnp.inf, alive, -jnp.inf))

    latest, latest_to_fail = combined(extremes, sample, blocked, jnp.max)
    if not (family.discrete or sample._kinds.left or sample._kinds.interval):
        return jnp.where(latest <= earliest, Status.NO_MAXIMUM, Status.CONVERGED)
    touching = latest == earliest
    if sample._truncated:  # units that entered at different times tell more than the side
        touching &= (sample.event & (sample.weight > 0)).any() & (not family.discrete)
    status = jnp.where(latest_to_fail > family._edges()[0], Status.NO_MAXIMUM, Status.SINGULAR)
    return jnp.where(latest < earliest, Status.NO_MAXIMUM, jnp.where(touching, status, Status.CONVERGED))


def may_fail_at_start(family: type[Family], sample: Sample) -> bool:
    """Whether a failure could lie at the very start of the support, where the density may be 0 or infinite."""
    first = family.support[0]
    return not (family.discrete or first == -jnp.inf or (first == 0 and not sample._kinds.nonpositive))


def has_impossible_failure(dist: Family, sample: Sample, blocked: bool) -> Array:
    """Whether one does lie there, and the density of `dist` is so."""

    def at_start(part: Sample) -> Array:
        return total(jnp.where(part.event & (part.lower == dist.support[0]), part.weight, 0))

    return (combined(at_start, sample, blocked) > 0) & ~jnp.isfinite(dist._log_pdf_at_edge())
