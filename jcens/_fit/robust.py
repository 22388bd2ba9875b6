"""Errors that hold under sampling weights, clusters or a wrong family (Huber, 1967; Binder, 1983)."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jcens._data import DataError, Sample, checks, refuse, replaced
from jcens._data.covariates.tables import is_table, select
from jcens._fit.maximum.mle import Fitted, Problem, influence
from jcens._models import Model, map_models
from jcens._numerics import Array, Floats, warn

# With fewer clusters than this, the errors are known to come out too small.
_FEW_CLUSTERS = 20


def influences(problem: Problem) -> Floats:
    """The derivative of each label's estimate in each record's weight: (*batch, n, labels)."""
    model, fitted = problem
    moves = map_models(_influence, (), (), model, fitted)
    return np.swapaxes(moves[..., : model.sample.shape[-1]], -2, -1)


def _influence(_: Any, model: Model, fitted: Fitted) -> Array:
    return influence(model, fitted)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Robust:
    """How the units came into a sample. The first two arrays have the sample's shape.

    Attributes:
        weights: How many units of the population each unit stands for.
        cluster: A number for each record's cluster. Units of different clusters are independent.
        cov: Once there is a fit, the inverse of its information.
    """

    weights: np.ndarray | None = None
    cluster: np.ndarray | None = None
    cov: Any = None

    @classmethod
    def of(cls, model: Model, robust: Any, weights: Any, cluster: Any, data: Any) -> "Robust | None":
        """From the arguments of `fit`. None if they ask for ordinary errors."""
        if not isinstance(robust, bool):
            raise ValueError(f"robust must be True or False, not {robust!r}")
        if not robust and weights is None and cluster is None:
            return None
        sample = model.sample
        if model.threshold is not None:
            raise ValueError(f"{model.threshold} is a threshold, which has no robust error; hold it fixed")
        if len(model.free) == 1 and np.any(sample.events == 0):
            raise DataError("a sample has no failure, and the bound that it would get cannot be made robust")
        refuse(
            np.asarray(sample.weight % 1 > 0),
            lambda i: f"the sample's weight {sample.weight[i]:g} is not a count; give such weights as sampling_weights",
        )
        return cls(
            None if weights is None else _checked_weights(_column(weights, "sampling_weights", data, sample), sample),
            None if cluster is None else _numbered(_column(cluster, "cluster", data, sample), sample),
        )

    def weighted(self, sample: Sample) -> Sample:
        """The sample whose likelihood is to be maximised."""
        if self.weights is None:
            return sample
        return replaced(sample, weight=sample.weight * self.weights)

    def clusters(self, sample: Sample) -> np.ndarray:
        """The number of independent parts of each sample."""
        live = self.weighted(sample).weight > 0
        if self.cluster is None:
            return np.where(live, sample.weight, 0).sum(-1)
        ordered = np.sort(np.where(live, self.cluster, -1), -1)
        return (np.diff(ordered, prepend=-1) > 0).sum(-1)

    def errors(self, problem: Problem, sample: Sample) -> Fitted:
        """The fit of the `weighted` sample, with the summed products of the clusters' influences as its covariance."""
        (model, fitted), count = problem, np.asarray(sample.weight)[..., None]
        moves = influences(problem) * (1 if self.weights is None else self.weights[..., None])
        moves = np.sqrt(count) * moves if self.cluster is None else _summed_by(self.cluster, count * moves)
        # The influences sum to 0, so as many clusters as estimates leave some contrast with no error at all.
        clusters, size = self.clusters(sample), moves.shape[-1]
        lacking = clusters <= len(model.free)
        self._warn(clusters, lacking, len(model.free))
        lost = (np.isnan(moves).any((-2, -1)) | lacking)[..., None, None] & model.is_free
        moves = np.concatenate([np.nan_to_num(moves), np.zeros((*moves.shape[:-2], size, size))], -2)
        root = np.where(lost, np.nan, np.linalg.qr(moves, mode="r"))
        cov = np.where(np.outer(model.is_free, model.is_free), np.swapaxes(root, -2, -1) @ root, 0)
        replaced: dict[str, Any] = {
            "se": model.form.split(np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))),
            "cov": cov,
            "factors": (np.swapaxes(root, -2, -1), np.broadcast_to(np.eye(size), cov.shape)),
        }
        return fitted._replace(**replaced)

    def ordinary(self, problem: Problem) -> Problem:
        """The fit with the covariance that it had before `errors`, from which influences follow."""
        return Problem(problem.model, problem.fitted._replace(cov=self.cov))

    def _warn(self, clusters: Floats, lacking: Any, free: int) -> None:
        parts = "units" if self.cluster is None else "clusters"
        if np.all(lacking):
            raise DataError(
                f"robust errors of {free} estimates need more than {free} {parts}, not {np.max(clusters):g}"
            )
        if np.any(lacking):
            warn(f"{np.sum(lacking):,} of {np.size(lacking):,} samples have too few {parts} for robust errors")
        if np.any(few := ~lacking & (clusters < _FEW_CLUSTERS)):
            warn(f"with only {np.min(clusters[few]):g} {parts}, robust errors tend to be too small")

    def describe(self, clusters: Floats) -> str:
        counted = "clusters" if np.ndim(clusters) else f"{clusters:,.0f} clusters"
        reasons = ["sampling weights"] * (self.weights is not None) + [counted] * (self.cluster is not None)
        return "robust errors" + f", for {' and '.join(reasons)}" * bool(reasons)


def _column(given: Any, what: str, data: Any, sample: Sample) -> np.ndarray:
    if isinstance(given, str):
        if not is_table(data):
            raise ValueError(f"{what} names the column {given!r}, so it needs a table: give one as data=")
        given = select(data, [given])[given]
    values = np.ma.filled(given.astype(object), None) if np.ma.isMaskedArray(given) else np.asarray(given)
    if values.shape not in (sample.shape, sample.shape[-1:]):
        raise DataError(f"{what} needs a value for each record, of the shape {sample.shape}, not {values.shape}")
    return values


def _checked_weights(given: np.ndarray, sample: Sample) -> np.ndarray:
    weights = np.where(sample.weight > 0, checks.as_numbers(given, "sampling_weights"), 0)
    bad = ~((weights >= 0) & (weights < np.inf))
    refuse(bad, lambda i: f"the sampling weight {weights[i]:g} is negative, missing or not finite")
    return weights


def _numbered(given: np.ndarray, sample: Sample) -> np.ndarray:
    import pandas as pd

    numbers = np.broadcast_to(pd.factorize(given.ravel())[0].reshape(given.shape), sample.shape)
    refuse((numbers < 0) & (sample.weight > 0), lambda _: "the cluster is missing")
    return numbers


def _summed_by(cluster: np.ndarray, moves: Floats) -> Floats:
    """The sum over each cluster, along the axis of the records."""
    order = np.argsort(cluster, -1, kind="stable")
    ordered = np.take_along_axis(cluster, order, -1)
    place = np.cumsum(np.diff(ordered, prepend=ordered[..., :1]) > 0, -1)
    sums = np.zeros((*cluster.shape[:-1], place.max() + 1, moves.shape[-1]))
    batch = tuple(np.indices(cluster.shape)[:-1])
    np.add.at(sums, (*batch, place), np.take_along_axis(moves, order[..., None], -2))
    return sums
