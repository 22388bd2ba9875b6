"""From a user's arguments to a checked model, and what to tell them when a kernel finds its data at fault."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np
from jax import lax

from jcens._data import INTERCEPT, DataError, Regressors, Sample, refuse
from jcens._data.covariates.checks import refuse_non_finite
from jcens._data.covariates.columns import Covariates, as_covariates
from jcens._families import Family, ranges_of, search_of, traits_of
from jcens._families.traits import usual_parameter
from jcens._models.batches import map_models
from jcens._models.causes import check_causes, labels_in
from jcens._models.form import Form, Params
from jcens._models.model import Model
from jcens._models.validity import check_records
from jcens._numerics import Status, is_traced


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
    is_by_parameter = isinstance(covariates, Mapping) and not _is_of_columns(covariates, family)
    given = covariates if is_by_parameter else {_usual(family): covariates}
    for name in given:
        if name not in ranges_of(family):
            raise ValueError(
                f"covariates are given by parameter, and {family.name} has no parameter {name!r}; "
                f"it has {', '.join(ranges_of(family))}. A column of that name goes in a table, as in "
                f"{{{next(iter(ranges_of(family)))!r}: {{{name!r}: …}}}}"
            )
        if name in fixed or name in search_of(family).placed:
            raise ValueError(f"{name} cannot both be fixed and have covariates")
    if not given:
        raise ValueError("covariates is empty; leave it out for a fit without them")
    if traits_of(family).threshold is not None and traits_of(family).threshold not in fixed:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {traits_of(family).threshold}, "
            "so a regression needs that parameter fixed"
        )
    return {name: given[name] for name in ranges_of(family) if name in given}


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


def _usual(family: type[Family]) -> str:
    """The parameter that takes the covariates when none is named."""
    names = [name for name in ranges_of(family) if name not in search_of(family).placed]
    if (name := usual_parameter(family)) is not None:
        return name
    raise ValueError(
        f"name the parameter of {family.name} that has the covariates; it has {', '.join(names)}. "
        f"Write covariates={{{names[-1]!r}: …}}, or on the command line --covariates '{names[-1]} ~ …'"
        + traits_of(family).about_covariates
    )


def _is_of_columns(given: Mapping[Any, Any], family: type[Family]) -> bool:
    """Whether a mapping is one table, and not covariates by parameter. A key that may mean a parameter does so."""
    parameters = [*ranges_of(family), "scale", "rate", "shape", "sigma", "mu"]
    return bool(given) and all(
        not (hasattr(column, "columns") or difflib.get_close_matches(str(name), parameters, 1, 0.8))
        and np.ndim(column) == 1
        for name, column in given.items()
    )


def placed(model: Model) -> Model:
    """Holding the parameters that the data place too, as a spline's knots.

    The model is a concrete batch, or one sample under a trace.
    """
    if all(name in model.fixed for name in model.search.placed):
        return model
    return model.holding(_places((), model) if is_traced(model) else map_models(_places, (), (), model))


def _places(_: Any, model: Model, own: None = None) -> Params:
    model = lax.stop_gradient(jax.tree.map(jax.numpy.asarray, model))
    found = model.search.place(model.points(), model.fixed)
    return {name: value for name, value in found.items() if name not in model.fixed}
