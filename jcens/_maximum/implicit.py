"""Derivatives of a fit in its data, by the implicit function theorem.

At a maximum the score is 0 whatever the data, so dθ = cov · d(score), with the score moved at a constant θ. The search
itself is never differentiated. Every derivative of a record's term is taken in forward mode: see `elementwise`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._families import Family
from jcens._maximum import mle
from jcens._models.terms import log_terms
from jcens._numerics.derivatives import elementwise, partials
from jcens._numerics.precision import Real
from jcens._sample import Sample

# The sample and the fixed parameters: all that a fit depends on.
Data = tuple[Sample, dict[str, Real]]


def fit(family: type[Family], sample: Sample, fixed: dict[str, Real], start: dict[str, Real]) -> mle.Fitted:
    """`mle.fit`, differentiable in the times, the weights and the fixed values."""
    fitted = mle.fit(family, *lax.stop_gradient((sample, fixed, start)))
    data, names = (sample, fixed), list(family._ranges)
    theta = _estimate(family, data, fitted)
    cov = _covariance(family, theta, data, fitted)
    se = {name: _moving_as(jnp.sqrt)(fitted.se[name], cov[i, i]) for i, name in enumerate(names) if name not in fixed}
    if family._threshold in se:
        name, i = family._threshold, names.index(family._threshold)
        own = _moving_as(lambda *at: 1 / _score(family, *at)[i])(fitted.se[name], theta, sample)
        cov = cov.at[i, i].set(jnp.where(fitted.at_threshold, own**2, cov[i, i]))
        se[name] = jnp.where(fitted.at_threshold, own, se[name])
    return fitted._replace(
        params={name: fixed.get(name, theta[i]) for i, name in enumerate(names)},
        se=fitted.se | se,
        cov=cov,
        loglik=_moving_as(partial(_loglik, family))(fitted.loglik, theta, sample),
        n=_moving_as(lambda sample: sample.n)(fitted.n, sample),
        events=_moving_as(lambda sample: sample.events)(fitted.events, sample),
    )


def influence(family: type[Family], sample: Sample, fixed: dict[str, Real], fitted: mle.Fitted) -> Real:
    """The derivative of each parameter in each record's weight. A threshold at the first failure has none."""

    def estimate(weight: Real) -> Real:
        weighted = Sample._trusted(sample._columns._replace(weight=weight), sample._kinds)
        return _estimate(family, (weighted, fixed), fitted)

    is_fixed = np.array([name in fixed for name in family._ranges])[:, None]
    lost = _on_edge(family, fitted)[:, None] | (fitted.status != 0)
    return jnp.where(is_fixed, 0, jnp.where(lost, jnp.nan, jax.jacrev(estimate)(sample.weight)))


def _moving_as(function: Callable[..., Real]) -> Callable[..., Real]:
    """A function of `(value, *args)` that returns the value, known already, with the derivatives of `function`."""

    @jax.custom_jvp
    def known(value: Real, *args: Any) -> Real:
        return value

    known.defjvp(lambda primals, tangents: (known(*primals), jax.jvp(function, primals[1:], tangents[1:])[1]))
    return known


def _summed(order: int, family: type[Family], theta: Real, sample: Sample) -> Real:
    """The log-likelihood or its derivatives of one order, at a vector of all the parameters."""

    def per_record(at: tuple[Real, ...], sample: Sample) -> Real:
        def terms(at: tuple[Real, ...]) -> Real:
            return log_terms(family._unchecked(dict(zip(family._ranges, at, strict=True))), sample)

        if order == 0:
            return terms(at)
        if order == 2:
            return jnp.array(partials(terms, at)[2])
        moved = (
            jax.jvp(lambda x, i=i: terms((*at[:i], x, *at[i + 1 :])), (x,), (1 + 0 * x,)) for i, x in enumerate(at)
        )
        return jnp.stack([slope for _, slope in moved])

    return elementwise(per_record, tuple(theta), sample).sum(-1)


_loglik, _score, _hessian = (partial(_summed, order) for order in range(3))


def _on_edge(family: type[Family], fitted: mle.Fitted) -> Real:
    return fitted.at_threshold & np.array([name == family._threshold for name in family._ranges])


def _interior(family: type[Family], fitted: mle.Fitted, cov: Real) -> Real:
    """The covariance of the parameters whose score is 0."""
    return jnp.where(_on_edge(family, fitted)[:, None], 0, cov)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _estimate(family: type[Family], data: Data, fitted: mle.Fitted) -> Real:
    return jnp.stack([fitted.params[name] for name in family._ranges])


@_estimate.defjvp
def _estimate_jvp(family: type[Family], primals: Any, tangents: Any) -> tuple[Real, Real]:
    (data, fitted), (d_sample, d_fixed) = primals, tangents[0]
    sample, theta = data[0], _estimate(family, data, fitted)
    if d_fixed or family._threshold:
        forced = jnp.stack([d_fixed.get(name, jnp.zeros_like(theta[0])) for name in family._ranges])
        if family._threshold:
            forced += _on_edge(family, fitted) * jax.jvp(_first_failure, (sample,), (d_sample,))[1]
        d_score = jax.jvp(partial(_score, family), (theta, sample), (forced, d_sample))[1]
    else:
        forced, d_score = jnp.zeros_like(theta), jax.jvp(partial(_score, family, theta), (sample,), (d_sample,))[1]
    return theta, forced + _interior(family, fitted, _covariance(family, theta, data, fitted)) @ d_score


def _first_failure(sample: Sample) -> Real:
    return jnp.where(sample.event & (sample.weight > 0), sample.lower, jnp.finfo(sample.lower.dtype).max).min()


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _covariance(family: type[Family], theta: Real, data: Data, fitted: mle.Fitted) -> Real:
    return fitted.cov


@_covariance.defjvp
def _covariance_jvp(family: type[Family], primals: Any, tangents: Any) -> tuple[Real, Real]:
    (theta, (sample, _), fitted), (d_theta, (d_sample, _), _) = primals, tangents
    cov = _covariance(family, *primals)
    d_hessian = jax.jvp(partial(_hessian, family, theta), (sample,), (d_sample,))[1]
    d_hessian += _third_derivatives(family, theta, sample) @ d_theta
    interior = _interior(family, fitted, cov)
    return cov, interior @ d_hessian @ interior


def _third_derivatives(family: type[Family], theta: Real, sample: Sample) -> Real:
    hessian = partial(_hessian, family, sample=sample)
    try:
        return jax.jacfwd(hessian)(theta)
    except NotImplementedError:  # as for the incomplete gamma function, whose derivatives in its shape end at two
        step = jnp.finfo(theta.dtype).eps ** 0.28 * jnp.sqrt(sample.n / jnp.abs(jnp.diag(hessian(theta))))
        above, below = jnp.split(jax.vmap(hessian)(theta + jnp.concatenate([jnp.diag(step), -jnp.diag(step)])), 2)
        return jnp.moveaxis(above - below, 0, -1) / (2 * step)
