"""Maximum likelihood for one sample."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import kinds_of
from jcens._engine import Work
from jcens._families import traits_of
from jcens._fit.maximum.starts import in_order, starts_of
from jcens._fit.maximum.status import flaw_at, foregone_status, is_valid, judged
from jcens._models import LIKELIHOOD, Likelihood, Model, Params, map_models, numbered, validity
from jcens._models.criteria import SPACINGS, Distance, spacings
from jcens._numerics import Array, Seed, Status, maximise, replicate_keys, stream_of
from jcens._numerics.newton import MAX_EVALUATIONS, Outcome
from jcens._numerics.restarts import best_of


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
    likelihood = Likelihood(model)
    return fit_from(likelihood, starts_of(likelihood, start))


def _fit_by_criterion(model: Model, start: Params | None) -> Fitted:
    """Its `loglik` is that of the records at the estimates, and no maximum."""
    if model.criterion == SPACINGS:
        fitted = fit(Model(model.form, spacings(model), model.fixed), start)
    else:
        distance = Distance(model)
        fitted = fit_from(distance, starts_of(distance, start))
    loglik = model.terms(fitted.params).sum() + 0 * fitted.loglik
    return fitted._replace(loglik=loglik, n=model.sample.n, events=model.sample.events)


def fit_from(likelihood: Likelihood, starts: Array) -> Fitted:
    """Newton's method from the first of some points, or if need be from the others, and the verdict on its end."""
    start, model, search = starts[0], likelihood.model, likelihood.model.search
    valid = is_valid(likelihood, start)
    if not likelihood.ranges:
        status = jnp.where(valid, Status.CONVERGED, Status.INVALID)
        return _assemble(likelihood, start, jnp.zeros((0, 0)), likelihood.value(start), status)

    hopeless = (foregone := foregone_status(likelihood)) != Status.CONVERGED
    starts = jnp.where(valid & ~hopeless, starts, jnp.nan)
    # A finer tolerance keeps a regression's standard errors within 1e-6 for records far from the centre.
    fineness = 2 if model.columns else 1
    steps = jnp.array([each / fineness for each in likelihood.large_steps])

    def attempt(start: Array, patience: Array | int = MAX_EVALUATIONS) -> Outcome:
        end = maximise(likelihood.derivatives, start, steps, likelihood.size / fineness**2, search.wanders, patience)
        if len(starts) == 1 or search.flaw is None:
            return end
        # A flawed end counts for less than any that has settled, or else as a limit at the height that it reached.
        flaw, outranks = flaw_at(likelihood, end.point)
        is_sound = flaw == Status.CONVERGED
        end = end._replace(converged=end.converged & is_sound, singular=end.singular & is_sound)
        return end._replace(
            drifting=end.drifting & is_sound | outranks, decrement=jnp.where(outranks, 0, end.decrement)
        )

    # With four parameters or more, as in a mixture, several maxima are the rule.
    tries_all = search.multimodal or len(likelihood.places) >= 4
    fills = search.multimodal and bool(traits_of(model.family).causes)
    outcome = attempt(starts[0]) if len(starts) == 1 else best_of(attempt, starts, tries_all, fills)
    if search.wanders:  # a ridge that the search reached by climbing a long way along it leads to a limit
        is_far = (jnp.abs(outcome.point - starts) / jnp.nan_to_num(steps, nan=jnp.inf) > 3).any(1).all()
        is_drift = outcome.singular & is_far
        outcome = outcome._replace(drifting=outcome.drifting | is_drift, singular=outcome.singular & ~is_drift)
    outcome = in_order(likelihood, outcome)
    point, loglik, status = judged(likelihood, outcome, steps)
    status = jnp.where(valid, jnp.where(hopeless, foregone, status), Status.INVALID)
    fitted = _assemble(likelihood, point, outcome.inverse, loglik, status)
    if not search.wanders or search.multimodal:  # how far a search went says nothing if another one won
        return fitted
    travel = (outcome.point - start) / jnp.nan_to_num(steps, nan=1.0)
    has_left = (status == Status.NO_MAXIMUM) & (jnp.abs(travel) > 0.25 * jnp.abs(travel).max())
    return fitted._replace(drift=jnp.where(has_left, jnp.sign(travel), 0).astype(jnp.int8))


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
    status = jnp.where(validity.is_valid(model.family, sample, whole.blocked), status, Status.INVALID).astype(jnp.int8)
    index = list(model.form.labels()).index(name)
    edge = held._replace(se=held.se | {name: 1 / slope}, cov=held.cov.at[index, index].set(slope**-2))
    params, se, cov, loglik = jax.tree.map(lambda x: jnp.where(rising, x, jnp.nan), edge[:4])
    edge = Fitted(params | whole.fixed, se, cov, loglik, status, held.n, held.events, rising)
    if not (kinds_of(sample).left or kinds_of(sample).interval):
        return edge
    interior = fit_from(whole, starts_of(whole, start))._replace(drift=None)
    return jax.tree.map(lambda a, b: jnp.where(rising, a, b), edge, interior)


def map_fits(
    kernel: Callable[..., Any],
    static: tuple[Any, ...],
    shared: Any,
    problem: Problem,
    seed: Seed,
    work: Work,
    own: Any = None,
) -> Any:
    """`kernel(*static, shared, one problem, its key)` for each sample of a concrete batch, and then any `own`."""
    own = problem.fitted, numbered(problem.model), *[own] * (own is not None)
    return map_models(_on_fit, (kernel, static), (shared, stream_of(seed)), problem.model, own, work)


def _on_fit(kernel: Callable[..., Any], static: tuple[Any, ...], shared: Any, model: Model, own: Any) -> Any:
    return kernel(*static, shared[0], Problem(model, own[0]), replicate_keys(shared[1], own[1])[1], *own[2:])


def influence(model: Model, fitted: Fitted) -> Array:
    """The derivative of each label's estimate in each record's weight. A threshold at the first failure has none."""
    weight = model.sample.weight
    moves = Likelihood(model).influence(fitted.params, fitted.cov) / jnp.where(weight > 0, weight, 1)
    lost = (on_edge(model, fitted) | (fitted.status != Status.CONVERGED))[:, None]
    return jnp.where(model.is_free[:, None], jnp.where(lost, jnp.nan, moves), 0)


def on_edge(model: Model, fitted: Fitted) -> Array:
    """For each label, whether it is a threshold at the first failure, where its score is not 0."""
    return fitted.at_threshold & np.array([label == traits_of(model.family).threshold for label in model.form.labels()])
