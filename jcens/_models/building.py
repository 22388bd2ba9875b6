"""From a user's arguments to a checked model, and what to tell them when a kernel finds its data at fault."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jcens._covariates.checks import refuse_non_finite
from jcens._covariates.coding import INTERCEPT
from jcens._covariates.columns import Covariates, as_covariates, is_of_columns, usual_parameter
from jcens._covariates.conditions import Regressors
from jcens._families import Family
from jcens._models.causes import check_causes, labels_in
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.placing import placed
from jcens._models.validity import check_records
from jcens._numerics.status import Status
from jcens._sample import Sample
from jcens._sample.errors import DataError, refuse


def build(
    family: type[Family], sample: Sample, fixed: dict[str, Any], covariates: Any, data: Any
) -> tuple[Model, Regressors]:
    """The model of a concrete batch, and its covariates as they were given. `fixed` is checked already."""
    if covariates is None and data is not None:
        raise ValueError("data holds the columns of a formula, so it needs covariates, such as {'scale': 'age + arm'}")
    check_causes(family, labels_in(sample))
    given = by_parameter(family, covariates, fixed)
    regressors = Regressors({name: for_sample(name, each, data, sample) for name, each in given.items()})
    columns = {name: np.broadcast_to(c.values, (*sample.shape, len(c.names))) for name, c in regressors.items()}
    return placed(Model(form_of(family, regressors), sample, fixed, columns)), regressors


def form_of(family: type[Family], regressors: Regressors) -> Form:
    return Form.of(family, {name: each.names for name, each in regressors.items()})


def by_parameter(family: type[Family], covariates: Any, fixed: Collection[str]) -> dict[str, Any]:
    """The argument `covariates` in the family's order. Raises ValueError unless those parameters can have them."""
    if covariates is None:
        return {}
    is_by_parameter = isinstance(covariates, Mapping) and not is_of_columns(covariates, family)
    given = covariates if is_by_parameter else {usual_parameter(family): covariates}
    for name in given:
        if name not in family._ranges:
            raise ValueError(
                f"covariates are given by parameter, and {family.name} has no parameter {name!r}; "
                f"it has {', '.join(family._ranges)}. A column of that name goes in a table, as in "
                f"{{{next(iter(family._ranges))!r}: {{{name!r}: …}}}}"
            )
        if name in fixed or name in family._placed:
            raise ValueError(f"{name} cannot both be fixed and have covariates")
    if not given:
        raise ValueError("covariates is empty; leave it out for a fit without them")
    if family._threshold is not None and family._threshold not in fixed:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {family._threshold}, "
            "so a regression needs that parameter fixed"
        )
    return {name: given[name] for name in family._ranges if name in given}


def for_sample(name: str, given: Any, data: Any, sample: Sample) -> Covariates:
    """The covariates of one parameter, refused unless they match the records."""
    covariates = as_covariates(given, data, sample.shape)
    shape, n = covariates.values.shape, sample.shape[-1]
    try:
        matches = shape[-2] == n and np.broadcast_shapes(shape[:-1], sample.shape) == sample.shape
    except ValueError:
        matches = False
    if not matches:
        each = f", or {(*sample.shape, 'k')} if they differ between samples".replace("'", "")
        raise DataError(
            f"the covariates of {name} have the shape {shape}, and the sample has {n:,} records; "
            f"they need the shape ({n}, k){each if sample.batch_shape else ''}"
        )
    if INTERCEPT in covariates.names:
        raise DataError(f"the covariates of {name} have a column {INTERCEPT!r}; leave it out, as one is always added")
    # The result keeps them, and must not change with the caller's array.
    values = covariates.values
    is_callers = isinstance(values, np.ndarray) and (isinstance(given, np.ndarray) or not values.flags.owndata)
    return covariates._replace(values=values.copy()) if is_callers else covariates


def explain_invalid(model: Model, regressors: Regressors, status: Any) -> None:
    """Raise for records that a kernel found at fault. The kernel checks each sample, so good data is read once."""
    if not np.any(status == Status.INVALID):
        return
    family, sample = model.family, model.sample
    refuse_non_finite(regressors, sample)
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
