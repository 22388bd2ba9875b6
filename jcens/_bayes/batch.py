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
_MOST_KEPT = 2**19  # nodes or draws


class Posteriors:
    """One sample or a small batch keeps its nodes or draws. A large batch makes the same ones again for each question.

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
        self.model, self.model_prior, self.settings = model, model_prior, settings
        self._finer, self._stream = finer, stream
        self._kept: Approximation | None = None
        size = settings.nodes ** len(model_prior.each) + settings.chains * settings.kept
        if not model.sample.batch_shape:
            self._kept = self.ask(_everything)[1]
        elif numbered(model).size * size <= _MOST_KEPT:
            status, found = self._run(settings, _everything, (), None, model, numbered(model))
            # Grids of two sizes would not make one array.
            self._kept = found if finer is None or not np.any(status == Status.NOT_CONVERGED) else None

    def _run(
        self, settings: MethodSettings, summary: Summary, argument: PyTree, target: Any, model: Model, numbers: Any
    ) -> PyTree:
        shared, own = (self.model_prior, self._stream, argument), (numbers, self._kept)
        work = settings.work(len(self.model_prior.each))
        if self._kept is not None:
            return map_models(
                _ask, (None, summary, target), shared, model, own, work if model.sample.batch_shape else FIT
            )
        return map_models(_ask, (settings, summary, target), shared, model, own, work)

    def ask(self, summary: Summary, argument: PyTree = (), target: Any = None) -> tuple[Any, PyTree]:
        """The status of each sample, and its summary."""
        asked, inputs = (summary, argument, target), (self.model, numbered(self.model))
        result = self._run(self.settings, *asked, *inputs)
        unresolved = result[0] == Status.NOT_CONVERGED
        if self._finer is None or self._kept is not None or not np.any(unresolved):
            return result
        if not self.model.sample.batch_shape:
            return self._run(self._finer, *asked, *inputs)
        again = self._run(self._finer, *asked, *jax.tree.map(lambda leaf: leaf[unresolved], inputs))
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
