"""Functions of terms, rewritten so that nothing cancels or overflows which need not.

A number in (0, 1) is kept as the exponential of its logarithm, and 1 − eˣ as exp(log1mexp(x)). Products and powers of
such then merge, and the logarithm of the whole is a sum. Whatever stands under a logarithm, or is raised to a power
that is not whole, is taken to be positive, since it would otherwise give NaN.
"""

import math

from jcens._formulas.probing import sum_to_zero
from jcens._formulas.terms import Term, added, bounded_exp, exp, factors, linear, number, product, summands, total

ONE = number(1)


def applied(kind: str, *parts: Term, low: float = -math.inf, high: float = math.inf, vanishes: bool = False) -> Term:
    return Term(kind, parts, (), low, high, vanishes)


def power(base: Term, exponent: Term) -> Term:
    if exponent.kind == "number" and exponent.low in range(-64, 65):
        return product([(base, int(exponent.low))])
    if base.vanishes and base.sign:
        return applied("power", base, exponent, low=0, vanishes=True)
    return exp(exponent * log(base))


def expm1(x: Term) -> Term:
    if x.sign < 0:
        return -exp(log1mexp(x))
    return applied("expm1", x, low=bounded_exp(x.low) - 1, high=bounded_exp(x.high) - 1, vanishes=x.vanishes)


def softplus(x: Term) -> Term:
    """log(1 + eˣ)."""
    return applied("softplus", x, low=0)


def log_pnorm(x: Term) -> Term:
    return applied("log_pnorm", x, high=0)


def log1mexp(x: Term) -> Term:
    """log(1 − eˣ), for a negative x. Its second part is log(−x), for where x itself has underflowed."""
    if x.kind == "log1mexp":
        return x.parts[0]
    if x.kind == "log_pnorm":
        return log_pnorm(-x.parts[0])
    if (-x).kind == "softplus":
        return -softplus(-(-x).parts[0])
    return applied("log1mexp", x, _log_if_tiny(x, -1), high=0)


def log1p(x: Term) -> Term:
    if x.kind == "expm1":
        return x.parts[0]
    coefficient, parts = factors(x)
    if x.sign and any(part.kind == "exp" and part.varies for part in parts):
        return softplus(log(x)) if x.sign > 0 else log1mexp(log(-x))
    if not parts:
        return log(number(1 + coefficient))
    return applied("log1p", x, low=_log(1 + x.low), high=_log(1 + x.high), vanishes=x.vanishes)


def log(term: Term, sign: int = 1) -> Term:
    """log(sign·term)."""
    coefficient, parts = factors(term)
    if not parts:
        return number(_log(sign * coefficient) if sign * coefficient >= 0 else math.nan)
    sign = sign if coefficient > 0 else -sign
    for part, times in parts.items():  # a/(a + b) is 1/(1 + b/a)
        if times == -1 and part.kind == "sum":
            top = product([*parts.items(), (part, 1)]) * (sign * abs(coefficient))
            if len(summands(part - top)) < len(summands(part)):
                return -log1p(added(each / top for each in summands(part - top)))
    logs, unknown = [(1.0, number(math.log(abs(coefficient))))], []
    for part, times in parts.items():
        if part.sign:
            logs.append((float(times), _log_of_factor(part, part.sign)))
            sign *= part.sign ** (times % 2)
        else:
            unknown.append((part, times))
    if len(unknown) == 1 and unknown[0][1] % 2:
        logs.append((float(unknown[0][1]), _log_of_factor(unknown[0][0], sign)))
    elif unknown or sign < 0:
        logs.append((1.0, applied("log", product(unknown) * sign)))
    return total(logs)


def _log_of_factor(part: Term, sign: int) -> Term:
    if part.kind == "exp" and sign > 0:
        return part.parts[0]
    if part.kind == "expm1":
        x = part.parts[0]
        return log1mexp(x) if sign < 0 else x + log1mexp(-x)
    part = part * sign
    constant, parts = linear(part)
    if constant > 0 and (len(parts) == 1 or not any(map(exponent_of, parts))):
        return log1p((part - constant) / constant) + math.log(constant)
    if len(parts) + bool(constant) > 1 and any(map(exponent_of, parts)):
        return _log_of_sum(summands(part))
    return applied("log", part, low=_log(part.low), high=_log(part.high))


def _log_of_sum(some: list[Term]) -> Term:
    """log Σ m·eˣ, whose parts are each m and its x in turn."""
    by_exponent: dict[Term, Term] = {}
    for part in some:
        x = exponent_of(part) or number(0)
        by_exponent[x] = by_exponent.get(x, number(0)) + part / exp(x)
    if len(by_exponent) == 1:
        ((x, multiple),) = by_exponent.items()
        return x + log(multiple)
    return applied("log_sum", *(each for x, multiple in by_exponent.items() for each in (multiple, x)))


def exponent_of(term: Term) -> Term | None:
    """The x of a term m·eˣ, if it varies."""
    return next((part.parts[0] for part in factors(term)[1] if part.kind == "exp" and part.varies), None)


def under_log(term: Term) -> Term | None:
    """That of which a term is the logarithm, if it is one."""
    match term.kind:
        case "log":
            return term.parts[0]
        case "log1p":
            return ONE + term.parts[0]
        case "log1mexp":
            return ONE - exp(term.parts[0])
        case "softplus":
            return ONE + exp(term.parts[0])
        case "log_sum":
            return added(multiple * exp(x) for multiple, x in zip(term.parts[::2], term.parts[1::2], strict=True))
    return None


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def _log_if_tiny(term: Term, sign: int) -> Term:
    """`log`, for a term whose varying factor is next to 0. That often needs no logarithm for each record."""
    varying = [(part, times) for part, times in factors(term)[1].items() if part.varies]
    if len(varying) != 1 or varying[0][1] != 1 or not varying[0][0].sign:
        return log(term, sign)
    part = varying[0][0]
    if part.kind in ("log1mexp", "softplus"):
        own = part.parts[0]
    elif part.kind in ("log1p", "expm1"):
        own = _log_if_tiny(part.parts[0], part.sign)
    else:
        own = log_pnorm(-part.parts[0]) if part.kind == "log_pnorm" else log(part, part.sign)
    return own + log(term / part, sign * part.sign)


def complement(term: Term, is_probability: bool = False) -> Term:
    """1 − term. With `is_probability` it is known to lie in [0, 1], whatever its interval says."""
    plain = ONE - term
    if term.kind == "exp":
        return exp(log1mexp(term.parts[0])) if is_probability else -expm1(term.parts[0])
    if not term.varies or linear(term)[0] == 1:
        return plain
    weights, shares = [], []
    for part in summands(term):
        shares.append(product(pair for pair in factors(part)[1].items() if pair[0].varies))
        weights.append(part / shares[-1])
    if len(shares) > 1:  # a mixture, if its weights sum to 1
        if not sum_to_zero([*weights, -ONE]):
            return plain
        return total((1.0, weight * complement(share)) for weight, share in zip(weights, shares, strict=True))
    if factors(term)[1].keys() != {term} and (is_probability or 0 <= term.low <= term.high <= 1):
        return exp(log1mexp(log(term)))
    return plain


def tidied(term: Term) -> Term:
    """A sum as it was written, with any c·(1 − u) in it made a `complement`."""
    constant, parts = linear(term)
    return complement((term - constant) / -constant) * constant if constant and parts else term
