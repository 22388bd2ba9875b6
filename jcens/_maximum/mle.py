"""Maximum likelihood for one sample."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jcens._families import Family
from jcens._interface.status import Status
from jcens._models.existence import foregone_status, has_impossible_failure
from jcens._models.model import Model
from jcens._models.validity import is_valid
from jcens._numerics.newton import Outcome, maximise
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range
from jcens._sample import Sample


class Fitted(NamedTuple):
    """A fit as a pytree. What does not exist is NaN, and a fixed parameter has variance 0."""

    params: dict[str, Real]
    se: dict[str, Real]
    cov: Real  # the inverse of the observed information, in the family's order of parameters
    loglik: Real
    status: Real
    n: Real
    events: Real
    at_threshold: Real  # whether the threshold is the first failure time, and so is not asymptotically normal


def fit(
    family: type[Family], sample: Sample, fixed: dict[str, Real] | None = None, start: dict[str, Real] | None = None
) -> Fitted:
    """Maximise the likelihood over the parameters that are not `fixed`."""
    fixed = fixed or {}
    if family._threshold is not None and family._threshold not in fixed:
        return _fit_with_threshold(family, family._threshold, sample, fixed, start or {})
    model = Model(family, sample, fixed)
    return fit_from(model, model.start(start))


def fit_from(model: Model, start: Real) -> Fitted:
    """Newton's method from a point, and the verdict on where it ends."""
    valid = is_valid(model.family, model.sample) & ~has_impossible_failure(model, start)
    if not model.ranges:
        status = jnp.where(valid, Status.CONVERGED, Status.INVALID)
        return _assemble(model, start, jnp.zeros((0, 0)), model.log_likelihood(start), status)
    foregone = foregone_status(model)
    hopeless = foregone != Status.CONVERGED
    start = jnp.where(valid & ~hopeless, start, jnp.nan)
    outcome = maximise(model.derivatives, start, jnp.array(model.units), model.size)
    point, loglik, status = verdict(outcome, list(model.ranges.values()))
    status = jnp.where(is_on_plateau(outcome, model.family, list(model.ranges), model.size), Status.NO_MAXIMUM, status)
    status = jnp.where(valid, jnp.where(hopeless, foregone, status), Status.INVALID)
    return _assemble(model, point, outcome.inverse, loglik, status)


def verdict(outcome: Outcome, ranges: Sequence[Range]) -> tuple[Real, Real, Real]:
    """The point, log-likelihood and status of a search.

    A drift is a maximum on the boundary if the likelihood has levelled off, one parameter alone is heading for a
    finite end of its range, and the others are determined.
    """
    leaving = jnp.abs(outcome.heading) > 0.02
    finite_end = jnp.where(
        outcome.heading < 0,
        jnp.array([span.has_lower for span in ranges]),
        jnp.array([span.has_upper for span in ranges]),
    )
    settled = jnp.where(leaving, finite_end, outcome.curvature > 1e-6).all()
    boundary = outcome.drifting & (outcome.decrement < 1e-6) & (leaving.sum() == 1) & settled
    status = jnp.where(outcome.singular, Status.SINGULAR, Status.NOT_CONVERGED)
    status = jnp.where(outcome.drifting, jnp.where(boundary, Status.BOUNDARY, Status.NO_MAXIMUM), status)
    return (
        jnp.where(boundary & leaving, outcome.heading * jnp.inf, outcome.point),
        # On an exponential approach to the edge, the decrement is the rise that remains.
        outcome.value + jnp.where(boundary, outcome.decrement, 0),
        jnp.where(outcome.converged, Status.CONVERGED, status),
    )


def is_on_plateau(outcome: Outcome, family: type[Family], names: Sequence[str], size: Real) -> Real:
    """Whether a maximum is a ripple on a likelihood that is level all the way to a limiting family.

    `names` has the parameter of each coordinate. Only the family can say: elsewhere a huge standard error may be right.
    """
    is_flat: Real = False
    for i, name in enumerate(names):
        if name in family._largest_se:  # tiny weights make no plateau
            is_flat |= outcome.inverse[i, i] * jnp.minimum(size, 1) > family._largest_se[name] ** 2
    return outcome.converged & is_flat


def _assemble(model: Model, point: Real, inverse: Real, loglik: Real, status: Real) -> Fitted:
    converged = status == Status.CONVERGED
    exists = converged | (status == Status.BOUNDARY)
    slopes = jnp.where(converged, jnp.exp(model.log_slopes(point)), jnp.nan)
    place = {name: i for i, name in enumerate(model.ranges)}
    names, zero = list(model.family._ranges), jnp.zeros_like(loglik)

    def covariance(a: str, b: str) -> Real:
        return slopes[place[a]] * inverse[place[a], place[b]] * slopes[place[b]] if a in place and b in place else zero

    return Fitted(
        params=model.params(jnp.where(exists, point, jnp.nan)),
        se={a: slopes[place[a]] * jnp.sqrt(inverse[place[a], place[a]]) if a in place else zero for a in names},
        cov=jnp.array([[covariance(a, b) for b in names] for a in names]),
        loglik=jnp.where(exists, loglik, jnp.nan),
        status=status.astype(jnp.int8),
        n=model.size,
        events=model.points.events,
        at_threshold=jnp.array(False),
    )


def _fit_with_threshold(
    family: type[Family], name: str, sample: Sample, fixed: dict[str, Real], start: dict[str, Real]
) -> Fitted:
    """The likelihood rises with a threshold up to the first exact failure, and is 0 beyond it.

    The shortfall of that estimate is exponential, with the slope of the log-likelihood as its rate. Only records
    with an upper bound can put the maximum lower, where it is an ordinary one.
    """
    whole = Model(family, sample, fixed)
    first = jnp.where(whole.sample.event & (whole.sample.weight > 0), whole.sample.lower, jnp.inf).min()
    held = fit(family, sample, fixed | {name: first}, {key: value for key, value in start.items() if key != name})
    index = list(whole.ranges).index(name)
    point = whole.point(held.params)
    slope = jax.jvp(whole.log_likelihood, (point,), (jnp.zeros_like(point).at[index].set(1),))[1]

    rising = (held.status == Status.CONVERGED) & (slope > 0)
    status = jnp.where(
        rising, Status.CONVERGED, jnp.where(held.status == Status.SINGULAR, held.status, Status.NO_MAXIMUM)
    )
    status = jnp.where(is_valid(family, whole.sample), status, Status.INVALID).astype(jnp.int8)
    index = list(family._ranges).index(name)
    edge = held._replace(se=held.se | {name: 1 / slope}, cov=held.cov.at[index, index].set(slope**-2))
    params, se, cov, loglik = jax.tree.map(lambda x: jnp.where(rising, x, jnp.nan), edge[:4])
    edge = Fitted(params | whole.fixed, se, cov, loglik, status, held.n, held.events, rising)
    if not (sample._kinds.left or sample._kinds.interval):
        return edge
    interior = fit_from(whole, whole.start(start))
    return jax.tree.map(lambda a, b: jnp.where(rising, a, b), edge, interior)
