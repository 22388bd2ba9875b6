"""Maximum likelihood by an optax optimiser, judged as Newton's method would be."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jcens._interface.status import Status
from jcens._models.regression import LinearModel
from jcens._numerics.linalg import diagonal
from jcens._numerics.precision import Real

# An optimiser has arrived if the log-likelihood is this close to its maximum: a tenth of a standard error away.
_ARRIVED = 0.005
# It is stopped at about this Newton decrement.
_SETTLED = 1e-9


class Descent(NamedTuple):
    """What is compiled into a program: an optax optimiser, and the records in each of its steps, or None for all."""

    optimizer: Any
    batch_size: int | None = None


class Budget(NamedTuple):
    """The most steps; and for minibatches a key, and the number of records before the padding."""

    steps: Real
    key: Real
    records: Real


class _State(NamedTuple):
    position: Real
    memory: Any
    answer: Real  # the best position so far, or with minibatches the mean over the second half of the steps
    least: Real
    steps: Real
    done: Real


def fit(model: LinearModel, start: Real, newton: Callable[[Real], Any], descent: Descent, budget: Budget) -> Any:
    """Run the optimiser, and let `newton`, a fit from a given point, take the last steps and give the verdict.

    An optimiser that stopped short of the maximum has not converged. Where there is no maximum near its end, the
    reason is sought from the start, since a point far out on a drift no longer shows which way it led.
    """
    end, value = _descend(model, start, descent, budget)
    allowed = _ARRIVED
    if descent.batch_size is not None:  # the error of the estimate from one minibatch
        allowed += len(start) / 2 * model.size / descent.batch_size

    def attempt(point: Real, number: Real) -> tuple[Real, Any]:
        # A fit from NaN ends at once, as one that did not converge.
        fitted = newton(point)
        return jnp.where((number == 0) & (fitted.status != Status.CONVERGED), start, jnp.nan), fitted

    fits = lax.scan(attempt, end, jnp.arange(3))[1]
    converged = fits.status == Status.CONVERGED
    arrived = converged[0] & (fits.loglik[0] - value <= allowed)
    chosen = jnp.where(arrived, 0, jnp.where(converged[1], 2, 1))
    return jax.tree.map(lambda leaf: leaf[chosen], fits)


def _descend(model: LinearModel, start: Real, descent: Descent, budget: Budget) -> tuple[Real, Real]:
    """The optimiser's answer and its log-likelihood.

    The optimiser sees the mean negative log-likelihood, in coordinates that start at 0 with a curvature of 1. So one
    learning rate serves every sample size and every unit of time.
    """
    import optax

    optimizer, batch_size = optax.with_extra_args_support(descent.optimizer), descent.batch_size
    unit = jnp.sqrt(model.size / jnp.abs(diagonal(model.derivatives(start)[2])))
    unit = jnp.fmin(jnp.where(jnp.isfinite(unit), unit, 1), 3 * jnp.array(model.units))

    def advance(state: _State) -> _State:
        if batch_size is None:
            rows, share = model.rows, 1 / model.size
        else:
            chosen = jax.random.randint(jax.random.fold_in(budget.key, state.steps), (batch_size,), 0, budget.records)
            rows = jax.tree.map(lambda column: column[..., chosen], model.rows)
            share = budget.records / batch_size / model.size

        def loss(position: Real) -> Real:
            """With the model's own gradient as its derivative, which a line search takes in reverse mode."""
            still = lax.stop_gradient(position)
            value, score, _ = model.on_rows(start + unit * still, rows)
            return -share * (value + (score * unit * (position - still)).sum())

        value, gradient = jax.value_and_grad(loss)(state.position)
        update, memory = optimizer.update(
            gradient, state.memory, state.position, value=value, grad=gradient, value_fn=loss
        )
        position, lost = optax.apply_updates(state.position, update), ~jnp.isfinite(value)
        if batch_size is None:
            answer = jnp.where(value < state.least, state.position, state.answer)
            done = lost | (model.size * (gradient**2).sum() < _SETTLED)
        else:
            answer = state.answer + (position - state.answer) / jnp.maximum(state.steps + 1 - budget.steps // 2, 1)
            done = lost
        return _State(position, memory, answer, jnp.fmin(value, state.least), state.steps + 1, done)

    origin = jnp.zeros_like(start)
    first = _State(origin, optimizer.init(origin), origin, origin[0] + jnp.inf, jnp.int32(0), jnp.array(False))
    last = lax.while_loop(lambda state: ~state.done & (state.steps < budget.steps), advance, first)
    end = start + unit * last.answer
    return end, -model.size * last.least if batch_size is None else model.terms(end).sum()
