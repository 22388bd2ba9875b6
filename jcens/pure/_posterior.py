"""Summaries of one sample's posterior, traceable."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp

from jcens._bayes import summaries
from jcens._bayes.density import LogPosterior
from jcens._bayes.methods import MethodSettings, approximate
from jcens._bayes.settings import NODES, checked_settings
from jcens._data import Sample, check_level
from jcens._engine import numeric
from jcens._families import Family, ranges_of
from jcens._models import Form, Model, TargetInputs
from jcens._models.questions import NamedTargets, asked
from jcens._models.terms import log_likelihood
from jcens._numerics import Array
from jcens.priors._model import ModelPrior
from jcens.pure._fit import model_of


class Summaries(NamedTuple):
    """As in `jcens.Posterior`, by the name of each target. `interval` is the equal-tailed one."""

    mean: dict[str, Array]
    sd: dict[str, Array]
    median: dict[str, Array]
    hpd: dict[str, tuple[Array, Array]]
    interval: dict[str, tuple[Array, Array]]
    status: Array


def posterior(
    family: type[Family] | str,
    sample: Sample,
    targets: Mapping[str, Any] | str | None = None,
    level: float = 0.95,
    *,
    prior: Any = None,
    fixed: Mapping[str, Any] | None = None,
    covariates: Any = None,
    key: Array | None = None,
    method: str | None = None,
    draws: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    nodes: int | None = None,
) -> Summaries:
    """A pytree with the `mean`, `sd`, `median`, `hpd` and `interval` of each target, and the `status`.

    `targets` and `covariates` are those of `jcens.pure.estimates`, and a sampler needs a `key`. The other arguments
    are those of `jcens.posterior`. A grid that is too coarse is not made finer: its status is `NOT_CONVERGED`.
    """
    model, questions = model_of("posterior", family, sample, fixed, covariates)
    model_prior = ModelPrior.of(model.form, prior, model.fixed)
    settings = checked_settings(
        len(model_prior.each), method, nodes, NODES, draws=draws, burn_in=burn_in, thin=thin, chains=chains
    )
    if settings.draws and key is None:
        raise ValueError(f"the method {settings.method} draws at random, so it needs a key")
    static, all_inputs = asked(questions, targets, model.fixed)
    return _posterior(
        settings, static, model, model_prior, all_inputs, summaries.SummaryOptions(check_level(level)), key
    )


@partial(numeric, static=2)
def _posterior(
    settings: MethodSettings,
    static: NamedTargets | None,
    model: Model,
    model_prior: ModelPrior,
    all_inputs: list[TargetInputs],
    options: summaries.SummaryOptions,
    key: Array,
) -> Summaries:
    density = LogPosterior(model, model_prior)
    found = approximate(key, density, settings)
    each = summaries.parameters(density, found, static, (all_inputs, options))[0]
    each = each if static is None else {name: each[name] for name, _, _ in static}
    mean, sd, median = ({name: one[kind] for name, one in each.items()} for kind in ("mean", "sd", "median"))
    hpd, interval = ({name: (one[kind][0], one[kind][1]) for name, one in each.items()} for kind in ("hpd", "interval"))
    return Summaries(mean, sd, median, hpd, interval, jnp.asarray(found.status))


def log_posterior(distribution: Family, sample: Sample, *, prior: Any = None) -> Array:
    """The log-likelihood plus the log prior density of the distribution's parameters, on their own scales.

    `prior` is that of `jcens.posterior`. The result is −inf outside the parameters' ranges and the priors' supports.
    To sample on another scale, add the logarithm of your own Jacobian.
    """
    if not isinstance(distribution, Family) or not isinstance(sample, Sample):
        raise TypeError("log_posterior takes a distribution, such as Weibull(shape=2, scale=1), and a jcens.Sample")
    return _log_posterior(distribution, sample, ModelPrior.of(Form(type(distribution)), prior))


@numeric
def _log_posterior(dist: Family, sample: Sample, model_prior: ModelPrior) -> Array:
    outside = jnp.array(False)
    for name, value in dist.params.items():
        own, support = ranges_of(dist)[name], model_prior.supports[name]
        outside |= (value <= own.lower) | (value >= own.upper) | (value < support.lower) | (value > support.upper)
    return jnp.where(
        outside, -jnp.inf, log_likelihood(dist, sample) + model_prior.log_density(Form(type(dist)), dict(dist.params))
    )
