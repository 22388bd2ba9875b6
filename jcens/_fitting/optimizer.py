"""How `fit` searches: by Newton's method, or with an optax optimiser."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._engine import map_samples
from jcens._families import Family
from jcens._interface.arguments import check_count
from jcens._interface.status import Status
from jcens._maximum import descent, mle
from jcens._models.regression import LinearModel
from jcens._numerics.random import key_from_words, seed_words
from jcens._numerics.work import FIT
from jcens._sample import Sample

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

    def run(self, kernel: Callable[..., Any], family: type[Family], sample: Sample, own: Any) -> Any:
        """`kernel(family, plan, budget, one sample, its own)` for each sample. Plan and budget are None for Newton."""
        if self.plan is None:
            return map_samples(_searched, (kernel, family, None), None, sample, (own, None), work=FIT)
        numbers = np.arange(np.prod(sample.batch_shape, dtype=int), dtype=np.uint32).reshape(sample.batch_shape)
        shared = (np.int32(self.steps), self.words, np.int32(sample.shape[-1]))
        return map_samples(_searched, (kernel, family, self.plan), shared, sample, (own, numbers), work=FIT)

    def advice(self, status: Any) -> list[str]:
        if self.plan is None or not np.any(status == Status.NOT_CONVERGED):
            return []
        return [f"the optimizer did not reach the maximum in {self.steps:,} steps; try more, or another learning rate"]


def _searched(kernel: Callable[..., Any], family: type[Family], plan: Any, shared: Any, item: Any) -> Any:
    sample, (own, number) = item
    if plan is None:
        return kernel(family, None, None, sample, own)
    steps, words, records = shared
    budget = descent.Budget(steps, jax.random.fold_in(key_from_words(words), number), records)
    return kernel(family, plan, budget, sample, own)


def fit_by_descent(family: type[Family], plan: Any, budget: Any, sample: Sample, own: Any) -> mle.Fitted:
    """The kernel for a fit without covariates."""
    fixed, start = own
    if family._threshold is not None and family._threshold not in fixed:
        raise ValueError(
            f"the likelihood of {family.name} ends in a cliff at {family._threshold}, which no gradient finds; "
            "hold that parameter fixed, or leave out the optimizer"
        )
    model = LinearModel(family, sample, {}, fixed)
    return descent.fit(model, model.pooled.start(start), lambda point: mle.fit_from(model.pooled, point), plan, budget)
