"""A loop whose members, under `vmap`, do not wait for one another.

A batched `while_loop` runs every member for as long as the slowest. Here a few lanes run, and each takes the next
member as soon as its own has ended. A member's result does not depend on the others.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._numerics.arrays import Array, Tree
from jcens._numerics.tracing.programs import run
from jcens._numerics.tracing.purpose import is_interpreted

# Enough lanes that a round computes about so many numbers, beside which its overhead is small.
_NUMBERS_IN_A_ROUND, _MOST_LANES = 400_000, 16


def tied(tree: Tree, member: Array) -> Tree:
    """The same values, batched wherever the vector `member` is. XLA sees through it."""
    if is_interpreted():
        return tree
    return jax.tree.map(lambda leaf: lax.select(jnp.isnan(member[0]), jnp.asarray(leaf), jnp.asarray(leaf)), tree)


def while_each(going: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree) -> Tree:
    """`lax.while_loop`, not to be differentiated. `going` may read nothing traced but its argument."""
    state = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), state)
    if is_interpreted():  # whose every loop leaves the finished members behind
        return lax.while_loop(going, step, state)
    program, structure = jax.make_jaxpr(step)(state), jax.tree.structure(state)

    numbers = sum(getattr(each.aval, "size", 0) for equation in program.eqns for each in equation.outvars)
    lanes = 2 ** int(np.clip(np.log2(_NUMBERS_IN_A_ROUND / numbers), 0, np.log2(_MOST_LANES)))

    def advance(constants: list[Array], state: Tree) -> Tree:
        return jax.tree.unflatten(structure, run(program, jax.tree.leaves(state), constants=constants))

    def alone(constants: list[Array], state: Tree) -> Tree:
        return lax.while_loop(going, partial(advance, constants), state)

    loop = jax.custom_batching.custom_vmap(alone)

    @loop.def_vmap
    def together(size: int, batched: list[Any], constants: list[Array], state: Tree) -> tuple[Tree, Any]:
        axes = [0 if each else None for each in batched[0]]
        states = jax.tree.map(
            lambda x, own: x if own else jnp.broadcast_to(x, (size, *jnp.shape(x))), state, batched[1]
        )
        if size <= lanes or jax.default_backend() != "cpu":  # an accelerator wants every member at once
            ends = jax.vmap(alone, (axes, 0))(constants, states)
        else:
            ends = _in_lanes(lanes, going, jax.vmap(advance, (axes, 0)), constants, batched[0], states)
        return ends, jax.tree.map(lambda _: True, ends)

    return loop([jnp.asarray(each) for each in program.consts], state)


def _in_lanes(
    lanes: int,
    going: Callable[[Tree], Array],
    advance: Callable[..., Tree],
    constants: list[Array],
    own: list[bool],
    states: Tree,
) -> Tree:
    """Every member's state is a row of one matrix, so that a round reads and writes it once."""
    leaves, structure = jax.tree.flatten(states)
    size, dtype = len(leaves[0]), jnp.result_type(*leaves)
    ends = np.cumsum([0, *(leaf.size // size for leaf in leaves)]).tolist()

    def packed(tree: Tree) -> Array:
        return jnp.concatenate([leaf.reshape(len(leaf), -1).astype(dtype) for leaf in jax.tree.leaves(tree)], 1)

    def unpacked(rows: Array) -> Tree:
        parts = (rows[:, ends[i] : ends[i + 1]].reshape(-1, *x.shape[1:]).astype(x.dtype) for i, x in enumerate(leaves))
        return jax.tree.unflatten(structure, parts)

    def rows_of(array: Array, members: Array) -> Array:
        return array.at[members].get(mode="clip", wrap_negative_indices=False)

    waiting = jax.vmap(going)(states)
    queue = jnp.nonzero(waiting, size=size + 1, fill_value=size)[0].astype(jnp.int32)

    def one_round(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, members, taken = carry
        data = [rows_of(each, members) if is_own else each for each, is_own in zip(constants, own, strict=True)]
        # The barriers keep XLA from fusing a gather into a loop over the records, which would not be vectorised then.
        data, current = lax.optimization_barrier((data, rows_of(rows, members)))
        new = lax.optimization_barrier(packed(advance(data, unpacked(current))))
        ended = ~jax.vmap(going)(unpacked(new)) & (members < size)
        following = taken - 1 + (ended[None, :] & np.tri(lanes, dtype=bool)).sum(1, dtype=jnp.int32)
        rows = rows.at[members].set(new, mode="drop", wrap_negative_indices=False)
        return rows, jnp.where(ended, rows_of(queue, following), members), following[-1] + 1

    first = (packed(states), queue[:lanes], jnp.int32(lanes))
    return unpacked(lax.while_loop(lambda carry: (carry[1] < size).any(), one_round, first)[0])
