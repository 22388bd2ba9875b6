"""Limits from the modified likelihood root r* = r + log(u/r)/r (Barndorff-Nielsen, 1986).

With ψ the target, λ the other coordinates, θ̂ the maximum, θ̃ the maximum at a given ψ and j the observed information,

    u = |φ(θ̂) − φ(θ̃), φ_λ(θ̃)| / |φ_θ(θ̂)| · (|j(θ̂)| / |j_λλ(θ̃)|)^½,

where φ stands for the derivative of the log-likelihood in the data. No λ is ever formed: the first determinant is that
of φ_θ bordered by the gradient of ψ, and |j_λλ| follows from the Hessian at the end of a `Spring`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._intervals.profile import STIFFNESS, OnProfile, Spring, Summit, furthest
from jcens._models.likelihood import Likelihood
from jcens._models.model import Model
from jcens._models.ordered import stops_at_failures
from jcens._models.terms import log_terms
from jcens._numerics.arrays import Array
from jcens._numerics.linalg import log_determinant
from jcens._numerics.tracing.rewriting import in_logs
from jcens._sample import Sample

_MAX_ROUNDS, _MOST_MISSES = 14, 2
_NEAR = 0.03  # r* is 0/0 at the estimate. Within this many standard errors of it, a straight line serves.
_LARGEST = 3.0  # an adjustment beyond this is no longer a correction
_Canonical = Callable[[Array], Array]


class Adjustment:
    """That of one fit. `stops` says whether its plan `stops_at_failures`, and None leaves that to the records."""

    def __init__(self, likelihood: Likelihood, top: Array, stops: bool | None) -> None:
        self._likelihood, self._top, sample = likelihood, top, likelihood.sample
        if stops is False or likelihood.family.discrete or likelihood.family._causes or not sample._kinds.exact:
            self._canonical = self._by_scores()
        elif stops and likelihood.form.alike:
            self._canonical = self._by_times()
        else:
            first, second, is_first = self._by_times(), self._by_scores(), stops or stops_at_failures(sample)
            if not likelihood.form.alike:
                is_first &= _leave_with_their_like(likelihood.model)
            self._canonical = lambda point: jnp.where(is_first, first(point), second(point))
        self._at_top, slopes = _with_slopes(self._canonical, top)
        self._sign, size = log_determinant(slopes)
        self._log_scale = log_determinant(-likelihood.derivatives(top)[2])[1] / 2 - size

    def _terms(self, point: Array, sample: Sample) -> Array:
        """Each record's log-likelihood, without its weight."""
        likelihood = self._likelihood

        def terms(both: tuple[tuple[Array, ...], Sample]) -> Array:
            return log_terms(likelihood.model.of_records(likelihood.params(both[0])), both[1], is_checked=True)

        return in_logs(terms)((tuple(point), Sample._trusted(sample._columns._replace(weight=None), sample._kinds)))

    def _summed(self, directions: Array, terms: Callable[[Array], Array]) -> _Canonical:
        weight = self._likelihood.sample.weight
        return lambda point: jnp.where(weight > 0, weight * directions.T * terms(point), 0).sum(1)

    def _by_scores(self) -> _Canonical:
        """φ = Σ (a record's score at θ̂) × (its log-likelihood), for independent records (Severini, 1999)."""

        def terms(point: Array) -> Array:
            return self._terms(point, self._likelihood.sample)

        return self._summed(jax.jacfwd(terms)(self._top), terms)

    def _by_times(self) -> _Canonical:
        """φ = Σ (∂t/∂θ at a fixed F(t)) × (∂l/∂t) (Fraser, Reid and Wu, 1999). Those who leave move too."""
        sample = self._likelihood.sample
        kinds = sample._kinds._replace(left=False, interval=False)

        def at(point: Array, time: Array, is_censored: bool) -> Array:
            columns = sample._columns._replace(lower=time, upper=None, event=sample.event & (not is_censored))
            own = kinds._replace(exact=False, right=True) if is_censored else kinds
            return self._terms(point, Sample._trusted(columns, own))

        def along_time(point: Array, is_censored: bool) -> Array:
            return jax.jvp(lambda t: at(point, t, is_censored), (sample.lower,), (jnp.ones_like(sample.lower),))[1]

        moves = -jax.jacfwd(at)(self._top, sample.lower, True) / along_time(self._top, True)[:, None]
        return self._summed(moves, lambda point: along_time(point, False))

    def shift(self, found: OnProfile) -> Array:
        """r* − r at a point of a profile, where r has the sign of the standardised function. NaN if there is none."""
        value, slopes = _with_slopes(self._canonical, found.end.point)
        border = jnp.append(found.slope, 0)[None]
        sign, size = log_determinant(jnp.concatenate([jnp.column_stack([slopes, self._at_top - value]), border]))
        curvature = jnp.log(found.follows / STIFFNESS) - log_determinant(found.end.inverse)[1]
        side = jnp.sign(found.reached)
        shift = side * (size + self._log_scale - curvature / 2 - jnp.log(found.root)) / found.root
        return jnp.where((sign * self._sign * side > 0) & (jnp.abs(shift) < _LARGEST), shift, jnp.nan)


