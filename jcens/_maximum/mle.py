"""Maximum likelihood for one sample."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jcens._models.criteria import SPACINGS, Distance, spacings
from jcens._models.form import Params
from jcens._models.likelihood import Likelihood
from jcens._models.linear import likelihood_of
from jcens._models.model import LIKELIHOOD, Model
from jcens._models.terms import log_terms
from jcens._models.validity import is_valid
from jcens._numerics.arrays import Array
from jcens._numerics.linalg import diagonal
from jcens._numerics.newton import MAX_EVALUATIONS, Outcome, maximise
from jcens._numerics.ranges import Range
from jcens._numerics.restarts import best_of
from jcens._numerics.status import Status


class Fitted(NamedTuple):
    """A fit as a pytree. What does not exist is NaN, and a fixed parameter has variance 0."""

    params: Params
    se: Params
    cov: Array  # the inverse of the observed information, over the model's labels
    loglik: Array
    status: Array
    n: Array
    events: Array
    at_threshold: Array  # whether the threshold is the first failure time, and so is not asymptotically normal
    factors: tuple[Array, Array] | None = None  # of `cov`: see `Errors`
    drift: Array | None = None  # for a family that may wander: 1 or −1 for each coordinate that ran off, and else 0


class Problem(NamedTuple):
    """A fit with all that it was made from."""

    model: Model
    fitted: Fitted


def fit(model: Model, start: Params | None = None) -> Fitted:
    """Maximise the likelihood, or optimise the model's other criterion, over the parameters that are not fixed."""
    if model.criterion != LIKELIHOOD:
        return _fit_by_criterion(model, start)
    if model.threshold is not None:
        return _fit_with_threshold(model, model.threshold, start or {})
    likelihood = likelihood_of(model)
    return fit_from(likelihood, likelihood.starts(start))


def _fit_by_criterion(model: Model, start: Params | None) -> Fitted:
    """Its `loglik` is that of the records at the estimates, and no maximum."""
    if model.criterion == SPACINGS:
        fitted = fit(Model(model.form, spacings(model), model.fixed), start)
    else:
        distance = Distance(model)
        fitted = fit_from(distance, distance.starts(start))
    loglik = log_terms(model.of_records(fitted.params), model.sample).sum() + 0 * fitted.loglik
    return fitted._replace(loglik=loglik, n=model.sample.n, events=model.sample.events)


def fit_from(likelihood: Likelihood, starts: Array) -> Fitted:
    """Newton's method from the first of some points, or if need be from the others, and the verdict on its end."""
    start = starts[0]
    valid = likelihood.is_valid(start)
    if not likelihood.ranges:
        status = jnp.where(valid, Status.CONVERGED, Status.INVALID)
        return _assemble(likelihood, start, jnp.zeros((0, 0)), likelihood.value(start), status)
    foregone, fineness = likelihood.foregone_status(), likelihood.fineness
    hopeless = foregone != Status.CONVERGED
    starts = jnp.where(valid & ~hopeless, starts, jnp.nan)
    units = jnp.array([unit / fineness for unit in likelihood.units])
    family = likelihood.family
    varies = family._may_wander()

    def search(start: Array, patience: Array | int = MAX_EVALUATIONS) -> Outcome:
        end = maximise(likelihood.derivatives, start, units, likelihood.size / fineness**2, varies, patience)
        if len(starts) == 1 or not family._has_flaws():
            return end
        # A flawed end counts for less than any that has settled, or else as a limit at the height that it reached.
        flaw, outranks = likelihood.flaw(end.point)
        flags = {
            flag: getattr(end, flag) & (flaw == Status.CONVERGED) for flag in ("converged", "drifting", "singular")
        }
        flags["drifting"] |= outranks
        return end._replace(**flags, decrement=jnp.where(outranks, 0, end.decrement))

    # With four parameters or more, as in a mixture, several maxima are the rule.
    tries_all = family._is_multimodal or len(likelihood.form.places(likelihood.fixed)) >= 4
    fills = family._is_multimodal and bool(family._causes)
    outcome = search(starts[0]) if len(starts) == 1 else best_of(search, starts, tries_all, fills)
    if varies:  # a ridge that the search reached by climbing a long way along it leads to a limit
        is_drift = (
            outcome.singular & (jnp.abs(outcome.point - starts) / jnp.nan_to_num(units, nan=jnp.inf) > 3).any(1).all()
        )
        outcome = outcome._replace(drifting=outcome.drifting | is_drift, singular=outcome.singular & ~is_drift)
    outcome = likelihood.in_order(outcome)
    point, loglik, status = _verdict(outcome, list(likelihood.ranges.values()), units)
    status = jnp.where(_is_on_plateau(outcome, likelihood), Status.NO_MAXIMUM, likelihood.judged(outcome, status))
    if family._has_flaws():
        flaw = likelihood.flaw(outcome.point)[0]
        status = jnp.where(flaw == Status.CONVERGED, status, flaw)
    for name in family._placed:
        status = jnp.where(jnp.isnan(likelihood.fixed[name]), Status.SINGULAR, status)
    status = jnp.where(valid, jnp.where(hopeless, foregone, status), Status.INVALID)
    fitted = _assemble(likelihood, point, outcome.inverse, loglik, status)
    if not varies or family._is_multimodal:  # how far a search went says nothing if another one won
        return fitted
    travel = (outcome.point - start) / jnp.nan_to_num(units, nan=1.0)
    has_left = (status == Status.NO_MAXIMUM) & (jnp.abs(travel) > 0.25 * jnp.abs(travel).max())
    return fitted._replace(drift=jnp.where(has_left, jnp.sign(travel), 0).astype(jnp.int8))


