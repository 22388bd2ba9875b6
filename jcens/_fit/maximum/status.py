"""The status of a fit: what its records show without a search, and what the end of a search means."""

import jax.numpy as jnp

from jcens._data import Sample, is_truncated, kinds_of
from jcens._families import Family, bare, edges_of
from jcens._models import Likelihood, validity
from jcens._models.blocks import combined
from jcens._numerics import Array, Status, greatest, total
from jcens._numerics.linalg import diagonal
from jcens._numerics.newton import MOVING, Outcome

_LEVEL = 1e-6  # a decrement, or a curvature in large steps, that counts as none
_MOST_INFLATION = 100  # of the variance of a parameter that is heading for the end of its range on its own account
_STILL = 4e-3  # the largest last step in any record's predictors, in a regression that has converged


def is_valid(likelihood: Likelihood, point: Array) -> Array:
    """Whether the records are possible. At a failure the density must be finite all around `point`."""
    model, first = likelihood.model, likelihood.model.family.support[0]
    valid = validity.is_valid(model.family, model.sample, likelihood.blocked)
    for columns in likelihood.columns.values():
        valid &= columns.finite
    if model.family.discrete or first == -jnp.inf or (first == 0 and not kinds_of(model.sample).nonpositive):
        return valid

    def at_start(part: Sample) -> Array:
        return total(jnp.where(part.event & (part.lower == first), part.weight, 0))

    # A failure may lie at the very start of the support, where the density may be 0 or infinite.
    nearby = model.of_typical(likelihood.params(point * 1.01 + jnp.where(point == 0, 0.01, 0)))
    is_possible = jnp.isfinite(bare.log_pdf_at_edge(nearby))
    return valid & ~((combined(at_start, model.sample, likelihood.blocked) > 0) & ~is_possible)


def foregone_status(likelihood: Likelihood) -> Array:
    """The status that the records show without a search, or `CONVERGED` if they show none."""
    model, points, status = likelihood.model, likelihood.points, jnp.asarray(Status.CONVERGED)
    if model.search.concentrates and not model.fixed.keys() - set(model.search.placed):
        status = _point_mass_status(model.family, model.sample, points.first_upper, likelihood.blocked)
    if model.columns:
        status = jnp.where((status == Status.NO_MAXIMUM) | (points.events == 0), Status.NO_MAXIMUM, Status.CONVERGED)
    for columns in likelihood.columns.values():
        status = jnp.where(columns.independent, status, Status.SINGULAR)
    return status


def _point_mass_status(family: type[Family], sample: Sample, earliest: Array, blocked: bool) -> Array:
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
    if not (family.discrete or kinds_of(sample).left or kinds_of(sample).interval):
        return jnp.where(latest <= earliest, Status.NO_MAXIMUM, Status.CONVERGED)
    touching = latest == earliest
    if is_truncated(sample):  # units that entered at different times tell more than the side
        touching &= (sample.event & (sample.weight > 0)).any() & (not family.discrete)
    status = jnp.where(latest_to_fail > edges_of(family)[0], Status.NO_MAXIMUM, Status.SINGULAR)
    return jnp.where(latest < earliest, Status.NO_MAXIMUM, jnp.where(touching, status, Status.CONVERGED))


def judged(likelihood: Likelihood, outcome: Outcome, large_steps: Array) -> tuple[Array, Array, Array]:
    """The point, log-likelihood and status of a search.

    A drift is a maximum on the boundary if the likelihood has levelled off, some parameters are heading for finite
    ends of their ranges, and the others are determined. Several must each do so on their own account: if only their
    ratio or their product matters, the corner is no estimate, and their variances are inflated without bound.
    """
    model, ranges, leaving = likelihood.model, likelihood.ranges.values(), jnp.abs(outcome.heading) > MOVING
    has_lower, has_upper = jnp.array([span.has_lower for span in ranges]), jnp.array([s.has_upper for s in ranges])
    settled = jnp.where(leaving, jnp.where(outcome.heading < 0, has_lower, has_upper), outcome.curvature > _LEVEL).all()
    is_inflated = ~(outcome.curvature * diagonal(outcome.inverse) < _MOST_INFLATION * large_steps**2)
    is_tied = (leaving & is_inflated).any() & (leaving.sum() > 1)
    boundary = outcome.drifting & (outcome.decrement < _LEVEL) & leaving.any() & settled & ~is_tied

    status = jnp.where(outcome.singular, Status.SINGULAR, Status.NOT_CONVERGED)
    status = jnp.where(outcome.drifting, jnp.where(boundary, Status.BOUNDARY, Status.NO_MAXIMUM), status)
    status = jnp.where(outcome.converged, Status.CONVERGED, status)
    status = _of_regression(likelihood, outcome, status) if model.columns else status
    # A maximum may be a ripple on a likelihood that is level all the way to a limiting family. Only the family can
    # say: elsewhere a huge standard error may be right. Tiny weights make no plateau.
    for i, name in enumerate(model.free.values()):
        if name in (largest := model.search.largest_se):
            is_flat = outcome.inverse[i, i] * jnp.minimum(likelihood.size, 1) > largest[name] ** 2
            status = jnp.where(outcome.converged & is_flat, Status.NO_MAXIMUM, status)
    if model.search.flaw is not None:
        flaw = flaw_at(likelihood, outcome.point)[0]
        status = jnp.where(flaw == Status.CONVERGED, status, flaw)
    for name in model.search.placed:
        status = jnp.where(jnp.isnan(model.fixed[name]), Status.SINGULAR, status)
    # On an exponential approach to the edge, the decrement is the rise that remains.
    value = outcome.value + jnp.where(boundary, outcome.decrement, 0)
    return jnp.where(boundary & leaving, outcome.heading * jnp.inf, outcome.point), value, status


def _of_regression(likelihood: Likelihood, outcome: Outcome, status: Array) -> Array:
    # In a group of one unit in 10⁸, the search does not see that its last step was large for some record.
    steps = zip(likelihood.places, likelihood.predictors(outcome.heading, likelihood.bases), strict=True)
    still_moves = jnp.max(sum(jnp.abs(step) for name, step in steps if name in likelihood.bases)) > _STILL
    status = jnp.where(outcome.converged & still_moves, Status.NOT_CONVERGED, status)
    # A search levels off by making some records certain if a group has no failure. A small group moves the whitened
    # coefficients so little that the search alone may take this for a ridge.
    is_certain = jnp.abs(likelihood.terms(outcome.point)) < _LEVEL * likelihood.sample.weight
    is_level = ~outcome.converged & (outcome.decrement < _LEVEL * likelihood.size)
    return jnp.where(is_level & (greatest(jnp.where(is_certain, 1.0, 0.0)) > 0), Status.NO_MAXIMUM, status)


def flaw_at(likelihood: Likelihood, point: Array) -> tuple[Array, Array]:
    """For a model whose search has a `flaw`."""
    flaw = likelihood.model.search.flaw
    assert flaw is not None
    return flaw(likelihood.model.of_records(likelihood.params(point)), likelihood.points)
