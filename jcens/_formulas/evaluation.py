"""The value of a formula's tree, as a JAX computation."""

import math
import operator
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax.scipy.special import gammaln, ndtr, ndtri

from jcens._formulas.tree import Call, Chain, Name, Node, Number, walk
from jcens._numerics import Array

# Each with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Array], int]] = {
    "exp": (jnp.exp, 1),
    "expm1": (jnp.expm1, 1),
    "log": (jnp.log, 1),
    "log1p": (jnp.log1p, 1),
    "log10": (jnp.log10, 1),
    "sqrt": (jnp.sqrt, 1),
    "abs": (jnp.abs, 1),
    "gamma": (lambda x: jnp.where(x > 0, jnp.exp(gammaln(x)), jnp.nan), 1),
    "lgamma": (gammaln, 1),
    "pnorm": (ndtr, 1),
    "qnorm": (ndtri, 1),
    "min": (jnp.minimum, 2),
    "max": (jnp.maximum, 2),
}
CONSTANTS = {"pi": math.pi}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": jnp.power}

# Gives the value of a name, or of a call with its arguments, or None if the caller has no such name.
Lookup = Callable[[Name | Call, list[Array]], Array | None]


def evaluate(node: Node, lookup: Lookup, number: Callable[[float], Any] = float) -> Array:
    """The caller's own names come before `FUNCTIONS` and the constants. Any other name raises KeyError."""
    if isinstance(node, Number):
        return jnp.asarray(number(node.value), float)
    if isinstance(node, Chain):
        value, *rest = (evaluate(operand, lookup, number) for operand in node.operands)
        power = node.operands[-1]
        if node.operators == "^" and isinstance(power, Number) and power.value in range(-64, 65):
            return value ** int(power.value)  # which has derivatives at a base of 0 or less
        for sign, operand in zip(node.operators, rest, strict=False):
            value = _OPERATORS[sign](value, operand)
        return value if rest else -value
    arguments = [evaluate(each, lookup, number) for each in node.arguments] if isinstance(node, Call) else []
    if (own := lookup(node, arguments)) is not None:
        return own
    return FUNCTIONS[node.name][0](*arguments) if isinstance(node, Call) else jnp.asarray(CONSTANTS[node.name], float)


def is_constant(node: Node) -> bool:
    """Whether it has only numbers, operators and `FUNCTIONS`."""
    return not any(
        isinstance(each, Name) or (isinstance(each, Call) and each.name not in FUNCTIONS) for each in walk(node)
    )
