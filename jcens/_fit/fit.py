"""`fit`."""

import dataclasses
from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from jcens._data import Sample, check_sample, refuse
from jcens._data.covariates.checks import find_collinear
from jcens._families import Family, check_params, family_named, traits_of
from jcens._fit.failures import describe_failures
from jcens._fit.inference import Inference
from jcens._fit.intervals.resampling import ranked
from jcens._fit.maximum.mle import Problem
from jcens._fit.maximum.optimiser import Optimiser
from jcens._fit.result import Fit, RegressionFit
from jcens._fit.robust import Robust
from jcens._models import LIKELIHOOD, Model, build, check_criterion, placed
from jcens._models.building import explain_invalid
from jcens._numerics import Seed, Status, warn


@overload
def fit(family: type[Family] | str, sample: Sample, *, covariates: None = None, **options: Any) -> Fit: ...
@overload
def fit(family: type[Family] | str, sample: Sample, *, covariates: Any, **options: Any) -> RegressionFit: ...
def fit(  # type: ignore[misc]
    family: type[Family] | str,
    sample: Sample,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    covariates: Any = None,
    data: Any = None,
    optimizer: Any = None,
    steps: int | None = None,
    batch_size: int | None = None,
    seed: Seed = 0,
    robust: bool = False,
    sampling_weights: Any = None,
    cluster: Any = None,
    criterion: str = "likelihood",
) -> Fit | RegressionFit:
    """Maximum likelihood for one sample, or for each sample of a batch.

    A sample without an estimate gets NaN and a status, and one warning counts such samples. Records that the family
    cannot have produced raise `DataError`.

    Args:
        fixed: Parameters held at given values: one number, or one for each sample.
        start: Starting values in place of those taken from the data, given likewise.
        covariates: For each parameter that has them, an array of shape (n, k) or (*batch, n, k), a table, or a
            formula such as "age + arm". An intercept is added. The result is then a `RegressionFit`.
        data: The table in which formulas find their columns.
        optimizer: An optax optimiser, in place of Newton's method.
        steps: The most steps that the optimiser may take: by default 5,000.
        batch_size: The records in each of those steps, drawn at random with `seed`. By default all.
        robust: Sandwich standard errors, which hold even if the family is wrong. The next two imply it.
        sampling_weights: For each record, how many units of the population each of its units stands for; or the
            name of such a column in `data`. A sample's own weights are counts.
        cluster: A label for each record, or the name of such a column. Only different clusters are independent.
        criterion: In place of the likelihood, "spacings" or a distance of `estimators.MinimumDistance`.
    """
    family, sample = family_named(family), check_sample(sample, "fit")
    held = check_params(family, fixed, "fixed", sample.batch_shape)
    if traits_of(family).origin in held:
        origin = held[str(traits_of(family).origin)][..., None]
        early = np.asarray((sample.upper + family.discrete < origin) & (sample.weight > 0))
        refuse(early, lambda i: f"this unit failed by {sample.upper[i]:g}, before the fixed {traits_of(family).origin}")
    optimiser = Optimiser(optimizer, steps, batch_size, seed)
    is_named = isinstance(sampling_weights, str) or isinstance(cluster, str)
    model, regressors = build(family, sample, held, covariates, None if covariates is None and is_named else data)
    design = Robust.of(model, robust, sampling_weights, cluster, data)
    check_criterion(criterion, model.form)
    if criterion != LIKELIHOOD:
        if design is not None or optimizer is not None:
            raise ValueError(
                f"robust errors and an optimizer are for maximum likelihood, not the criterion {criterion}"
            )
        model = dataclasses.replace(model, sample=ranked(sample, criterion), criterion=criterion)
    if design is not None:  # knots follow the weights too
        model = placed(dataclasses.replace(model, sample=design.weighted(sample), fixed=held))
    fitted = optimiser.run(model, _checked_start(model, start))
    collinear = None
    if failures := describe_failures(fitted.status):
        explain_invalid(model, regressors, fitted.status)
        collinear = find_collinear(regressors, model.sample, fitted.status == Status.SINGULAR)
    if design is not None:
        design = dataclasses.replace(design, cov=fitted.cov)
        fitted = design.errors(Problem(model, fitted), sample)
    kind = RegressionFit if regressors else Fit
    result = kind(Problem(model, fitted), sample, regressors, design, [collinear] if collinear else [])
    if failures:
        warn("\n".join([*Inference(result).failures(), *optimiser.advice(result.status)]))
    return result


def _checked_start(model: Model, start: Any) -> dict[str, np.ndarray]:
    family, columns, batch = model.family, model.form.columns, model.sample.batch_shape
    if not isinstance(start, Mapping):
        return check_params(family, start, "start", batch)
    plain = {name: value for name, value in start.items() if name not in columns and name not in model.fixed}
    checked = check_params(family, plain, "start", batch)
    for name in columns.keys() & start.keys():
        coefficients, width = np.asarray(start[name], np.float64), len(columns[name])
        if coefficients.shape not in ((width,), (*batch, width)) or not np.isfinite(coefficients).all():
            raise ValueError(f"the start for {name} must be its {width} finite coefficients, intercept first")
        checked[name] = np.broadcast_to(coefficients, (*batch, width))
    return checked
