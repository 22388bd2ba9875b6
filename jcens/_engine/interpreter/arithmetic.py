"""Rules for the operations that work on each number alone. Where NumPy and XLA differ, they follow XLA."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from jcens._engine.interpreter.values import RULES, Value, rule
from jcens._numerics.tracing.flattening import Step, Unsupported

_SAME_NAME = "abs sign floor ceil sqrt cbrt square exp exp2 expm1 log log1p sin cos tan sinh cosh tanh nextafter"


def _complex(real: Value, imaginary: Value) -> Value:
    joined = np.empty(np.broadcast_shapes(real.shape, imaginary.shape), np.result_type(real, 1j))
    joined.real, joined.imag = real, imaginary
    return joined


_SAME_NAME += " asin acos atan atan2 asinh acosh atanh add real imag conj"
_PLAIN: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _SAME_NAME.split()} | {
    "sub": np.subtract,
    "mul": np.multiply,
    "neg": np.negative,
    "pow": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "not": np.invert,
    "is_finite": np.isfinite,
    "shift_left": np.left_shift,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "lt_to": lambda a, b: (a < b) | (np.isnan(b) & ~np.isnan(a)),  # in the order of a sort
    "le_to": lambda a, b: (a <= b) | np.isnan(b),
    "eq_to": lambda a, b: (a == b) | (np.isnan(a) & np.isnan(b)),
    "polynomial": lambda x, *coefficients: reduce(lambda total, each: total * x + each, reversed(coefficients)),
    "fmuladd": lambda a, b, c: a * b + c,
    "complex": _complex,
}
_OF_SCIPY = {"lgamma": "gammaln", "digamma": "psi", "erf_inv": "erfinv", "igamma": "gammainc", "igammac": "gammaincc"}
_OF_SCIPY |= {"bessel_i0e": "i0e", "bessel_i1e": "i1e", "regularized_incomplete_beta": "betainc"}
_OF_SCIPY |= {name: name for name in ("erf", "erfc", "polygamma", "zeta")}


@rule(*_PLAIN)
def _plain(step: Step) -> Callable[..., Any]:
    if step.settings.get("out_dtype") is not None:
        raise Unsupported(f"{step.name} into another type")
    if step.name == "pow" and step.made[0][1] != np.float64:  # with an integer exponent NumPy would widen it
        return partial(np.power, dtype=step.made[0][1])
    return _PLAIN[step.name]


@rule(*_OF_SCIPY)
def _special(step: Step) -> Callable[..., Any]:
    from scipy import special  # type: ignore[import-untyped]

    function, dtype = getattr(special, _OF_SCIPY[step.name]), step.made[0][1]
    return lambda *operands: function(*operands).astype(dtype, copy=False)


@rule("div")
def _divide(step: Step) -> Callable[..., Any]:
    if step.made[0][1].kind in "fc":
        return np.divide
    return lambda a, b: np.where(b == 0, ~np.zeros_like(b), (a - np.fmod(a, b)) // b)


@rule("rem")
def _remainder(step: Step) -> Callable[..., Any]:
    return np.fmod if step.made[0][1].kind == "f" else lambda a, b: np.where(b == 0, a, np.fmod(a, b))


@rule("shift_right_logical", "shift_right_arithmetic")
def _shift(step: Step) -> Callable[..., Any]:
    dtype = step.made[0][1]
    own = np.dtype(f"{'u' if step.name.endswith('logical') else 'i'}{dtype.itemsize}")
    return np.right_shift if own == dtype else lambda a, b: (a.view(own) >> b.view(own)).view(dtype)


@rule("round")
def _round(step: Step) -> Callable[..., Any]:
    if step.settings["rounding_method"] == "TO_NEAREST_EVEN":
        return np.rint
    return lambda x: np.where(np.abs(x - np.trunc(x)) == 0.5, np.trunc(x) + np.sign(x), np.rint(x))


@rule("integer_pow")
def _integer_power(step: Step) -> Callable[..., Any]:
    def power(y: int, x: Value) -> Value:
        if y < 2:
            return x if y == 1 else np.ones_like(x) if y == 0 else 1 / power(-y, x)
        half = np.square(power(y // 2, x))
        return half * x if y % 2 else half

    return np.square if step.settings["y"] == 2 else partial(power, step.settings["y"])


@rule("convert_element_type")
def _convert(step: Step) -> Callable[..., Any]:
    dtype = step.made[0][1]
    limits = np.iinfo(dtype if dtype.kind in "iu" else int)

    def to_integer(x: Value) -> Value:
        """NaN gives 0, and a float beyond the type's range gives the end of it."""
        if x.dtype.kind != "f" or x.size == 0 or (x.min() > limits.min and x.max() < limits.max):
            return x.astype(dtype)
        inner = np.where((x > limits.min) & (x < limits.max), x, 0).astype(dtype)
        return np.where(x >= limits.max, limits.max, np.where(x <= limits.min, limits.min, inner))

    return to_integer if dtype.kind in "iu" else lambda x: (x if dtype.kind == "c" else x.real).astype(dtype)


@rule("bitcast_convert_type")
def _reinterpret(step: Step) -> Callable[..., Any]:
    ((shape, dtype),) = step.made
    if shape != step.given[0]:
        raise Unsupported("a cast between types of different sizes")
    return lambda x: x.view(dtype)


def _select(which: Value, first: Value, second: Value) -> Value:
    """Most selections are guards, and go one way for every number."""
    count = np.count_nonzero(which)
    return first if count == 0 else second if count == which.size else np.where(which, second, first)


RULES["select_n"] = lambda step: (
    _select if len(step.inputs) == 3 else lambda which, *cases: np.choose(which, cases, mode="clip")
)
