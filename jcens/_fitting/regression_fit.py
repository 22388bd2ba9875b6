"""`fit` with covariates: check them, hand over, and say what was wrong with them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from jcens._covariates.coding import INTERCEPT
from jcens._covariates.columns import Covariates, as_covariates, usual_parameter
from jcens._engine import PerRecord
from jcens._families import Family
from jcens._fitting.optimizer import Search
from jcens._fitting.regression_result import RegressionFit
from jcens._interface.arguments import check_params
from jcens._interface.status import Status
from jcens._maximum import descent, regression
from jcens._models.regression import LinearModel
from jcens._numerics.whitening import COLLINEAR
from jcens._sample import Sample
from jcens._sample.errors import DataError, refuse


def fit_regression(
    family: type[Family], sample: Sample, given: Any, data: Any, fixed: dict[str, Any], start: Any, search: Search
) -> RegressionFit:
    given = given if isinstance(given, Mapping) else {usual_parameter(family): given}
    check_regressed(family, list(given), list(fixed))
    covariates = {name: _for_sample(name, given[name], data, sample) for name in family._ranges if name in given}
    batch = sample.batch_shape
    columns = {
        name: PerRecord(np.broadcast_to(each.values, (*sample.shape, len(each.names))))
        for name, each in covariates.items()
    }
    own = (columns, fixed, _checked_start(family, start, covariates, fixed, batch))
    fitted = search.run(_fit_one, family, sample, own)
    if np.any(fitted.status == Status.INVALID):
        _refuse_non_finite(covariates, sample)
    collinear = _find_collinear(covariates, sample, fitted.status) if np.any(fitted.status == Status.SINGULAR) else None
    return RegressionFit(family, sample, covariates, fixed, fitted, collinear)


def _fit_one(family: type[Family], plan: Any, budget: Any, sample: Sample, own: Any) -> regression.Regressed:
    columns, fixed, start = own
    model = LinearModel(family, sample, columns, fixed)
    newton = partial(regression.fit_from, model)
    return newton(model.start(start)) if plan is None else descent.fit(model, model.start(start), newton, plan, budget)


def check_regressed(family: type[Family], names: list[str], fixed: list[str]) -> None:
    """Raise ValueError unless these parameters can have covariates."""
    for name in names:
        if name not in family._ranges:
            raise ValueError(
                f"covariates are given by parameter, and {family.name} has no parameter {name!r}; "
                f"it has {', '.join(family._ranges)}"
            )
        if name in fixed:
            raise ValueError(f"{name} cannot both be fixed and have covariates")
    if not names:
        raise ValueError("covariates is empty; leave it out for a fit without them")
    if family._threshold is not None and family._threshold not in fixed:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {family._threshold}, "
            "so a regression needs that parameter fixed"
        )


def _for_sample(name: str, given: Any, data: Any, sample: Sample) -> Covariates:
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
    is_callers = isinstance(given, np.ndarray) or not covariates.values.flags.owndata
    return covariates._replace(values=covariates.values.copy()) if is_callers else covariates


def _checked_start(
    family: type[Family], start: Any, covariates: dict[str, Covariates], fixed: dict[str, Any], batch: tuple[int, ...]
) -> dict[str, np.ndarray]:
    if not isinstance(start, Mapping):
        return check_params(family, start, "start", batch)
    plain = {name: value for name, value in start.items() if name not in covariates and name not in fixed}
    checked = check_params(family, plain, "start", batch)
    for name in covariates.keys() & start.keys():
        coefficients, width = np.asarray(start[name], np.float64), len(covariates[name].names) + 1
        if coefficients.shape not in ((width,), (*batch, width)) or not np.isfinite(coefficients).all():
            raise ValueError(f"the start for {name} must be its {width} finite coefficients, intercept first")
        checked[name] = np.broadcast_to(coefficients, (*batch, width))
    return checked


def _refuse_non_finite(covariates: dict[str, Covariates], sample: Sample) -> None:
    live = np.asarray(sample.weight) > 0
    for each in covariates.values():
        for label, column in zip(each.names, np.moveaxis(each.values, -1, 0), strict=True):
            for bad, cause in (
                (~np.isfinite(column), "missing or not finite"),
                (np.abs(column) > 1e150, "too large to square; change its unit"),
            ):
                refuse(bad & live, lambda _, text=f"the covariate {label!r} is {cause}": text)  # type: ignore[misc]


def _find_collinear(covariates: dict[str, Covariates], sample: Sample, status: Any) -> str | None:
    """Raise if the columns are collinear for every sample. Otherwise describe the first sample for which they are."""
    singular = np.asarray(status == Status.SINGULAR)
    for index in map(tuple, np.argwhere(singular)[:20].tolist()):
        weight = np.asarray(sample.weight)[index]
        for name, each in covariates.items():
            values = np.broadcast_to(each.values, (*sample.shape, len(each.names)))[index]
            if cause := _dependence(values[weight > 0], weight[weight > 0], each.names):
                message = f"the covariates of {name} are collinear: {cause}"
                if singular.all() and each.values.ndim == 2:
                    raise DataError(message)
                return f"in sample {index[0] if len(index) == 1 else index}, {message}"
    return None


def _dependence(values: np.ndarray, weight: np.ndarray, names: tuple[str, ...]) -> str | None:
    """The first column that earlier ones explain, and which of them it takes."""
    if len(values) <= len(names):
        return f"{len(values)} records cannot determine {len(names) + 1} coefficients"
    columns = np.sqrt(weight)[:, None] * np.column_stack([np.ones(len(values)), values - values[np.argmax(weight)]])
    lengths = np.linalg.norm(columns, axis=0)
    triangle: Any = np.linalg.qr(columns / np.where(lengths > 0, lengths, 1), mode="r")
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < 10 * COLLINEAR)[:1]:
        parts = np.linalg.solve(triangle[:j, :j], triangle[:j, j])[1:]
        others = [repr(name) for name, part in zip(names, parts, strict=False) if abs(part) > 1e-5]
        if not others:
            return f"{names[j - 1]!r} is constant, and an intercept is always added"
        return f"{names[j - 1]!r} follows from {', '.join(others)} and the intercept; leave one of them out"
    return None
