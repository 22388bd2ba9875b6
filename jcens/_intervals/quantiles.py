"""Likelihood-ratio limits of a quantile that is infinite for some parameters, as in a cure model.

No search can follow a quantile there. But it is at most t just where the cumulative hazard at t is high enough, and
that is always finite. So the parameters at the hazard's limit give the next t, and the one after it is right to twice
as many digits (Dinkelbach, 1967).
"""

import jax.numpy as jnp
from jax import lax

from jcens._intervals.delta import delta
from jcens._intervals.profile import Summit, profile_limit
from jcens._maximum.mle import Problem
from jcens._models.form import Form, Params
from jcens._models.likelihood import Likelihood
from jcens._models.targets import Case, Quantile, Target
from jcens._numerics.arrays import Array

_MAX_ROUNDS, _FURTHER = 30, 10.0


def may_be_infinite(form: Form, target: Target) -> bool:
    return isinstance(target, Quantile) and form.family._may_level_off()


def quantile_limit(
    problem: Problem, likelihood: Likelihood, target: Quantile, case: Case, summit: Summit, z: Array
) -> Array:
    """The limit on the side of z's sign, as a time. It is NaN if a search fails, or if the summit is."""
    form, half = likelihood.form, likelihood.family.discrete / 2  # see `_smooth_time_at`

    def log_hazard_by(form: Form, params: Params, at: Case) -> Array:
        dist = target.distribution(form, params, at)
        return jnp.log((0 if at.given is None else dist.log_sf(at.given)) - dist._log_sf(at.at - half))

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        time, last, _, _, rounds = state
        at = case._replace(at=time)

        def function(point: tuple[Array, ...]) -> Array:
            return log_hazard_by(form, likelihood.params(point), at)

        end = profile_limit(likelihood, function, summit, delta(problem, log_hazard_by, at)[1], -z)
        # The search stops a little off its limit, which a slightly different share makes up for.
        short = jnp.where(end.found, function(tuple(end.point)) - end.limit, 0)
        share = -jnp.expm1(jnp.log1p(-case.at) * jnp.exp(short))
        new = target.value(form, likelihood.params(end.point), case._replace(at=share))
        new = jnp.where(jnp.isnan(end.limit), jnp.nan, new)
        # A lower limit is infinite only if no later time brings more hazard.
        waits = jnp.isinf(new) & (z < 0) & ~(jnp.abs(end.limit - last) < 1e-7)
        done = ~waits & ~(jnp.isfinite(new) & (jnp.abs(new - time) > 1e-6 * jnp.abs(time)))
        return jnp.where(waits, time + _FURTHER * jnp.abs(time), new), end.limit, new, done, rounds + 1

    estimate, latest = (
        target.value(form, problem.fitted.params, case),
        likelihood.points.largest(likelihood.points.time),
    )
    first = jnp.where(jnp.isfinite(estimate), estimate, latest + (0 if case.given is None else jnp.abs(case.given)))
    state: tuple[Array, ...] = first, first * jnp.nan, first * jnp.nan, jnp.isnan(summit.loglik), jnp.int32(0)
    _, _, limit, done, _ = lax.while_loop(lambda state: ~state[3] & (state[4] < _MAX_ROUNDS), advance, state)
    return jnp.where(done, limit, jnp.nan)
