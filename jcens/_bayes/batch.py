"""The route from a concrete batch to any summary of its posteriors."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._bayes.density import LogPosterior
from jcens._bayes.methods import Approximation, MethodSettings, approximate
from jcens._engine import FIT
from jcens._models import Model, Target, map_models, numbered
from jcens._numerics import Array, PyTree, Status, replicate_keys
from jcens.priors._model import ModelPrior

# One of `summaries`: a function of the model, its nodes or draws, a target or None, and a traced argument.
Summary = Callable[[LogPosterior, Any, Any, Any], PyTree]


class Posteriors:
    """One sample keeps its nodes or draws. A batch keeps none, and makes the same ones again for each question.

    `finer` is the plan for samples that the first one leaves unresolved.
    """

    def __init__(
        self,
        model: Model,
        model_prior: ModelPrior,
        settings: MethodSettings,
        finer: MethodSettings | None,
        stream: np.ndarray,
    ) -> None:
        self.model, self.model_prior, self.settings, self._finer, self._stream = (
            model,
            model_prior,
            settings,
            finer,
            stream,
        )
        self._kept: Approximation | None = None
        if not model.sample.batch_shape:
            self._kept = self.ask(_everything)[1]

    def ask(self, summary: Summary, argument: PyTree = (), target: Any = None) -> tuple[Any, PyTree]:
        """The status of each sample, and its summary."""

        def run(settings: MethodSettings, model: Model, numbers: np.ndarray) -> PyTree:
            shared, own = (self.model_prior, self._stream, argument), (numbers, self._kept)
            if self._kept is not None:
                return map_models(_ask, (None, summary, target), shared, model, own, FIT)
            return map_models(
                _ask, (settings, summary, target), shared, model, own, settings.work(len(self.model_prior.each))
            )

        inputs = (self.model, numbered(self.model))
        result = run(self.settings, *inputs)
        unresolved = result[0] == Status.NOT_CONVERGED
        if self._finer is None or self._kept is not None or not np.any(unresolved):
            return result
        if not self.model.sample.batch_shape:
            return run(self._finer, *inputs)
        again = run(self._finer, *jax.tree.map(lambda leaf: leaf[unresolved], inputs))
        for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(again), strict=True):
            whole[unresolved] = part
        return result


def _ask(
    settings: MethodSettings, summary: Summary, target: Target, shared: PyTree, model: Model, own: PyTree
) -> tuple[Array, PyTree]:
    (model_prior, stream, argument), (number, found) = shared, own
    density = LogPosterior(model, model_prior)
    if found is None:
        found = approximate(replicate_keys(stream, number)[1], density, settings)
    return found.status, summary(density, found, target, argument)


def _everything(model: LogPosterior, found: Approximation, target: None, argument: None) -> Approximation:
    return found