def _verdict(outcome: Outcome, ranges: Sequence[Range], units: Array) -> tuple[Array, Array, Array]:
    """The point, log-likelihood and status of a search.

    A drift is a maximum on the boundary if the likelihood has levelled off, some parameters are heading for finite
    ends of their ranges, and the others are determined. Several must each do so on their own account: if only their
    ratio or their product matters, the corner is no estimate, and their variances are inflated without bound.
    """
    leaving = jnp.abs(outcome.heading) > 0.02
    finite_end = jnp.where(
        outcome.heading < 0,
        jnp.array([span.has_lower for span in ranges]),
        jnp.array([span.has_upper for span in ranges]),
    )
    settled = jnp.where(leaving, finite_end, outcome.curvature > 1e-6).all()
    is_tied = (leaving & ~(outcome.curvature * diagonal(outcome.inverse) < 100 * units**2)).any() & (leaving.sum() > 1)
    boundary = outcome.drifting & (outcome.decrement < 1e-6) & leaving.any() & settled & ~is_tied
    status = jnp.where(outcome.singular, Status.SINGULAR, Status.NOT_CONVERGED)
    status = jnp.where(outcome.drifting, jnp.where(boundary, Status.BOUNDARY, Status.NO_MAXIMUM), status)
    return (
        jnp.where(boundary & leaving, outcome.heading * jnp.inf, outcome.point),
        # On an exponential approach to the edge, the decrement is the rise that remains.
        outcome.value + jnp.where(boundary, outcome.decrement, 0),
        jnp.where(outcome.converged, Status.CONVERGED, status),
    )


def _is_on_plateau(outcome: Outcome, likelihood: Likelihood) -> Array:
    """Whether a maximum is a ripple on a likelihood that is level all the way to a limiting family.

    Only the family can say: elsewhere a huge standard error may be right.
    """
    is_flat: Any = False
    largest = likelihood.family._largest_se
    for i, name in enumerate(likelihood.model.free.values()):
        if name in largest:  # tiny weights make no plateau
            is_flat |= outcome.inverse[i, i] * jnp.minimum(likelihood.size, 1) > largest[name] ** 2
    return outcome.converged & is_flat


def _assemble(likelihood: Likelihood, point: Array, inverse: Array, loglik: Array, status: Array) -> Fitted:
    converged = status == Status.CONVERGED
    exists = converged | (status == Status.BOUNDARY)
    se, cov, factors = likelihood.errors(point, inverse, converged)
    return Fitted(
        params=likelihood.params(jnp.where(exists, point, jnp.nan)),
        se=se,
        cov=cov,
        loglik=jnp.where(exists, loglik, jnp.nan),
        status=status.astype(jnp.int8),
        n=likelihood.size,
        events=likelihood.points.events,
        at_threshold=jnp.array(False),
        factors=factors,
    )


def _fit_with_threshold(model: Model, name: str, start: Params) -> Fitted:
    """The likelihood rises with a threshold up to the first exact failure, and is 0 beyond it.

    The shortfall of that estimate is exponential, with the slope of the log-likelihood as its rate. Only records
    with an upper bound can put the maximum lower, where it is an ordinary one.
    """
    whole = Likelihood(model)
    sample = whole.sample
    first = jnp.where(sample.event & (sample.weight > 0), sample.lower, jnp.inf).min()
    held = fit(model.holding({name: first}), {key: value for key, value in start.items() if key != name})
    point = whole.point(held.params)
    slope = jax.jvp(whole.value, (point,), (jnp.zeros_like(point).at[list(whole.ranges).index(name)].set(1),))[1]

    rising = (held.status == Status.CONVERGED) & (slope > 0)
    status = jnp.where(
        rising, Status.CONVERGED, jnp.where(held.status == Status.SINGULAR, held.status, Status.NO_MAXIMUM)
    )
    status = jnp.where(is_valid(model.family, sample, whole.blocked), status, Status.INVALID).astype(jnp.int8)
    index = list(model.form.labels()).index(name)
    edge = held._replace(se=held.se | {name: 1 / slope}, cov=held.cov.at[index, index].set(slope**-2))
    params, se, cov, loglik = jax.tree.map(lambda x: jnp.where(rising, x, jnp.nan), edge[:4])
    edge = Fitted(params | whole.fixed, se, cov, loglik, status, held.n, held.events, rising)
    if not (sample._kinds.left or sample._kinds.interval):
        return edge
    interior = fit_from(whole, whole.starts(start))._replace(drift=None)
    return jax.tree.map(lambda a, b: jnp.where(rising, a, b), edge, interior)
