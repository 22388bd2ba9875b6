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
from jcens._numerics import Array, tolerance
from jcens._numerics.special import lean, normal

_Functions = dict[str, Any]

# In units of the last place of a sum's terms: the error that they may have, and the larger one that a check gives them.
_ROUNDING, _NUDGE = 16, 1024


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
        if term.kind == "checked":
            return functions["checked"](of(term.parts[0]), nudged(term.parts[0]))
        return _applied(term, [of(part) for part in term.parts], functions)

    @cache
    def nudged(term: Term) -> Any:
        if not term.is_marked:
            return of(term) if term.kind == "number" else functions["held"](of(term))
        return _applied(term, [nudged(part) for part in term.parts], functions["nudged"])

    return of(term)


def _applied(term: Term, parts: list[Any], functions: _Functions) -> Any:
    if term.kind == "sum":
        summands = [x if c == 1 else -x if c == -1 else c * x for c, x in zip(term.numbers[1:], parts, strict=True)]
        return sum(summands, term.numbers[0]) if term.numbers[0] else sum(summands[1:], summands[0])
    if term.kind == "product":
        pairs = zip(parts, term.numbers, strict=True)
        return reduce(
            operator.mul, (x if n == 1 else x**n if n > 0 else functions["reciprocal"](x) ** -n for x, n in pairs)
        )
    return functions[term.kind](*parts)


def _functions(xp: Any, own: _Functions) -> _Functions:
    """All of them, from those that NumPy and JAX do differently. See `cancellation` for the last few."""

    def info(x: Any) -> Any:
        return xp.finfo(xp.result_type(x, float))

    def log_sum(*parts: Any) -> Any:
        top = own["held"](reduce(xp.maximum, parts[1::2]))
        top = xp.where(xp.isfinite(top), top, 0)
        return top + xp.log(
            sum(multiple * xp.exp(x - top) for multiple, x in zip(parts[::2], parts[1::2], strict=True))
        )

    def log1mexp(x: Any, log_size: Any) -> Any:
        # Rounding can carry the logarithm of a probability just above 0.
        is_tiny = x > -(float(info(x).tiny) ** 0.3)
        return xp.where(is_tiny, xp.where(x > 0, -math.inf, log_size), own["log1mexp"](x))

    def series(x: Any, further: Any, *coefficients: Any) -> Any:
        """x times a polynomial next to 0, and else the value for `further` out."""
        near = x * reduce(lambda rest, c: rest * x + c, coefficients[::-1])
        return xp.where(xp.abs(x) < 1e-3, near, further)

    def checked(x: Any, nudged: Any) -> Any:
        allowed = _NUDGE / _ROUNDING * tolerance(info(x).eps) * xp.maximum(xp.abs(x) / 100, 1)
        return x * xp.where((x == nudged) | (xp.abs(x - nudged) < allowed), 1, xp.nan)

    found = {name: getattr(xp, name) for name in ("exp", "log", "abs", "power")} | own
    found |= {"max": xp.maximum, "min": xp.minimum, "step": lambda x: xp.where(x > 0, 1.0, 0.0)}
    found |= {"log_sum": log_sum, "log1mexp": log1mexp, "series": series, "checked": checked}
    found |= {"if_less": lambda a, b, x, y: xp.where(a < b, x, y), "rounded": lambda x, size: x}
    found |= {"near": lambda x: xp.where(xp.abs(x) < 0.5, x, xp.nan)}
    # Noise may have either sign. Without its sign it gives a number, which then differs from the one to be checked.
    nudged = {
        "rounded": lambda x, size: x + _NUDGE * info(x).eps * size,
        "log": lambda x: xp.log(xp.abs(x)),
        "log1p": lambda x: own["log1p"](xp.where(x < -1, -2 - x, x)),
        "log1mexp": lambda x, log_size: log1mexp(-xp.abs(x), log_size),
    }
    return found | {"nudged": found | nudged}


@cache
def _in_jax() -> _Functions:
    own = {name: getattr(lean, name) for name in ("reciprocal", "expm1", "log1p", "softplus", "log1mexp")}
    own |= {"qnorm": jax_special.ndtri, "lgamma": jax_special.gammaln, "digamma": jax_special.digamma}
    return _functions(jnp, own | {"log_pnorm": normal.log_ndtr, "held": lax.stop_gradient})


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
        "log1mexp": log1mexp,
        "held": np.asarray,
    }
    return _functions(np, own | {ours: from_scipy(theirs) for ours, theirs in names.items()})
