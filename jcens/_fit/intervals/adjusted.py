"""Limits from the modified likelihood root r* = r + log(u/r)/r (Barndorff-Nielsen, 1986).

With ψ the target, λ the other coordinates, θ̂ the maximum, θ̃ the maximum at a given ψ and j the observed information,

    u = |φ(θ̂) − φ(θ̃), φ_λ(θ̃)| / |φ_θ(θ̂)| · (|j(θ̂)| / |j_λλ(θ̃)|)^½,

where φ stands for the derivative of the log-likelihood in the data. No λ is ever formed: the first determinant is that
of φ_θ bordered by the gradient of ψ, and |j_λλ| follows from the Hessian at the end of a `Penalised`.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jcens._data import Sample, arrays_of, kinds_of, replaced, trusted
from jcens._families import traits_of
from jcens._fit.intervals.profile import STIFFNESS, OnProfile, Root
from jcens._models import Likelihood, Model
from jcens._models.ordered import stops_at_failures
from jcens._numerics import Array
from jcens._numerics.linalg import log_determinant

_LARGEST = 3.0  # an adjustment beyond this is no longer a correction
_Canonical = Callable[[Array], Array]


class Adjustment:
    """That of one fit. `stops` says whether its plan `stops_at_failures`, and None leaves that to the records."""

    def __init__(self, likelihood: Likelihood, top: Array, stops: bool | None) -> None:
        self._likelihood, self._top, sample = likelihood, top, likelihood.sample
        if (
            stops is False
            or likelihood.model.family.discrete
            or traits_of(likelihood.model.family).causes
            or not kinds_of(sample).exact
        ):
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

    @property
    def root(self) -> Root:
        """Its search gives up early, since the plain profile then serves."""
        return Root(self.shift, tolerance=2e-4, near=0.03, rounds=14, misses=2, far=1e3)

    def _terms(self, point: Array, sample: Sample) -> Array:
        """Each record's log-likelihood, without its weight."""
        return self._likelihood.terms(point, replaced(sample, weight=None))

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
        kinds = kinds_of(sample)._replace(left=False, interval=False)

        def at(point: Array, time: Array, is_censored: bool) -> Array:
            columns = arrays_of(sample)._replace(lower=time, upper=None, event=sample.event & (not is_censored))
            own = kinds._replace(exact=False, right=True) if is_censored else kinds
            return self._terms(point, trusted(columns, own))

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
