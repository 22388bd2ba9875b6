"""Targets with their confidence intervals, traceable."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jcens._data import Sample, check_level
from jcens._engine import numeric
from jcens._families import Family
from jcens._fit import Estimates, IntervalOptions, Level
from jcens._fit.estimates import estimates_of
from jcens._fit.intervals import pivotal
from jcens._fit.intervals.bootstrap import refitted
from jcens._fit.maximum import implicit, mle
from jcens._models import Model, TargetInputs
from jcens._models.questions import NamedTargets, asked, rejoined
from jcens._numerics import Array, Status
from jcens.pure._fit import model_of


def estimates(
    family: type[Family] | str,
    sample: Sample,
    targets: Mapping[str, Any] | str | None = None,
    level: float = 0.95,
    method: str = "log-wald",
    *,
    fixed: Mapping[str, Any] | None = None,
    covariates: Any = None,
    key: Array | None = None,
    **bootstrap: Any,
) -> Estimates:
    """The maximum-likelihood estimate, standard error and interval of each target, as an estimator returns them.

    Args:
        targets: By name, each a text such as "quantile(0.1, arm=1)" or a function of the distribution. By default
            every free parameter and coefficient.
        method: "log-wald", "wald", "profile" or a bootstrap. Under the first two the results are differentiable.
        covariates: Those of `jcens.pure.fit`.
        key: For the bootstrap, whose other options are those of `Fit.interval`. Each weight must be 1, or 0
            unless a plan is repeated.
    """
    model, questions = model_of("estimates", family, sample, fixed, covariates)
    options = IntervalOptions(method, **bootstrap)
    if method in pivotal.METHODS:
        raise ValueError(
            f"the {method} interval holds only under some plans, which traced records cannot show; use "
            f"estimators.MLE(interval={method!r}), or the method 'profile'"
        )
    options.require_censoring()
    if options.is_bootstrap and key is None:
        raise ValueError("a bootstrap needs a key")
    if not model.free:
        raise ValueError("every parameter is fixed, so there is nothing to estimate")
    static, all_inputs = asked(questions, targets)
    return _estimates(options, static, model, all_inputs, Level.of(check_level(level)), key)


@partial(numeric, static=2)
def _estimates(
    options: IntervalOptions,
    static: NamedTargets | None,
    model: Model,
    all_inputs: list[TargetInputs],
    level: Level,
    key: Array,
) -> Estimates:
    problem = mle.Problem(model, implicit.fit(model, {}) if "wald" in options.method else mle.fit(model))
    refits = refitted(problem, options, key) if options.is_bootstrap else None
    found = estimates_of(problem, options, level, refits, rejoined(static or (), all_inputs), static is None)
    if not options.is_bootstrap:
        return found
    is_units = (((model.sample.weight == 0) & (options.censoring is None)) | (model.sample.weight == 1)).all()
    interval = jax.tree.map(lambda end: jnp.where(is_units, end, jnp.nan), found.interval)
    return found._replace(interval=interval, status=jnp.where(is_units, found.status, jnp.int8(Status.INVALID)))
