"""Terms from a formula's tree, and from a traced JAX function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jcens._formulas import logspace, terms
from jcens._formulas.evaluation import CONSTANTS
from jcens._formulas.logspace import applied, tidied
from jcens._formulas.terms import Term, number
from jcens._formulas.tree import Chain, Name, Node, Number
from jcens._numerics.tracing.programs import of_scalars


def _extreme(kind: str, choose: Callable[[float, float], float]) -> Callable[[Term, Term], Term]:
    return lambda a, b: applied(kind, a, b, low=choose(a.low, b.low), high=choose(a.high, b.high), vanishes=True)


# By the names of `evaluation.FUNCTIONS`.
_FUNCTIONS: dict[str, Callable[..., Term]] = {
    "exp": terms.exp,
    "expm1": logspace.expm1,
    "log": logspace.log,
    "log1p": lambda x: logspace.log(tidied(x + 1)),
    "log10": lambda x: logspace.log(x) / math.log(10),
    "sqrt": lambda x: logspace.power(x, number(0.5)),
    "abs": lambda x: x * x.sign if x.sign else applied("abs", x, low=0, vanishes=True),
    "gamma": lambda x: terms.exp(applied("lgamma", x)),
    "lgamma": lambda x: applied("lgamma", x),
    "pnorm": lambda x: terms.exp(logspace.log_pnorm(x)),
    "qnorm": lambda x: applied("qnorm", x),
    "min": _extreme("min", min),
    "max": _extreme("max", max),
}
# By the names of JAX's primitives.
_PRIMITIVES: dict[str, Callable[..., Term]] = {
    **{name: _FUNCTIONS[name] for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "lgamma", "min", "max")},
    **dict.fromkeys(("convert_element_type", "copy"), lambda x: x),
    "add": lambda a, b: tidied(a + b),
    "sub": lambda a, b: tidied(a - b),
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "neg": lambda x: -x,
    "square": lambda x: x * x,
    "pow": logspace.power,
}


def from_tree(node: Node, names: Mapping[str, Term]) -> Term:
    """Every name and call must be known."""
    if isinstance(node, Number):
        return number(node.value)
    if isinstance(node, Name):
        return names[node.name] if node.name in names else number(CONSTANTS[node.name])
    parts = [from_tree(each, names) for each in (node.operands if isinstance(node, Chain) else node.arguments)]
    if not isinstance(node, Chain):
        return _FUNCTIONS[node.name](*parts)
    if node.operators == "^":
        return logspace.power(*parts)
    signs = [-1 if operator in "-/" else 1 for operator in node.operators.rjust(len(parts), "+")]
    if node.operators[0] in "*/":
        return terms.product(zip(parts, signs, strict=True))
    return tidied(terms.total(zip(signs, parts, strict=True)))


def from_function(function: Callable[..., Any], names: Sequence[Term]) -> Term | None:
    """What a function of so many numbers computes now, or None if it does more than a formula could."""
    try:
        return _as_term(of_scalars(function, names, _from_primitive))
    except Exception:  # if it is the function's own, it is raised again where that is called
        return None


def _from_primitive(name: str, settings: Mapping[str, Any], *operands: Any) -> Term:
    parts = list(map(_as_term, operands))
    return terms.product([(parts[0], settings["y"])]) if name == "integer_pow" else _PRIMITIVES[name](*parts)


def _as_term(value: Any) -> Term:
    return value if isinstance(value, Term) else number(np.asarray(value).reshape(()).item())
