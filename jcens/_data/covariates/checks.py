"""What can be wrong with the covariates of a sample."""

from typing import Any

import numpy as np

from jcens._data.covariates.conditions import Regressors
from jcens._data.errors import DataError, refuse
from jcens._data.sample import Sample
from jcens._numerics.whitening import COLLINEAR


def refuse_non_finite(covariates: Regressors, sample: Sample) -> None:
    live = np.asarray(sample.weight) > 0
    for each in covariates.values():
        for label, column in zip(each.names, np.moveaxis(each.values, -1, 0), strict=True):
            for bad, cause in (
                (~np.isfinite(column), "missing or not finite"),
                (np.abs(column) > 1e150, "too large to square; change its unit"),
            ):
                refuse(bad & live, lambda _, text=f"the covariate {label!r} is {cause}": text)  # type: ignore[misc]


def find_collinear(covariates: Regressors, sample: Sample, suspect: Any) -> str | None:
    """Raise if the columns are collinear for every sample. Otherwise describe the first such `suspect`."""
    singular = np.asarray(suspect)
    for index in map(tuple, np.argwhere(singular)[:20].tolist() if covariates else ()):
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
