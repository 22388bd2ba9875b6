"""Reading a traced program."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
from jax.extend.core import JaxprEqn, Literal, jaxpr_as_fun

# The outputs of an equation, given its inputs.
Rule: TypeAlias = Callable[[JaxprEqn, list[Any]], Sequence[Any]]
_CALLS = ("jit", "closed_call", "eval_jaxpr", "custom_jvp_call", "custom_vjp_call", "custom_vmap_call", "remat2")


def like(*shape: int) -> jax.ShapeDtypeStruct:
    """Stands for an array of floats where a function is traced."""
    return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(float))


def traced(function: Callable[..., Any], *arguments: Any, return_shape: bool = False) -> Any:
    """The program of `function` as it is now. JAX would remember an earlier trace of the same function object."""
    leaves, structure = jax.tree.flatten(arguments)
    trace = jax.make_jaxpr(lambda *flat: function(*jax.tree.unflatten(structure, flat)), return_shape=True)(*leaves)
    return trace if return_shape else trace[0]


def read(values: dict[Any, Any], atom: Any) -> Any:
    """The value of a variable or literal of a traced program."""
    return atom.val if isinstance(atom, Literal) else values[atom]


def apply(equation: JaxprEqn, inputs: Sequence[Any]) -> list[Any]:
    """The outputs of one equation of a traced program."""
    with equation.ctx.manager:
        result = equation.primitive.bind(*inputs, **equation.primitive.get_bind_params(equation.params))
    return list(result) if equation.primitive.multiple_results else [result]


def run(program: Any, inputs: Sequence[Any], rule: Rule = apply, constants: Sequence[Any] | None = None) -> list[Any]:
    """The outputs of a program under a `rule`, perhaps with other values for the `constants` that it closed over."""
    given = [*(getattr(program, "consts", ()) if constants is None else constants), *inputs]
    values = dict(zip([*program.constvars, *program.invars], given, strict=True))
    return computed(program.eqns, values, program.outvars, rule)


def computed(equations: Sequence[JaxprEqn], values: dict[Any, Any], wanted: Any, rule: Rule = apply) -> list[Any]:
    for equation in equations:
        outputs = rule(equation, [read(values, atom) for atom in equation.invars])
        values.update(zip(equation.outvars, outputs, strict=True))
    return [read(values, atom) for atom in wanted]


def called_by(equation: JaxprEqn) -> Any:
    """The program that an equation merely calls, or None."""
    settings = equation.params
    if equation.primitive.name in _CALLS:
        return next(settings[key] for key in ("jaxpr", "call_jaxpr", "call") if key in settings)
    for each in settings.values():
        if hasattr(each, "in_avals") and hasattr(each, "expand"):  # from 0.12 on, JAX keeps some operations whole
            return traced(each.expand, *each.in_avals)
    return None


def scanned(settings: dict[str, Any]) -> tuple[int, int]:
    """How many of a scan's inputs are shared by all its rounds, and how many are carried."""
    if "num_consts" in settings:
        return settings["num_consts"], settings["num_carry"]
    shared, carried, _ = settings["ft_in"].unpack()
    return len(shared), len(carried)


def as_function(program: Any, name: str) -> Callable[..., Any]:
    """A function of the leaves of its arguments, under the name that XLA is to give it."""

    def function(*leaves: Any) -> Any:
        return jaxpr_as_fun(program)(*leaves)

    function.__name__ = name
    return function


def of_scalars(function: Callable[..., Any], inputs: Sequence[Any], rule: Callable[..., Any]) -> Any:
    """A function of floats, computed by `rule(a primitive's name, its settings, *its operands)`.

    Raises NotImplementedError if it holds an array, or a number that is not a float.
    """

    def step(equation: JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        if any(each.aval.shape or each.aval.dtype != like().dtype for each in equation.outvars):  # type: ignore[attr-defined]
            raise NotImplementedError(equation.primitive.name)
        if equation.primitive.name == "jit":
            return run(equation.params["jaxpr"], operands, step)
        if equation.primitive.name == "name":
            return operands
        return [rule(equation.primitive.name, equation.params, *operands)]

    (result,) = run(traced(function, *[like()] * len(inputs)), inputs, step)
    return result
