"""Split a function into the work that depends on its argument and the work that does not.

XLA's CPU backend leaves loop-invariant work, such as the logarithms of the data, inside a loop.
"""

from collections.abc import Callable

import jax
from jax.extend.core import Literal

from jcens._numerics.arrays import PyTree, Tree
from jcens._numerics.tracing.programs import apply, computed, read


def hoist(function: Callable[[PyTree], Tree], example: PyTree) -> Callable[[PyTree], Tree]:
    """`function` of one pytree like `example`, with everything that does not depend on it computed now."""
    program, shape = jax.make_jaxpr(function, return_shape=True)(example)
    known = dict(zip(program.constvars, program.consts, strict=True))
    deferred = []
    for equation in program.eqns:
        invariant = all(isinstance(atom, Literal) or atom in known for atom in equation.invars)
        if invariant:
            outputs = apply(equation, [read(known, atom) for atom in equation.invars])
            known.update(zip(equation.outvars, outputs, strict=True))
        # A broadcast is free where it is used, and an array to be loaded if it is made outside the loop.
        if not invariant or equation.primitive.name == "broadcast_in_dim":
            deferred.append(equation)

    def remainder(argument: PyTree) -> Tree:
        values = known | dict(zip(program.invars, jax.tree.leaves(argument), strict=True))
        return jax.tree.unflatten(jax.tree.structure(shape), computed(deferred, values, program.outvars))

    return remainder
