"""Split a function into the work that depends on its argument and the work that does not.

XLA's CPU backend leaves loop-invariant work, such as the logarithms of the data, inside a loop.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.extend.core import JaxprEqn, Literal

from jcens._numerics.arrays import PyTree, Tree


def read(values: dict[Any, Any], atom: Any) -> Any:
    """The value of a variable or literal of a traced program."""
    return atom.val if isinstance(atom, Literal) else values[atom]


def apply(equation: JaxprEqn, inputs: Sequence[Any]) -> list[Any]:
    """The outputs of one equation of a traced program."""
    with equation.ctx.manager:
        result = equation.primitive.bind(*inputs, **equation.primitive.get_bind_params(equation.params))
    return list(result) if equation.primitive.multiple_results else [result]


def run(program: Any, constants: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """The outputs of a traced program, with other values for what it closed over."""
    values = dict(zip([*program.constvars, *program.invars], [*constants, *inputs], strict=True))
    for equation in program.eqns:
        outputs = apply(equation, [read(values, atom) for atom in equation.invars])
        values.update(zip(equation.outvars, outputs, strict=True))
    return [read(values, atom) for atom in program.outvars]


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
        for equation in deferred:
            outputs = apply(equation, [read(values, atom) for atom in equation.invars])
            values.update(zip(equation.outvars, outputs, strict=True))
        return jax.tree.unflatten(jax.tree.structure(shape), [read(values, atom) for atom in program.outvars])

    return remainder
