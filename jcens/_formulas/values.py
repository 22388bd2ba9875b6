"""The value of a term: in JAX for a kernel, or in NumPy for what is worked out once, with nothing to compile."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy import special as jax_special

from jcens._formulas.terms import Term
from jcens._numerics.arrays import Array
from jcens._numerics.special import lean, normal

_Functions = dict[str, Callable[..., Any]]


def value(term: Term, names: Mapping[str, Any]) -> Array:
    """In JAX. Differentiate it in forward mode."""
    return _value(term, {name: jnp.asarray(each) for name, each in names.items()}, _in_jax())


def host_value(term: Term, names: Mapping[str, Any]) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(_value(term, {name: np.asarray(each, float) for name, each in names.items()}, _in_numpy()))


def _value(term: Term, names: Mapping[str, Any], functions: _Functions) -> Any:
    @cache
    def of(term: Term) -> Any:
        if term.kind in ("number", "name"):
            return term.numbers[0] if term.kind == "number" else names[term.numbers[0]]
        parts = [of(part) for part in term.parts]
        if term.kind == "sum":
            summands = [x if c == 1 else -x if c == -1 else c * x for c, x in zip(term.numbers[1:], parts, strict=True)]
            return sum(summands, term.numbers[0]) if term.numbers[0] else sum(summands[1:], summands[0])
        if term.kind == "product":
            pairs = zip(parts, term.numbers, strict=True)
            powers = [x if n == 1 else x**n if n > 0 else functions["reciprocal"](x) ** -n for x, n in pairs]
            return reduce(operator.mul, powers)
        return functions[term.kind](*parts)

    return of(term)


def _shared(xp: Any, log1mexp: Callable[..., Any], held: Callable[[Any], Any]) -> _Functions:
    def log_sum(*parts: Any) -> Any:
        top = held(reduce(xp.maximum, parts[1::2]))
        top = xp.where(xp.isfinite(top), top, 0)
        return top + xp.log(
            sum(multiple * xp.exp(x - top) for multiple, x in zip(parts[::2], parts[1::2], strict=True))
        )

    def guarded(x: Any, log_size: Any) -> Any:
        tiny = float(xp.finfo(xp.result_type(x, float)).tiny) ** 0.3
        # Rounding can carry the logarithm of a probability just above 0.
        return xp.where(x > -tiny, xp.where(x > 0, -math.inf, log_size), log1mexp(x))

    same = {name: getattr(xp, name) for name in ("exp", "log", "abs", "power")}
    own = {"max": xp.maximum, "min": xp.minimum, "step": lambda x: xp.where(x > 0, 1.0, 0.0)}
    return same | own | {"log_sum": log_sum, "log1mexp": guarded}


@cache
def _in_jax() -> _Functions:
    return _shared(jnp, lean.log1mexp, lax.stop_gradient) | {
        "reciprocal": lean.reciprocal,
        "expm1": lean.expm1,
        "log1p": lean.log1p,
        "softplus": lean.softplus,
        "log_pnorm": normal.log_ndtr,
        "qnorm": jax_special.ndtri,
        "lgamma": jax_special.gammaln,
        "digamma": jax_special.digamma,
    }


@cache
def _in_numpy() -> _Functions:
    def log1mexp(x: np.ndarray) -> np.ndarray:
        return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))

    def from_scipy(name: str) -> Callable[[np.ndarray], np.ndarray]:
        def function(x: np.ndarray) -> np.ndarray:
            from scipy import special

            return getattr(special, name)(x)

        return function

    names = {"log_pnorm": "log_ndtr", "qnorm": "ndtri", "lgamma": "gammaln", "digamma": "digamma"}
    own: _Functions = {
        "reciprocal": np.reciprocal,
        "expm1": np.expm1,
        "log1p": np.log1p,
        "softplus": lambda x: np.logaddexp(0, x),
    }
    return _shared(np, log1mexp, np.asarray) | own | {ours: from_scipy(theirs) for ours, theirs in names.items()}
