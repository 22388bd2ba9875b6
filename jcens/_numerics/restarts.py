"""Newton's method from several starts."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jcens._numerics.arrays import Array
from jcens._numerics.lockstep import largest_of_batch
from jcens._numerics.newton import MAX_EVALUATIONS, Outcome
from jcens._numerics.tracing.lanes import tied

# A search that is still rising by less than this has found the height of a limit, and not a spike.
_LEVEL = 1e-2
# A maximum that the first start missed lies near another one, and a longer search only repeats the first.
_PATIENCE = 30


def best_of(search: Callable[[Array, Array], Outcome], starts: Array, tries_all: bool, fills: bool = False) -> Outcome:
    """The best outcome from the rows of `starts`. Unless it `tries_all`, the first maximum ends it.

    `search` takes a start and the most evaluations. If it `fills`, NaN in a later start stands for the best so far.
    A maximum is better than any failure, but for a drift that levels off above it.
    """

    def height(outcome: Outcome) -> tuple[Array, Array]:
        has_ended = outcome.converged | ((outcome.drifting | outcome.singular) & (outcome.decrement < _LEVEL))
        # An earlier outcome stays unless it is clearly beaten, and a maximum wins a tie.
        return has_ended, jnp.nan_to_num(outcome.value, nan=-jnp.inf) + jnp.where(outcome.converged, 1e-6, 0)

    def is_wanted(state: tuple[Array, Outcome]) -> Array:
        count, best = state
        return (count < len(starts)) & (tries_all | ~best.converged)

    def attempt(state: tuple[Array, Outcome]) -> tuple[Array, Outcome]:
        count, best = state
        patience = jnp.where((count == 0) | tries_all, MAX_EVALUATIONS, _PATIENCE)
        start = starts[jnp.minimum(count, len(starts) - 1)]
        if fills:
            start = jnp.where(jnp.isnan(start) & ~jnp.isnan(start).all() & (count > 0), best.point, start)
        # Under `vmap` this runs for the members that are done too. A start of NaN costs them nothing.
        new = search(jnp.where(is_wanted(state), start, jnp.nan), patience)
        (had_ended, old), (has_ended, value) = height(best), height(new)
        is_better = (count == 0) | (has_ended & ~had_ended) | ((has_ended == had_ended) & (value > old + 1e-7))
        return count + 1, jax.tree.map(lambda a, b: jnp.where(is_better & is_wanted(state), a, b), new, best)

    zero, false = jnp.zeros((), starts.dtype), jnp.array(False)
    point, square = jnp.zeros_like(starts[0]), jnp.zeros(starts.shape[1:] * 2, starts.dtype)
    blank = Outcome(point, zero, square, false, false, false, point, point, zero, jnp.int32(0))
    return lax.while_loop(
        lambda state: largest_of_batch(is_wanted(state)), attempt, (jnp.int32(0), tied(blank, starts[0]))
    )[1]
