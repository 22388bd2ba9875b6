"""Maximum likelihood with covariates, for one sample."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._interface.status import Status
from jcens._intervals.profile import near_edge, profile_limit
from jcens._maximum.mle import is_on_plateau, verdict
from jcens._models.blocks import in_one_piece
from jcens._models.existence import foregone_status, has_impossible_failure
from jcens._models.regression import LinearModel
from jcens._models.validity import is_valid
from jcens._numerics.derivatives import greatest
from jcens._numerics.linalg import diagonal, positive_inverse
from jcens._numerics.newton import Outcome, maximise
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range

INTERVALS = ("wald", "log-wald", "profile")


class Regressed(NamedTuple):
    """A fit. `estimate` runs over the free parameters in the family's order, with coefficients in place of some."""

    estimate: Real
    cov: Real
    loglik: Real
    status: Real
    n: Real
    events: Real


def fit_from(model: LinearModel, start: Real) -> Regressed:
    """Newton's method from a point, and the verdict on where it ends."""
    pooled = model.pooled
    centre = start[np.array([place.start for place in model.places.values()])]
    with in_one_piece():
        valid = is_valid(model.family, model.sample) & ~has_impossible_failure(pooled, centre)
        hopeless = (foregone_status(pooled) == Status.NO_MAXIMUM) | (pooled.points.events == 0)
    independent = True
    for columns in model.columns.values():
        valid, independent = valid & columns.finite, independent & columns.independent
    start = jnp.where(valid & independent & ~hopeless, start, jnp.nan)
    # Units half as long halve the tolerance, and keep standard errors within 1e-6 for records far from the centre.
    outcome = maximise(model.derivatives, start, jnp.array(model.units) / 2, model.size / 4)

    names = [name for name, place in model.places.items() for _ in range(place.start, place.stop)]
    point, loglik, status = verdict(
        outcome, [Range() if name in model.columns else model.ranges[name] for name in names]
    )
    hopeless |= is_on_plateau(outcome, model.family, names, model.size)
    status = jnp.where(outcome.converged & _still_moves(model, outcome), Status.NOT_CONVERGED, status)
    status = jnp.where(hopeless | _is_separated(model, outcome), Status.NO_MAXIMUM, status)
    status = jnp.where(valid, jnp.where(independent, status, Status.SINGULAR), Status.INVALID)

    converged = status == Status.CONVERGED
    exists = converged | (status == Status.BOUNDARY)
    linked, matrix = model.linked(point)
    estimate, slopes = model.unlinked(linked)
    jacobian = slopes[:, None] * matrix
    return Regressed(
        estimate=jnp.where(exists, estimate, jnp.nan),
        cov=jnp.where(converged, jacobian @ outcome.inverse @ jacobian.T, jnp.nan),
        loglik=jnp.where(exists, loglik, jnp.nan),
        status=status.astype(jnp.int8),
        n=model.size,
        events=pooled.points.events,
    )


def _still_moves(model: LinearModel, outcome: Outcome) -> Real:
    """Whether the last step was large for some record. In a group of one unit in 10⁸, the search does not see that."""
    steps = zip(model.ranges, model.predictors(outcome.heading, model.rows), strict=True)
    return jnp.max(sum(jnp.abs(step) for name, step in steps if name in model.columns)) > 4e-3


def _is_separated(model: LinearModel, outcome: Outcome) -> Real:
    """Whether the search levelled off by making some records certain, as it does for a group with no failure.

    A small group moves the whitened coefficients so little that the search alone may take this for a ridge.
    """
    sample = model.sample
    certain = jnp.abs(model.terms(outcome.point)) < 1e-6 * sample.weight
    return ~outcome.converged & (outcome.decrement < 1e-6 * model.size) & (greatest(jnp.where(certain, 1.0, 0.0)) > 0)


def _point(model: LinearModel, fitted: Regressed) -> Real:
    parts = {name: fitted.estimate[place] for name, place in model.places.items()}
    return model.point({name: part if name in model.columns else part[0] for name, part in parts.items()})


def limits(model: LinearModel, fitted: Regressed, method: str, z: Real) -> Real:
    """The lower and the upper confidence limit of each element of the estimate."""
    sides, se = jnp.array([[-1.0], [1.0]]), jnp.sqrt(diagonal(fitted.cov))
    if method == "wald":
        return _possible(model, fitted.estimate + sides * z * se)
    top = _point(model, fitted)
    linked, matrix = model.linked(top)
    spread = se / model.unlinked(linked)[1]
    ends = linked + sides * z * spread
    if method == "profile":
        like_model: Any = model  # it has the derivatives, units and size that a profile needs
        summit = near_edge(model, top, fitted.loglik, model.start({}))

        def one(case: tuple[Real, Real, Real]) -> Real:
            row, se, signed = case
            # Measured from the estimate, since the intercept may be a small difference of large coefficients.
            return profile_limit(
                like_model, lambda at: (row * (jnp.stack(at) - summit.point)).sum(), summit, se, signed
            )

        cases = (jnp.tile(matrix, (2, 1)), jnp.tile(spread, 2), jnp.repeat(jnp.array([-z, z]), len(se)))
        ends = model.linked(summit.point)[0] + lax.map(one, cases).reshape(2, -1)
    return jnp.stack([model.unlinked(end)[0] for end in ends])


def _possible(model: LinearModel, ends: Real) -> Real:
    """The limits, with none of a threshold beyond the first failure, where the likelihood is 0."""
    name = model.family._origin
    if name not in model.places or name in model.columns:
        return ends
    return ends.at[:, model.places[name]].min(model.pooled.points.first_upper + model.family.discrete)


def influence(model: LinearModel, fitted: Regressed) -> Real:
    """The derivative of the estimate in each record's weight, by the implicit function theorem."""
    top, weight = _point(model, fitted), model.sample.weight
    linked, matrix = model.linked(top)
    inverse, _ = positive_inverse(-model.derivatives(top)[2])
    moves = (model.unlinked(linked)[1][:, None] * matrix) @ inverse @ model.scores(top)
    return jnp.where(fitted.status == Status.CONVERGED, moves / jnp.where(weight > 0, weight, 1), jnp.nan)
