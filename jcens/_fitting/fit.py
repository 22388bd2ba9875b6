"""`fit`."""

from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from jcens._engine import map_samples
from jcens._families import Family, family_named
from jcens._fitting.optimizer import Search, fit_by_descent
from jcens._fitting.regression_fit import fit_regression
from jcens._fitting.regression_result import RegressionFit
from jcens._fitting.result import Fit
from jcens._interface.arguments import check_params, check_sample
from jcens._interface.failures import describe_failures
from jcens._interface.status import Status
from jcens._maximum import mle
from jcens._models.validity import check_records
from jcens._numerics.warnings import warn
from jcens._numerics.work import FIT
from jcens._sample import Sample
from jcens._sample.errors import refuse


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
    seed: Any = 0,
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
    """
    family, sample = family_named(family), check_sample(sample, "fit")
    held = check_params(family, fixed, "fixed", sample.batch_shape)
    if family._origin in held:
        origin = held[str(family._origin)][..., None]
        early = np.asarray((sample.upper + family.discrete < origin) & (sample.weight > 0))
        refuse(early, lambda i: f"this unit failed by {sample.upper[i]:g}, before the fixed {family._origin}")
    search = Search(optimizer, steps, batch_size, seed)
    result: Fit | RegressionFit
    if covariates is not None:
        result = fit_regression(family, sample, covariates, data, held, start, search)
    elif data is not None:
        raise ValueError("data holds the columns of a formula, so it needs covariates, such as {'scale': 'age + arm'}")
    else:
        given = check_params(family, start, "start", sample.batch_shape)
        own = (held, {name: value for name, value in given.items() if name not in held})
        if optimizer is None or len(held) == len(family._ranges):
            fitted = map_samples(_fit_one, (family,), (), sample, own, work=FIT)
        else:
            fitted = search.run(fit_by_descent, family, sample, own)
        result = Fit(family, sample, held, fitted)
    if failures := describe_failures(result.status):
        explain_invalid(family, sample, result.status)
        warn("\n".join([failures, *result._advice(), *search.advice(result.status)]))
    return result


def _fit_one(family: type[Family], _: Any, item: tuple[Sample, Any]) -> mle.Fitted:
    sample, (fixed, start) = item
    return mle.fit(family, sample, fixed, start)


def explain_invalid(family: type[Family], sample: Sample, status: Any) -> None:
    """Raise for records that a kernel found at fault. The kernel checks each sample, so good data is read once."""
    if not np.any(status == Status.INVALID):
        return
    check_records(family, sample)
    if not sample.batch_shape:
        first = family.support[0]
        refuse(
            np.asarray(sample.event & (sample.lower == first) & (sample.weight > 0)),
            lambda _: (
                f"a failure at time {first:g} has {family.name} density 0 or infinity, so no fit is best. If it "
                f"means 'before the first look', record it as the interval ({first:g}, that time]; "
                "or use a discrete family"
            ),
        )