def _leave_with_their_like(model: Model) -> Array:
    """Whether units that end at one time have the same covariates. Otherwise their times do not move as one."""
    sample, rows = model.sample, jnp.concatenate(list(model.rows.values()), 1)
    order = jnp.argsort(sample.lower)
    time, rows, live = sample.lower[order], rows[order], sample.weight[order] > 0
    is_pair = (time[1:] == time[:-1]) & live[1:] & live[:-1] & ~(sample.event[order][1:] & sample.event[order][:-1])
    return ~(is_pair & (rows[1:] != rows[:-1]).any(1)).any()


def _with_slopes(function: _Canonical, point: Array) -> tuple[Array, Array]:
    slopes, value = jax.jacfwd(lambda at: (function(at),) * 2, has_aux=True)(point)
    return value, slopes


class _Search(NamedTuple):
    pull: Array
    inside: Array  # the largest pull known to stay within the limit
    outside: Array  # the smallest known to pass it, or to have no adjustment
    point: Array  # where the last sound search ended
    last: Array  # the pull there, the shift, and what was reached
    limit: Array
    misses: Array
    rounds: Array | int


def adjusted_limit(
    likelihood: Likelihood, adjustment: Adjustment, function: Callable[..., Array], summit: Summit, se: Array, z: Array
) -> Array:
    """As `profile_limit`, for r*. It may lie on either side of the estimate. NaN where there is no adjustment."""
    side, z, centre = jnp.sign(z), jnp.abs(z), function(tuple(summit.point))
    spring = Spring(likelihood, lambda at: side * (function(at) - centre) / se, summit.loglik)

    def advance(state: _Search) -> _Search:
        found = spring.at(state.pull, state.point)
        root, shift = jnp.sign(found.reached) * found.root, adjustment.shift(found)
        is_sound, miss = found.usable & ~jnp.isnan(shift), z - root - shift
        # The shift changes slowly, so a secant serves for its slope.
        rate = found.force / root * found.follows
        secant = jnp.nan_to_num((shift - state.last[1]) / (state.pull - state.last[0]), posinf=0, neginf=0)
        step = miss / jnp.maximum(rate + secant, rate / 4)
        within = is_sound & (miss > 0)
        inside, outside = jnp.where(within, state.pull, state.inside), jnp.where(within, state.outside, state.pull)
        reach = 2 * jnp.maximum(jnp.abs(state.pull), 1)
        pull = state.pull + jnp.clip(step, -reach, reach)
        halfway = (jnp.where(jnp.isinf(inside), jnp.minimum(outside - 1, 0), inside) + outside) / 2
        pull = jnp.where(is_sound & (pull > inside) & (pull < outside), pull, halfway)
        is_found = is_sound & (jnp.abs(miss) < jnp.where(jnp.abs(state.pull) <= _NEAR, 2.5 * _NEAR, 2e-4))
        return _Search(
            pull=jnp.where(jnp.abs(pull) < _NEAR, jnp.where(pull < 0, -_NEAR, _NEAR), pull),
            inside=inside,
            outside=outside,
            point=jnp.where(is_sound & (miss > -1), found.end.point, state.point),
            last=jnp.where(is_sound, jnp.stack([state.pull, shift, found.reached]), state.last),
            limit=jnp.where(is_found, found.reached + step * found.follows, jnp.nan),
            misses=state.misses + ~is_sound,
            rounds=state.rounds + 1,
        )

    def is_searching(state: _Search) -> Array:
        return jnp.isnan(state.limit) & (state.misses <= _MOST_MISSES) & (state.rounds < _MAX_ROUNDS)

    zero = jnp.zeros_like(summit.loglik)
    hopeless = ~(jnp.isfinite(summit.loglik + centre) & (se > 0) & jnp.isfinite(se))
    pull, misses = zero + jnp.maximum(z * (1 + 1 / STIFFNESS), _NEAR), jnp.where(hopeless, _MOST_MISSES + 1, 0)
    first = _Search(
        pull, zero - jnp.inf, zero + jnp.inf, summit.point, jnp.full(3, jnp.nan) + zero, zero + jnp.nan, misses, 0
    )
    last = lax.while_loop(is_searching, advance, first)
    is_open = jnp.isnan(last.limit) & jnp.isinf(last.outside) & (last.inside > 1e3)
    return centre + side * se * jnp.where(is_open, furthest(last.inside, last.last[2]), last.limit)
