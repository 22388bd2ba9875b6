"""Summaries of one sample's posterior, traceable."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp

from jcens._bayes import summaries
from jcens._bayes.belief import Belief
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Plan, explore
from jcens._bayes.plan import NODES, check_plan
from jcens._families import Family
from jcens._interface.arguments import check_level
from jcens._models.model import Model
from jcens._models.questions import Asked, asked
from jcens._models.targets import Case
from jcens._numerics.arrays import Array
from jcens._numerics.precision import numeric
from jcens._sample import Sample
from jcens.pure._model import model_of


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
    belief = Belief.of(model.form, prior, model.fixed)
    plan = check_plan(len(belief.each), method, nodes, NODES, draws=draws, burn_in=burn_in, thin=thin, chains=chains)
    if plan.draws and key is None:
        raise ValueError(f"the method {plan.method} draws at random, so it needs a key")
    static, cases = asked(questions, targets, model.fixed)
    return _posterior(plan, static, model, belief, cases, summaries.Options(check_level(level)), key)


@partial(numeric, static=2)
def _posterior(
    plan: Plan,
    static: Asked | None,
    model: Model,
    belief: Belief,
    cases: list[Case],
    options: summaries.Options,
    key: Array,
) -> Summaries:
    density = PosteriorModel(model, belief)
    found = explore(key, density, plan)
    each = summaries.parameters(density, found, static, (cases, options))[0]
    each = each if static is None else {name: each[name] for name, _, _ in static}
    mean, sd, median = ({name: one[kind] for name, one in each.items()} for kind in ("mean", "sd", "median"))
    hpd, interval = ({name: (one[kind][0], one[kind][1]) for name, one in each.items()} for kind in ("hpd", "interval"))
    return Summaries(mean, sd, median, hpd, interval, jnp.asarray(found.status))
