"""How `fit` searches: by Newton's method, or with an optax optimiser."""

from typing import Any

import jax
import numpy as np

from jcens._interface.arguments import check_count
from jcens._maximum import descent, mle
from jcens._models.batches import map_models, numbered
from jcens._models.form import Params
from jcens._models.model import Model
from jcens._numerics.random import key_from_words, seed_words
from jcens._numerics.status import Status
from jcens._numerics.work import FIT

_STEPS = 5000


class Search:
    """The checked options of `fit` that concern the optimiser."""

    def __init__(self, optimizer: Any, steps: Any, batch_size: Any, seed: Any) -> None:
        self.plan: descent.Descent | None = None
        if optimizer is None:
            if steps is not None or batch_size is not None:
                raise ValueError("steps and batch_size belong to an optimizer, such as optimizer=optax.adam(0.05)")
            return
        if not (callable(getattr(optimizer, "init", None)) and callable(getattr(optimizer, "update", None))):
            raise TypeError(f"optimizer must be one of optax, such as optax.lbfgs(), not {optimizer!r}")
        self.plan = descent.Descent(optimizer, None if batch_size is None else check_count(batch_size, "batch_size"))
        self.steps = _STEPS if steps is None else min(check_count(steps, "steps"), 2**31 - 1)
        self.words = seed_words(seed)

    def run(self, model: Model, start: dict[str, np.ndarray]) -> mle.Fitted:
        """The fit of each sample of a batch."""
        if self.plan is None or not model.free:
            return map_models(_by_newton, (), (), model, start, FIT._replace(varies=model.family._may_wander()))
        shared = (np.int32(self.steps), self.words, np.int32(model.sample.shape[-1]))
        return map_models(_by_descent, (self.plan,), shared, model, (start, numbered(model)))

    def advice(self, status: Any) -> list[str]:
        if self.plan is None or not np.any(status == Status.NOT_CONVERGED):
            return []
        return [f"the optimizer did not reach the maximum in {self.steps:,} steps; try more, or another learning rate"]


def _by_newton(_: Any, model: Model, start: Params) -> mle.Fitted:
    return mle.fit(model, start)


def _by_descent(plan: descent.Descent, shared: Any, model: Model, own: Any) -> mle.Fitted:
    (steps, words, records), (start, number) = shared, own
    budget = descent.Budget(steps, jax.random.fold_in(key_from_words(words), number), records)
    return descent.fit(model, start, plan, budget)
