"""`posterior`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jcens._bayes.batch import Posteriors
from jcens._bayes.result import Posterior, posterior_warnings
from jcens._bayes.settings import FINER_NODES, NODES, check_asymmetry, checked_settings
from jcens._bayes.summaries import SummaryOptions
from jcens._data import Sample, check_sample
from jcens._data.covariates.checks import find_collinear
from jcens._families import Family, check_params, family_named
from jcens._models import Questions, build
from jcens._models.building import explain_invalid
from jcens._models.questions import asked
from jcens._numerics import Status, stream_of, warn
from jcens.priors._model import ModelPrior

__all__ = ["Posterior", "posterior"]


def posterior(
    family: type[Family] | str,
    sample: Sample,
    *,
    prior: Any = None,
    fixed: Mapping[str, Any] | None = None,
    method: str | None = None,
    draws: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    chains: int | None = None,
    nodes: int | None = None,
    seed: Any = 0,
    covariates: Any = None,
    data: Any = None,
    targets: Mapping[str, Any] | None = None,
    linex: float | Sequence[float] = (),
    entropy: float | Sequence[float] = (),
) -> Posterior:
    """The posterior of one sample, or of each sample of a batch.

    Args:
        prior: Priors from `jcens.priors` by parameter, or one for every parameter, or a function of the distribution
            that gives a joint log density. The default is 1/x for a positive parameter with no upper bound, and flat
            for any other.
        fixed: Parameters held at given values: one number, or one for each sample.
        method: "quadrature", "metropolis" or "nuts". The default is quadrature, unless more than two parameters are
            free or a sampler's setting is given; then it is "metropolis".
        draws: The steps of each chain, burn-in included: by default 10,000, or 2,000 for "nuts".
        burn_in: The first steps, which tune the sampler and are dropped: by default a fifth.
        thin: Keep one step in so many.
        chains: By default 4.
        nodes: The nodes along each axis of the quadrature grid. By default they are raised where they are too few.
        seed: With a sample's place in the batch, this fixes its chains.
        covariates: Those of `jcens.fit`, with `data`. Priors are then given by coefficient, as for "scale:age", and
            are flat by default. A joint prior gets a dict of all of them.
        targets: By name, each a text or a function of the distribution. They join the parameters in every result, and
            come from the same pass over a batch.
        linex: The constants for which `Posterior.linex` will be asked, so that it too comes from that pass.
        entropy: Likewise.

    An improper posterior gets NaN and a status, chains that have not mixed get a status, and one warning counts such
    samples. Records that the family cannot have produced raise `DataError`.
    """
    family, sample = family_named(family), check_sample(sample, "posterior")
    held = check_params(family, fixed, "fixed", sample.batch_shape)
    model, regressors = build(family, sample, held, covariates, data)
    model_prior = ModelPrior.of(model.form, prior, held)
    static, all_inputs = asked(Questions(model.form, regressors), targets, held)
    for name in {name for name, _, label in static or () if name != label}.intersection(model.form.labels()):
        raise ValueError(f"a target cannot be called {name}, as a parameter is")
    losses = (
        tuple(check_asymmetry(x, what) for x in np.ravel(given).tolist())
        for what, given in (("linex", linex), ("entropy", entropy))
    )
    options, size = SummaryOptions(0.95, *losses), len(model_prior.each)
    settings = checked_settings(size, method, nodes, NODES, draws=draws, burn_in=burn_in, thin=thin, chains=chains)
    finer = settings._replace(nodes=FINER_NODES[size - 1]) if settings.nodes and nodes is None else None
    result = Posterior(
        Posteriors(model, model_prior, settings, finer, stream_of(seed)),
        regressors,
        static,
        all_inputs,
        options,
    )
    explain_invalid(model, regressors, result.status)
    collinear = find_collinear(regressors, sample, result.status == Status.INVALID)
    if problems := posterior_warnings(result) + ([collinear] if collinear else []):
        warn("\n".join(problems))
    return result
