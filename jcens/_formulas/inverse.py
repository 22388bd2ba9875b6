"""The time at which a term has a given value, where the time occurs in it once."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jax.scipy.special import ndtri

from jcens._formulas.terms import Term, factors, linear, product, total
from jcens._formulas.values import value
from jcens._numerics import Array
from jcens._numerics.special import lean

_UNDO: dict[str, Callable[[Array], Array]] = {
    "exp": jnp.log,
    "log": jnp.exp,
    "expm1": lean.log1p,
    "log1p": lean.expm1,
    "log1mexp": lean.log1mexp,
    "softplus": lambda y: y + lean.log1mexp(-y),
    "log_pnorm": lambda y: ndtri(jnp.exp(y)),
}


def is_solvable(term: Term) -> bool:
    """Whether `solved` finds a time, and there is no other."""
    varying = [part for part in term.parts if part.varies]
    if len(varying) != 1 or term.kind not in ("sum", "product", *_UNDO):
        return term.kind == "name" or (term.kind == "log1mexp" and is_solvable(term.parts[0]))
    has_two = term.kind == "product" and not varying[0].sign and factors(term)[1][varying[0]] % 2 == 0
    return not has_two and is_solvable(varying[0])


def solved(term: Term, wanted: Array, names: Mapping[str, Any]) -> Array | None:
    """None if there is no such closed form. Far in a tail it may overflow, so it serves as the start of a search."""
    while term.kind != "name":
        if term.kind in _UNDO:
            term, wanted = term.parts[0], _UNDO[term.kind](wanted)
            continue
        varying = [part for part in term.parts if part.varies]
        if term.kind not in ("sum", "product") or len(varying) != 1:
            return None
        (part,) = varying
        if term.kind == "sum":
            multiple = linear(term)[1][part]
            wanted = (wanted - value(total([(1.0, term), (-multiple, part)]), names)) / multiple
        else:
            power = factors(term)[1][part]
            wanted = wanted / value(product([(term, 1), (part, -power)]), names)
            if abs(power) > 1:
                wanted = (part.sign or jnp.sign(wanted)) * jnp.abs(wanted) ** (1 / abs(power))
            wanted = wanted if power > 0 else 1 / wanted
        term = part
    return wanted
