"""Exact rewrites of a traced function that XLA's CPU backend does not make, or not reliably.

Each second derivative is its own forward pass, and the passes repeat one another's work: `without_repeats` does
it once. `in_logs` carries logarithms through products and powers, so that a formula written in the obvious way,
such as `(t / scale) ** shape`, costs one exponential for each record and keeps its digits in the tails.
"""

import operator
from collections.abc import Callable, Hashable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from jcens._numerics.arrays import Array, Numeric, Operand, PyTree, Tree
from jcens._numerics.tracing.programs import apply, run
from jcens._numerics.tracing.purpose import is_interpreted


def without_repeats(function: Callable[[PyTree], Tree]) -> Callable[[PyTree], Tree]:
    """`function` with each distinct operation done once. Custom derivative rules are lost: do not differentiate it."""
    if is_interpreted():  # which merges them as it reads the program
        return function
    return lambda argument: _Merger().call(function, argument)


def in_logs(function: Callable[[PyTree], Tree]) -> Callable[[PyTree], Tree]:
    """`function` with powers as exponentials, and exponentials taken out from under its logarithms."""
    return lambda argument: _LogCarrier().call(function, argument)


class _Merger:
    # The primitives that call another program, with the parameter that holds it.
    inlined: tuple[tuple[str, str], ...] = (("jit", "jaxpr"), ("custom_jvp_call", "call_jaxpr"))

    def __init__(self) -> None:
        self.done: dict[Hashable, tuple[list[Any], list[Any]]] = {}  # the inputs are kept so that their ids stay theirs

    def call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        program, shape = jax.make_jaxpr(function, return_shape=True)(argument)
        return jax.tree.unflatten(jax.tree.structure(shape), run(program, jax.tree.leaves(argument), self.rule))

    def rule(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        inner = dict(self.inlined).get(equation.primitive.name)
        return run(equation.params[inner], operands, self.rule) if inner else self.once(equation, operands)

    def once(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        names = [_identity(operand) for operand in operands]
        either_order = equation.primitive.name in ("add", "add_any", "mul")
        key = (equation.primitive, tuple(equation.params.items()), (frozenset if either_order else tuple)(names))
        try:
            known = key in self.done
        except TypeError:  # a parameter that cannot be hashed
            return apply(equation, operands)
        if not known:
            self.done[key] = operands, self.compute(equation, operands)
        return self.done[key][1]

    def compute(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        return apply(equation, operands)


def _identity(value: Any) -> Hashable:
    if isinstance(value, jax.Array) or np.size(value) > 64:
        return id(value)
    array = np.asarray(value)
    return jax.typeof(value), array.tobytes()


class _LogCarrier(_Merger):
    inlined = (("jit", "jaxpr"),)

    def __init__(self) -> None:
        super().__init__()
        self.origins: dict[int, tuple[str, list[Any]]] = {}

    def compute(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        name, aval = equation.primitive.name, equation.outvars[0].aval if equation.outvars else None
        if name == "log" and self.factors(operands[0])[0]:
            return [self.like(self.log(operands[0], jnp.log), aval)]
        # An exponent that is itself computed from an exponential is never a whole number by design.
        if name == "pow" and self.has_exponential(operands[1]):
            base, power = operands
            outputs = [jnp.exp(self.like(power * self.log(base, _log_above_zero), aval))]
            name, operands = "power", [base, power]
        else:
            outputs = apply(equation, operands)
        if name == "convert_element_type" and jax.typeof(operands[0]).dtype == equation.params["new_dtype"]:
            name = "same"
        if len(outputs) == 1 and isinstance(outputs[0], jax.core.Tracer):
            self.origins.setdefault(id(outputs[0]), (name, operands))
        return outputs

    @staticmethod
    def like(value: Operand, aval: Any) -> Array:
        return jnp.broadcast_to(jnp.asarray(value, aval.dtype), aval.shape)

    def origin(self, value: Any) -> tuple[str, list[Any]]:
        name, operands = self.origins.get(id(value), ("", []))
        return ("", []) if any(operand is value for operand in operands) else (name, operands)

    def has_exponential(self, value: Any) -> bool:
        name, operands = self.origin(value)
        arithmetic = name in ("add", "sub", "mul", "div", "neg", "same")
        return name in ("exp", "power") or (arithmetic and any(self.has_exponential(operand) for operand in operands))

    def factors(self, value: Any) -> tuple[list[tuple[Any, int]], list[tuple[Any, int]], int]:
        """The exponentials and powers in a product, and its other factors, each raised to 1 or −1; and its sign."""
        carried, others, sign, pending = [], [], 1, [(value, 1)]
        while pending:
            factor, power = pending.pop()
            name, operands = self.origin(factor)
            if name in ("exp", "power"):
                carried.append((factor, power))
            elif name in ("mul", "div"):
                pending += [(operands[0], power), (operands[1], power if name == "mul" else -power)]
            elif name in ("neg", "same"):
                sign = -sign if name == "neg" else sign
                pending.append((operands[0], power))
            else:
                others.append((factor, power))
        return carried, others, sign

    def log(self, value: Any, log: Callable[[Numeric], Array]) -> Array:
        """The logarithm of a product. The plain factors stay under one `log`, so a negative product still gives NaN."""
        carried, others, sign = self.factors(value)
        terms = []
        for factor, power in carried:
            name, operands = self.origin(factor)
            exponent = operands[0] if name == "exp" else operands[1] * self.log(operands[0], log)
            terms.append(exponent if power == 1 else -exponent)
        if others or sign < 0:
            above = [factor for factor, power in others if power == 1]
            rest = reduce(operator.mul, above) if above else 1.0
            rest = reduce(operator.truediv, (factor for factor, power in others if power != 1), rest)
            terms.append(log(rest if sign > 0 else -rest))
        return sum(terms[1:], terms[0])


def _log_above_zero(base: Numeric) -> Array:
    """For a power. At a base of 0 a huge constant gives the same power as −inf, and derivatives of 0 and not NaN."""
    floor = -(float(jnp.finfo(jnp.result_type(base, float)).max) ** 0.1)
    return jnp.where(base == 0, floor, jnp.log(base))
