"""The route from a concrete batch to any summary of its posteriors."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._bayes.belief import Belief
from jcens._bayes.density import PosteriorModel
from jcens._bayes.explore import Found, Plan, explore
from jcens._models.batches import map_models, numbered
from jcens._models.model import Model
from jcens._models.targets import Target
from jcens._numerics.arrays import Array, PyTree
from jcens._numerics.random import replicate_keys
from jcens._numerics.status import Status
from jcens._numerics.work import FIT

# One of `summaries`: a function of the model, its nodes or draws, a target or None, and a traced argument.
Summary = Callable[[PosteriorModel, Any, Any, Any], PyTree]


class Source:
    """One sample keeps its nodes or draws. A batch keeps none, and makes the same ones again for each question.

    `finer` is the plan for samples that the first one leaves unresolved.
    """

    def __init__(self, model: Model, belief: Belief, plan: Plan, finer: Plan | None, stream: np.ndarray) -> None:
        self.model, self.belief, self.plan, self._finer, self._stream = model, belief, plan, finer, stream
        self._kept: Found | None = None
        if not model.sample.batch_shape:
            self._kept = self.ask(_everything)[1]

    def ask(self, summary: Summary, argument: PyTree = (), target: Any = None) -> tuple[Any, PyTree]:
        """The status of each sample, and its summary."""

        def run(plan: Plan, model: Model, numbers: np.ndarray) -> PyTree:
            shared, own = (self.belief, self._stream, argument), (numbers, self._kept)
            if self._kept is not None:
                return map_models(_ask, (None, summary, target), shared, model, own, FIT)
            return map_models(_ask, (plan, summary, target), shared, model, own, plan.work(len(self.belief.each)))

        inputs = (self.model, numbered(self.model))
        result = run(self.plan, *inputs)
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
    plan: Plan, summary: Summary, target: Target, shared: PyTree, model: Model, own: PyTree
) -> tuple[Array, PyTree]:
    (belief, stream, argument), (number, found) = shared, own
    density = PosteriorModel(model, belief)
    if found is None:
        found = explore(replicate_keys(stream, number)[1], density, plan)
    return found.status, summary(density, found, target, argument)


def _everything(model: PosteriorModel, found: Found, target: None, argument: None) -> Found:
    return found
