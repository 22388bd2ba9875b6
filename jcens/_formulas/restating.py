"""Other forms of a term that keep more digits, each over a part of the times."""

import math
from functools import reduce
from typing import NamedTuple

from jcens._formulas import logspace
from jcens._formulas.logspace import ONE, applied
from jcens._formulas.terms import Term, added, exp, linear, number, summands, total

_LARGE = number(1000)  # from which Stirling's series is exact to rounding with two terms


class Restated(NamedTuple):
    """A form that holds where `small` is less than `large`."""

    small: Term
    large: Term
    form: Term

    def or_else(self, term: Term) -> Term:
        return applied("if_less", *self, term, low=term.low, high=term.high)


def unclipped(term: Term) -> Restated | None:
    """A power or logarithm of max(1 + x, c) or |1 + x| as that of 1 + x itself, in which a small x is not lost."""
    if term.kind == "log1p" and (power := -term.parts[0]).kind == "power" and (found := unclipped(power)):
        return found._replace(form=logspace.log1mexp(logspace.log(found.form)))
    inner = term.parts[0] if term.kind == "log" else term
    base, exponent = inner.parts if inner.kind == "power" else (inner, ONE)
    if term.kind not in ("log", "power") or base.kind not in ("max", "abs"):
        return None
    floor, free = sorted((number(0), *base.parts)[-2:], key=lambda each: each.varies)
    if floor.varies or linear(free)[0] <= 0:
        return None
    logarithm = exponent * logspace.log(free)
    return Restated(floor, free, logarithm if term.kind == "log" else exp(logarithm))


def by_stirling(term: Term) -> Restated | None:
    """A sum of several log gammas of large arguments, with their leading terms apart, so that algebra cancels those."""
    constant, parts = linear(term)
    gammas = [part for part in parts if part.kind == "lgamma" and part.varies]
    if len(gammas) < 2:
        return None
    series, arguments = {}, []
    for part in gammas:
        (z,) = part.parts
        x = added(each for each in summands(z) if each.varies)
        log_x, rest = logspace.log(x), logspace.log1p((z - x) / x)
        leading = x * log_x - z + (z - x - 0.5) * log_x + (z - 0.5) * rest + math.log(2 * math.pi) / 2
        series[part] = leading + ONE / z / 12 - ONE / z / z / z / 360
        arguments += [x, z]
    least = reduce(lambda a, b: applied("min", a, b), dict.fromkeys(arguments))
    return Restated(_LARGE, least, total([(constant, ONE), *((c, series.get(p, p)) for p, c in parts.items())]))
