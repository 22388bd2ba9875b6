"""Lindley's (1980) approximation to a posterior expectation, by autodiff at the maximum of the likelihood.

With σ the inverse information, ρ the log prior and l the log-likelihood, all in the parameters on their own scales,

    E g ≈ g + ½ Σ g_ij σ_ij + Σ g_i σ_ik (ρ_k + ½ Σ l_jmk σ_jm).

Its error is of order 1/n².
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcens._fit import Problem
from jcens._models import Params
from jcens._numerics import Array, Numeric
from jcens._numerics.derivatives import scalar_derivatives
from jcens.priors._model import ModelPrior

_STEP = 1e-3  # of a central difference, in standard errors


class Expansion(NamedTuple):
    """Of one number: its value at the maximum, the `shift` of its mean from that, and its variance."""

    value: Array
    shift: Array
    variance: Array

    @property
    def mean(self) -> Array:
        return self.value + self.shift

    @property
    def sd(self) -> Array:
        return jnp.sqrt(self.variance)

    def linex(self, a: Numeric) -> Array:
        return self.value - jnp.log1p(a * (a * self.variance / 2 - self.shift)) / a

    def entropy(self, q: Numeric) -> Array:
        change = q * ((q + 1) * self.variance / (2 * self.value) - self.shift) / self.value
        return jnp.where(self.value > 0, self.value * jnp.exp(-jnp.log1p(change) / q), jnp.nan)


class Lindley:
    """Where the maximum lies outside the prior's support, everything is NaN."""

    def __init__(self, problem: Problem, model_prior: ModelPrior) -> None:
        self._model, fitted = model, _ = problem
        values, free = model.form.by_label(fitted.params), np.flatnonzero(model.is_free)
        self._top, self._cov = jnp.stack([values[label] for label in model.free]), fitted.cov[np.ix_(free, free)]

        def loglik(at: Array) -> Array:
            return model.terms(self._params(at), is_checked=True).sum()

        def potential(at: Array) -> Array:
            curvature = (jax.jacfwd(jax.jacfwd(loglik))(at) * self._cov).sum()
            return model_prior.log_density(model.form, self._params(at)) + curvature / 2

        try:
            slope = jax.jacfwd(potential)(self._top)
        except NotImplementedError:  # the incomplete gamma function has two derivatives in its shape
            step = _STEP * jnp.sqrt(jnp.diag(self._cov))
            ahead, behind = jax.vmap(jax.vmap(potential))(self._top + jnp.stack([jnp.diag(step), -jnp.diag(step)]))
            slope = (ahead - behind) / (2 * step)
        self._shift = (self._cov * slope).sum(1)
        for label, (lower, upper) in model_prior.supports.items():
            self._shift = jnp.where((values[label] > lower) & (values[label] < upper), self._shift, jnp.nan)

    def _params(self, at: Array) -> Params:
        return self._model.form.gathered({label: at[i] for i, label in enumerate(self._model.free)} | self._model.fixed)

    def of(self, function: Callable[[Params], Array]) -> Expansion:
        value, slope, bend = scalar_derivatives(lambda at: function(self._params(at)), self._top)
        shift = (slope * self._shift).sum() + (bend * self._cov).sum() / 2
        return Expansion(value, shift, (slope[:, None] * self._cov * slope).sum())
