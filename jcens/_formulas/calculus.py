"""The derivative of a term in the time. Unlike that of autodiff, its logarithm can be simplified."""

import math
from functools import cache

from jcens._formulas.logspace import ONE, applied, power
from jcens._formulas.terms import Term, exp, number, product, total

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def derivative(term: Term) -> Term:
    @cache
    def of(term: Term) -> Term:
        if not term.varies or term.kind == "name":
            return number(term.varies)
        if term.kind == "sum":
            return total(zip(term.numbers[1:], map(of, term.parts), strict=True))
        if term.kind == "product":
            pairs = zip(term.parts, term.numbers, strict=True)
            return total((float(times), product([(term, 1), (part, -1), (of(part), 1)])) for part, times in pairs)
        moving = (i for i, part in enumerate(term.parts) if part.varies and (term.kind, i) != ("log1mexp", 1))
        return total((1.0, _partial(term, i) * of(term.parts[i])) for i in moving)

    return of(term)


def _partial(term: Term, i: int) -> Term:
    """The derivative of a function in one of its arguments, written with the function's own value where that helps."""
    x = term.parts[i]
    match term.kind:
        case "exp":
            return term
        case "expm1":
            return exp(x)
        case "log":
            return ONE / x
        case "log1p":
            return exp(-term)
        case "log1mexp":
            return -exp(x - term)
        case "softplus":
            return exp(x - term)
        case "log_sum":
            return term.parts[i - 1] * exp(x - term) if i % 2 else exp(term.parts[i + 1] - term)
        case "log_pnorm":
            return exp(x * x * -0.5 - _LOG_ROOT_TWO_PI - term)
        case "qnorm":
            return exp(term * term * 0.5 + _LOG_ROOT_TWO_PI)
        case "lgamma":
            return applied("digamma", x)
        case "abs":
            return _step(x) * 2 - 1
        case "max" | "min":
            lead = x - term.parts[1 - i]
            return _step(lead if term.kind == "max" else -lead)
        case "power":
            base, exponent = term.parts
            return term * applied("log", base) if i else exponent * power(base, exponent - 1)
    raise NotImplementedError(term.kind)


def _step(x: Term) -> Term:
    return applied("step", x, low=0, high=1, vanishes=True)
