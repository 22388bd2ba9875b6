"""The log posterior density, traceable."""

from typing import Any

import jax.numpy as jnp

from jcens._bayes.belief import Belief
from jcens._families import Family
from jcens._models.form import Form
from jcens._models.terms import log_likelihood
from jcens._numerics.arrays import Array
from jcens._numerics.precision import numeric
from jcens._sample import Sample


def log_posterior(distribution: Family, sample: Sample, *, prior: Any = None) -> Array:
    """The log-likelihood plus the log prior density of the distribution's parameters, on their own scales.

    `prior` is that of `jcens.posterior`. The result is −inf outside the parameters' ranges and the priors' supports.
    To sample on another scale, add the logarithm of your own Jacobian.
    """
    if not isinstance(distribution, Family) or not isinstance(sample, Sample):
        raise TypeError("log_posterior takes a distribution, such as Weibull(shape=2, scale=1), and a jcens.Sample")
    return _log_posterior(distribution, sample, Belief.of(Form(type(distribution)), prior))


@numeric
def _log_posterior(dist: Family, sample: Sample, belief: Belief) -> Array:
    outside = jnp.array(False)
    for name, value in dist.params.items():
        own, support = dist._ranges[name], belief.each[name]._support()
        outside |= (value <= own.lower) | (value >= own.upper) | (value < support.lower) | (value > support.upper)
    return jnp.where(
        outside, -jnp.inf, log_likelihood(dist, sample) + belief.log_density(Form(type(dist)), dict(dist.params))
    )
