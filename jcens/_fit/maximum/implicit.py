"""Derivatives of a fit in its data, by the implicit function theorem.

At a maximum the score is 0 whatever the data, so dθ = cov · d(score), with the score moved at a constant θ. The search
itself is never differentiated. Every derivative of a record's term is taken in forward mode: see `elementwise`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jcens._data import Sample
from jcens._families import traits_of
from jcens._fit.maximum import mle
from jcens._fit.maximum.mle import on_edge
from jcens._models import Model, Params
from jcens._models.likelihood import in_labels
from jcens._numerics import Array


def fit(model: Model, start: Params) -> mle.Fitted:
    """`mle.fit`, differentiable in the times, the weights, the covariates and the fixed values."""
    fitted = mle.fit(*lax.stop_gradient((model, start)))._replace(factors=None)
    form, sample = model.form, model.sample
    theta = _estimate(model, fitted)
    cov = _covariance(theta, model, fitted)
    variances = form.split(jnp.diagonal(cov))
    se = {name: _moving_as(jnp.sqrt)(fitted.se[name], variances[name]) for name in form.places(model.fixed)}
    if (name := model.threshold) is not None:
        i = list(form.labels()).index(name)
        own = _moving_as(lambda *at: 1 / _score(*at)[i])(fitted.se[name], theta, model)
        cov = cov.at[i, i].set(jnp.where(fitted.at_threshold, own**2, cov[i, i]))
        se[name] = jnp.where(fitted.at_threshold, own, se[name])
    return fitted._replace(
        params=form.split(theta) | model.fixed,
        se=fitted.se | se,
        cov=cov,
        loglik=_moving_as(_loglik)(fitted.loglik, theta, model),
        n=_moving_as(lambda sample: sample.n)(fitted.n, sample),
        events=_moving_as(lambda sample: sample.events)(fitted.events, sample),
    )


def _moving_as(function: Callable[..., Array]) -> Callable[..., Array]:
    """A function of `(value, *args)` that returns the value, known already, with the derivatives of `function`."""

    @jax.custom_jvp
    def known(value: Array, *args: Any) -> Array:
        return value

    known.defjvp(lambda primals, tangents: (known(*primals), jax.jvp(function, primals[1:], tangents[1:])[1]))
    return known


_loglik, _score, _hessian = (partial(in_labels, order) for order in range(3))


def _interior(model: Model, fitted: mle.Fitted, cov: Array) -> Array:
    """The covariance of the parameters whose score is 0."""
    return jnp.where(on_edge(model, fitted)[:, None], 0, cov)


@jax.custom_jvp
def _estimate(model: Model, fitted: mle.Fitted) -> Array:
    return model.form.flat(fitted.params)


@_estimate.defjvp
def _estimate_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (model, fitted), d_model = primals, tangents[0]
    theta = _estimate(model, fitted)
    if model.fixed or traits_of(model.family).threshold:
        forced = jnp.stack([d_model.fixed.get(label, jnp.zeros_like(theta[0])) for label in model.form.labels()])
        if traits_of(model.family).threshold:
            forced += on_edge(model, fitted) * jax.jvp(_first_failure, (model.sample,), (d_model.sample,))[1]
        d_score = jax.jvp(_score, (theta, model), (forced, d_model))[1]
    else:
        forced, d_score = jnp.zeros_like(theta), jax.jvp(partial(_score, theta), (model,), (d_model,))[1]
    return theta, forced + _interior(model, fitted, _covariance(theta, model, fitted)) @ d_score


def _first_failure(sample: Sample) -> Array:
    return jnp.where(sample.event & (sample.weight > 0), sample.lower, jnp.finfo(sample.lower.dtype).max).min()


@jax.custom_jvp
def _covariance(theta: Array, model: Model, fitted: mle.Fitted) -> Array:
    return fitted.cov


@_covariance.defjvp
def _covariance_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (theta, model, fitted), (d_theta, d_model, _) = primals, tangents
    cov = _covariance(*primals)
    d_hessian = jax.jvp(partial(_hessian, theta), (model,), (d_model,))[1] + _third_derivatives(theta, model) @ d_theta
    interior = _interior(model, fitted, cov)
    return cov, interior @ d_hessian @ interior


def _third_derivatives(theta: Array, model: Model) -> Array:
    hessian = partial(_hessian, model=model)
    try:
        return jax.jacfwd(hessian)(theta)
    except NotImplementedError:  # as for the incomplete gamma function, whose derivatives in its shape end at two
        step = jnp.finfo(theta.dtype).eps ** 0.28 * jnp.sqrt(model.sample.n / jnp.abs(jnp.diag(hessian(theta))))
        above, below = jnp.split(jax.vmap(hessian)(theta + jnp.concatenate([jnp.diag(step), -jnp.diag(step)])), 2)
        return jnp.moveaxis(above - below, 0, -1) / (2 * step)
