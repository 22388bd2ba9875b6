"""How `fit` searches: by Newton's method, or with an optax optimiser whose end Newton's method judges."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._data import check_count
from jcens._engine import FIT
from jcens._fit.maximum import mle
from jcens._fit.maximum.starts import start_of
from jcens._models import Likelihood, Model, Params, map_models, numbered
from jcens._numerics import Array, Numeric, Status
from jcens._numerics.linalg import diagonal
from jcens._numerics.random import key_from_words, seed_words

# An optimiser has arrived if the log-likelihood is this close to its maximum: a tenth of a standard error away.
_ARRIVED = 0.005
# It is stopped at about this Newton decrement.
_SETTLED = 1e-9


_STEPS = 5000


class Descent(NamedTuple):
    """What is compiled into a program: an optax optimiser, and the records in each of its steps, or None for all."""

    optimizer: Any
    batch_size: int | None = None


class Budget(NamedTuple):
    """The most steps; and for minibatches a key, and the number of records before the padding."""

    steps: Array
    key: Array
    records: Array


class _State(NamedTuple):
    position: Array
    memory: Any
    answer: Array  # the best position so far, or with minibatches the mean over the second half of the steps
    least: Array
    steps: Array
    done: Array


def _fit(model: Model, given: Params, descent: Descent, budget: Budget) -> mle.Fitted:
    """Run the optimiser from the `given` starting values, and let Newton's method end the search and judge it.

    An optimiser that stopped short of the maximum has not converged. Where there is no maximum near its end, the
    reason is sought from the start, since a point far out on a drift no longer shows which way it led.
    """
    if model.threshold is not None:
        raise ValueError(
            f"the likelihood of {model.family.name} ends in a cliff at {model.threshold}, which no gradient finds; "
            "hold that parameter fixed, or leave out the optimizer"
        )
    start = start_of(whole := Likelihood(model), given)
    end, value = _descend(whole, start, descent, budget)
    allowed: Numeric = _ARRIVED
    if descent.batch_size is not None:  # the error of the estimate from one minibatch
        allowed += len(start) / 2 * whole.size / descent.batch_size

    def attempt(point: Array, number: Array) -> tuple[Array, mle.Fitted]:
        # A fit from NaN ends at once, as one that did not converge.
        fitted = mle.fit_from(whole, point[None])
        return jnp.where((number == 0) & (fitted.status != Status.CONVERGED), start, jnp.nan), fitted

    fits = lax.scan(attempt, end, jnp.arange(3))[1]
    converged = fits.status == Status.CONVERGED
    arrived = converged[0] & (fits.loglik[0] - value <= allowed)
    chosen = jnp.where(arrived, 0, jnp.where(converged[1], 2, 1))
    return jax.tree.map(lambda leaf: leaf[chosen], fits)


def _descend(likelihood: Likelihood, start: Array, descent: Descent, budget: Budget) -> tuple[Array, Array]:
    """The optimiser's answer and its log-likelihood.

    The optimiser sees the mean negative log-likelihood, in coordinates that start at 0 with a curvature of 1. So one
    learning rate serves every sample size and every unit of time.
    """
    import optax

    optimizer, batch_size = optax.with_extra_args_support(descent.optimizer), descent.batch_size
    spread = jnp.sqrt(likelihood.size / jnp.abs(diagonal(likelihood.derivatives(start)[2])))
    spread = jnp.fmin(jnp.where(jnp.isfinite(spread), spread, 1), 3 * jnp.array(likelihood.large_steps))

    def advance(state: _State) -> _State:
        if batch_size is None:
            records, share = likelihood.records, 1 / likelihood.size
        else:
            chosen = jax.random.randint(jax.random.fold_in(budget.key, state.steps), (batch_size,), 0, budget.records)
            records = jax.tree.map(lambda column: column[..., chosen], likelihood.records)
            share = budget.records / batch_size / likelihood.size

        def loss(position: Array) -> Array:
            """With the likelihood's own gradient as its derivative, which a line search takes in reverse mode."""
            still = lax.stop_gradient(position)
            value, score, _ = likelihood.on_records(start + spread * still, records)
            return -share * (value + (score * spread * (position - still)).sum())

        value, gradient = jax.value_and_grad(loss)(state.position)
        update, memory = optimizer.update(
            gradient, state.memory, state.position, value=value, grad=gradient, value_fn=loss
        )
        position, lost = optax.apply_updates(state.position, update), ~jnp.isfinite(value)
        if batch_size is None:
            answer = jnp.where(value < state.least, state.position, state.answer)
            done = lost | (likelihood.size * (gradient**2).sum() < _SETTLED)
        else:
            answer = state.answer + (position - state.answer) / jnp.maximum(state.steps + 1 - budget.steps // 2, 1)
            done = lost
        return _State(position, memory, answer, jnp.fmin(value, state.least), state.steps + 1, done)

    origin = jnp.zeros_like(start)
    first = _State(origin, optimizer.init(origin), origin, origin[0] + jnp.inf, jnp.int32(0), jnp.array(False))
    last = lax.while_loop(lambda state: ~state.done & (state.steps < budget.steps), advance, first)
    end = start + spread * last.answer
    return end, -likelihood.size * last.least if batch_size is None else likelihood.value(end)


class Optimiser:
    """The checked options of `fit` that concern the optimiser."""

    def __init__(self, optimizer: Any, steps: Any, batch_size: Any, seed: Any) -> None:
        self.descent: Descent | None = None
        if optimizer is None:
            if steps is not None or batch_size is not None:
                raise ValueError("steps and batch_size belong to an optimizer, such as optimizer=optax.adam(0.05)")
            return
        if not (callable(getattr(optimizer, "init", None)) and callable(getattr(optimizer, "update", None))):
            raise TypeError(f"optimizer must be one of optax, such as optax.lbfgs(), not {optimizer!r}")
        self.descent = Descent(optimizer, None if batch_size is None else check_count(batch_size, "batch_size"))
        self.steps = _STEPS if steps is None else min(check_count(steps, "steps"), 2**31 - 1)
        self.words = seed_words(seed)

    def run(self, model: Model, start: dict[str, np.ndarray]) -> mle.Fitted:
        """The fit of each sample of a batch."""
        if self.descent is None or not model.free:
            return map_models(_by_newton, (), (), model, start, FIT._replace(varies=model.search.wanders))
        shared = (np.int32(self.steps), self.words, np.int32(model.sample.shape[-1]))
        return map_models(_by_descent, (self.descent,), shared, model, (start, numbered(model)))

    def advice(self, status: Any) -> list[str]:
        if self.descent is None or not np.any(status == Status.NOT_CONVERGED):
            return []
        return [f"the optimizer did not reach the maximum in {self.steps:,} steps; try more, or another learning rate"]


def _by_newton(_: Any, model: Model, start: Params) -> mle.Fitted:
    return mle.fit(model, start)


def _by_descent(descent: Descent, shared: Any, model: Model, own: Any) -> mle.Fitted:
    (steps, words, records), (start, number) = shared, own
    budget = Budget(steps, jax.random.fold_in(key_from_words(words), number), records)
    return _fit(model, start, descent, budget)
