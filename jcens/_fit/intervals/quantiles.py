"""Likelihood-ratio limits of a quantile that is infinite for some parameters, as in a cure model.

No search can follow a quantile there. But it is at most t just where the cumulative hazard at t is high enough, and
that is always finite. So the parameters at the hazard's limit give the next t, and the one after it is right to twice
as many digits (Dinkelbach, 1967).
"""

import jax.numpy as jnp
from jax import lax

from jcens._fit.intervals.delta import delta
from jcens._fit.intervals.profile import Maximum, profile_limit
from jcens._fit.maximum.mle import Problem
from jcens._models import Form, Likelihood, Params, TargetInputs
from jcens._models.targets import Quantile
from jcens._numerics import Array

_MAX_ROUNDS, _FURTHER = 30, 10.0


def quantile_limit(
    problem: Problem, likelihood: Likelihood, target: Quantile, inputs: TargetInputs, maximum: Maximum, z: Array
) -> Array:
    """The limit on the side of z's sign, as a time. It is NaN if a search fails, or if the summit is."""
    form = likelihood.form

    def log_hazard_by(form: Form, params: Params, at: TargetInputs) -> Array:
        return target.excess(form, params, at._replace(at=inputs.at), at.at)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        time, last, _, _, rounds = state
        at = inputs._replace(at=time)

        def function(point: tuple[Array, ...]) -> Array:
            return log_hazard_by(form, likelihood.params(point), at)

        end = profile_limit(likelihood, function, maximum, delta(problem, log_hazard_by, at)[1], -z)
        # The search stops a little off its limit, which a slightly different share makes up for.
        short = jnp.where(end.found, function(tuple(end.point)) - end.limit, 0)
        share = -jnp.expm1(jnp.log1p(-inputs.at) * jnp.exp(short))
        new = target.value(form, likelihood.params(end.point), inputs._replace(at=share))
        new = jnp.where(jnp.isnan(end.limit), jnp.nan, new)
        # No later time brings more hazard. A rate of 0 is only approached, so it leaves each time finite.
        is_level = jnp.abs(end.limit - last) < 1e-7
        new = jnp.where(is_level & (new > time + _FURTHER * jnp.abs(time)), jnp.inf, new)
        waits = jnp.isinf(new) & (z < 0) & ~is_level
        done = ~waits & ~(jnp.isfinite(new) & (jnp.abs(new - time) > 1e-6 * jnp.abs(time)))
        return jnp.where(waits, time + _FURTHER * jnp.abs(time), new), end.limit, new, done, rounds + 1

    estimate, latest = (
        target.value(form, problem.fitted.params, inputs),
        likelihood.points.largest(likelihood.points.time),
    )
    first = jnp.where(jnp.isfinite(estimate), estimate, latest + (0 if inputs.given is None else jnp.abs(inputs.given)))
    state: tuple[Array, ...] = first, first * jnp.nan, first * jnp.nan, jnp.isnan(maximum.loglik), jnp.int32(0)
    _, _, limit, done, _ = lax.while_loop(lambda state: ~state[3] & (state[4] < _MAX_ROUNDS), advance, state)
    return jnp.where(done, limit, jnp.nan)
