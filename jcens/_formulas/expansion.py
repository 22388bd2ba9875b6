"""A term near one end of the times, as its limit plus what is left over, with the two kept apart.

Where limits cancel, as in 1 − F, they are dropped, and what is left has all its digits. The same goes for the first
order of what is left. An expansion is an identity, though far from the end it may be NaN.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import NamedTuple

from jcens._formulas import logspace
from jcens._formulas.logspace import ONE, applied, exponent_of, under_log
from jcens._formulas.probing import sum_to_zero, tends_to_zero
from jcens._formulas.terms import Term, added, exp, factors, linear, number, product, summands, total
from jcens._numerics import Range

ZERO = number(0)
_ORDER, _MOST_SCALES = 4, 12
_EXP = [number(1 / math.factorial(k + 2)) for k in range(_ORDER)]  # of (eˣ − 1)/x − 1
_LOG = [number((-1) ** (k + 1) / (k + 2)) for k in range(_ORDER)]  # of log(1 + x)/x − 1


class Part(NamedTuple):
    """scale·(first + rest). The scale is any function of the time, `first` is constant, and `rest` tends to 0."""

    scale: Term
    first: Term = ONE
    rest: Term = ZERO

    @property
    def whole(self) -> Term:
        return self.scale * (self.first + self.rest)

    def times(self, first: Term, rest: Term = ZERO) -> "Part":
        return Part(self.scale, self.first * first, self.rest * first + (self.first + self.rest) * rest)


class Expansion(NamedTuple):
    """`limit` plus the parts. It `cancels` if something larger than all that has been dropped from it."""

    limit: Term
    parts: tuple[Part, ...] = ()
    cancels: bool = False

    @property
    def left_over(self) -> Term:
        return added(part.whole for part in self.parts)

    @property
    def share(self) -> Term:
        """What is left over, as a share of the limit."""
        return _near(self.left_over / self.limit)

    def through(self, limit: Term, slope: Term, bend: Term) -> "Expansion":
        """A function of it, with this limit, whose chord from there has the slope slope·(1 + bend)."""
        return Expansion(limit, tuple(part.times(slope, slope * bend) for part in self.parts))


def rounded(term: Term, size: Term) -> Term:
    """The term, marked as having the rounding error of a number of this size."""
    # Errors of one size in two places could hide each other.
    weighted = size * (1 + int(term.key[:2], 16) / 256)
    return applied("rounded", term, weighted, low=term.low, high=term.high, vanishes=term.vanishes)


def size_of(some: Iterable[Term]) -> Term:
    """Their sum as if nothing in it cancelled, which is what its rounding error is a share of."""

    @cache
    def of(term: Term) -> Term:
        if term.kind == "near":
            return of(term.parts[0])
        if term.varies and term.kind == "sum" and not is_exact(term):
            return total(
                [(abs(term.numbers[0]), ONE), *zip(map(abs, term.numbers[1:]), map(of, term.parts), strict=True)]
            )
        if term.varies and term.kind == "product":
            pairs = zip(term.parts, term.numbers, strict=True)
            return product((of(part) if power > 0 else _absolute(part), power) for part, power in pairs)
        return _absolute(term)

    return added(map(of, some))


def is_exact(term: Term) -> bool:
    """log t and t − c have no error but their own last digit's."""
    if term.kind == "sum" and (len(summands(term)) > 2 or any(abs(c) != 1 for c in linear(term)[1].values())):
        return False
    return all(part.kind == "name" for part in term.parts)


def _absolute(term: Term) -> Term:
    return term * term.sign if term.sign else applied("abs", term, low=0)


def _near(x: Term) -> Term:
    """NaN unless it is moderate. Far from the end, the terms of an expansion would cancel with nothing to show it."""
    return applied("near", x) if x.varies else x


def _bend(x: Term, coefficients: Iterable[Term], change: Term) -> Term:
    """change/x − 1, for a `change` whose series is x·(1 + c₁x + c₂x² + …)."""
    return applied("series", x, change / x - 1, *coefficients) if x != ZERO else ZERO


class Expander:
    """Expands at one end of `span`. `whole` gives the best form of a term that is not expanded.

    Unless it `is_deep`, it leaves whole an exponential that tends to 0. That is enough where only the limits cancel.
    """

    def __init__(self, span: Range, is_upper: bool, whole: Callable[[Term], Term], is_deep: bool) -> None:
        self.end, self.whole, self.is_deep = float(span.upper if is_upper else span.lower), whole, is_deep
        self.of = cache(self._of)
        self.is_small = cache(lambda term: tends_to_zero(term, span, is_upper))
        self._offsets: dict[Term, Term] = {}

    def _of(self, term: Term) -> Expansion:
        if not term.varies:
            return Expansion(term)
        found = self._expanded(term)
        return self._joined([], [Part(self.whole(term))]) if found is None or len(found.parts) > _MOST_SCALES else found

    def _expanded(self, term: Term) -> Expansion | None:
        if term.kind == "name":
            return Expansion(number(self.end), (Part(term - self.end),)) if math.isfinite(self.end) else None
        if term.kind == "exp" and not self.is_deep and self.is_small(term):
            return None
        if term.kind == "exp" and (itself := under_log(term.parts[0])) is not None:
            return self.of(itself)._replace(cancels=False)
        if term.kind == "sum":
            pairs = zip(map(number, term.numbers[1:]), map(self.of, term.parts), strict=True)
            return self._sum(Expansion(number(term.numbers[0])), *(x.through(x.limit * c, c, ZERO) for c, x in pairs))
        if term.kind == "product":
            return reduce(self._product, map(self._power, term.parts, term.numbers))
        if term.kind in ("exp", "expm1"):
            inner = self.of(term.parts[0])
            found = self._exp(inner)
            if term.kind == "expm1" and found.limit != ZERO:
                return found._replace(limit=ZERO if inner.limit == ZERO else logspace.expm1(inner.limit))
            return found if term.kind == "exp" else self._sum(found, Expansion(-ONE))
        if term.kind == "log_pnorm":
            return self._log_pnorm(term.parts[0])
        if (argument := under_log(term)) is None or (logarithm := self._log(self.of(argument))) is None:
            return None
        # The other kinds are exact near 0 as they stand.
        return logarithm if term.kind in ("log", "log_sum") else logarithm._replace(cancels=False)

    def _is_settled(self, x: Expansion) -> bool:
        return all(self.is_small(part.whole) for part in x.parts)

    def _sum(self, *some: Expansion) -> Expansion:
        return self._joined([x.limit for x in some], [part for x in some for part in x.parts])

    def _joined(self, limits: list[Term], parts: list[Part]) -> Expansion:
        """With the parts of each scale made one, and whatever cancels left out."""
        by_scale: dict[Term, list[Part]] = {ONE: [Part(ONE, each) for each in limits]}
        for part in map(self._plain, parts):
            if part.scale == ONE and part.rest != ZERO:
                part, left = part._replace(rest=ZERO), self._plain(Part(part.rest))
                by_scale.setdefault(left.scale, []).append(left)
            by_scale.setdefault(part.scale, []).append(part)
        joined, dropped = [], []
        for scale, like in by_scale.items():
            firsts, rests = ([x for x in column if x != ZERO] for column in [*zip(*like, strict=True)][1:] or ((), ()))
            first, rest = added(firsts), added(rests)
            if len(firsts) > 1 and (first == ZERO or sum_to_zero(firsts)):
                first, rest = ZERO, rounded(rest, size_of(rests)) if rests else rest
                dropped.append(scale)
            joined.append(Part(scale, logspace.tidied(first), rest))
        kept = tuple(part for part in joined[1:] if part[1:] != (ZERO, ZERO))
        wholes = [part.whole for part in (joined[0], *kept)]
        return Expansion(joined[0].first, kept, any(all(self.is_small(x / scale) for x in wholes) for scale in dropped))

    def _plain(self, part: Part) -> Part:
        """With constant factors moved out of its scale, so that like scales are equal."""
        scale = product(pair for pair in factors(part.scale)[1].items() if pair[0].varies)
        if (exponent := exponent_of(scale)) is not None:
            # An exponential keeps the first constant that it was seen with, without which it might overflow.
            varying = added(each for each in summands(exponent) if each.varies)
            scale *= exp(varying + self._offsets.setdefault(varying, exponent - varying) - exponent)
        return part.times(part.scale / scale)._replace(scale=scale)

    def _product(self, x: Expansion, y: Expansion) -> Expansion:
        for own, other in ((x, y), (y, x)):
            if other.limit != ZERO and self._is_settled(other):
                parts = [part.times(other.limit, other.limit * other.share) for part in own.parts]
                return self._joined([x.limit * y.limit], parts + [part.times(own.limit) for part in other.parts])
        left, right = ([Part(ONE, each.limit)] * (each.limit != ZERO) + [*each.parts] for each in (x, y))
        return self._joined([], [a.times(*b[1:])._replace(scale=a.scale * b.scale) for a in left for b in right])

    def _power(self, base: Term, power: int) -> Expansion:
        x = self.of(base)
        if power == 1 or not base.varies:
            return x if base.varies else Expansion(product([(base, power)]))
        if (led := self._led(x)) is None:
            return self._joined([], [Part(self.whole(product([(base, power)])))])
        scale, x = led
        share = x.share
        if power in (-1, 2):
            bend = share * 0.5 if power == 2 else -share / (share + 1)
        else:
            binomials = (number(math.prod((power - j) / (j + 1) for j in range(1, k + 2))) for k in range(_ORDER))
            bend = _bend(share, binomials, (product([(share + 1, power)]) - 1) / power)
        found = x.through(product([(x.limit, power)]), product([(x.limit, power - 1)]) * power, bend)
        return found if scale == ONE else self._product(Expansion(ZERO, (Part(product([(scale, power)])),)), found)

    def _led(self, x: Expansion) -> tuple[Term, Expansion] | None:
        """As its leading scale, times something with a limit that is not 0."""
        if x.limit != ZERO and self._is_settled(x):
            return ONE, x
        for scale in (part.scale for part in x.parts if part.first != ZERO):
            parts = [part._replace(scale=part.scale / scale) for part in (Part(ONE, x.limit), *x.parts)]
            if (rest := self._joined([], parts)).limit != ZERO and self._is_settled(rest):
                return scale, rest
        return None

    def _exp(self, x: Expansion) -> Expansion:
        small = Expansion(ZERO, tuple(part for part in x.parts if self.is_small(part.whole)))
        # A growing scale with a constant multiple is the same in every term that has it.
        growing = added(part.whole for part in x.parts if part not in small.parts)
        level = exp(x.limit) if growing == ZERO else ONE
        step = _near(small.left_over)
        found = small.through(level, level, _bend(step, _EXP, applied("expm1", step)))
        return found if growing == ZERO else self._product(Expansion(ZERO, (Part(exp(x.limit + growing)),)), found)

    def _log(self, x: Expansion) -> Expansion | None:
        if (led := self._led(x)) is None or not led[0].sign:
            return None
        scale, x = led
        is_one = sum_to_zero([x.limit * scale.sign, -ONE])
        limit = ZERO if is_one else logspace.log(x.limit, scale.sign)
        share = x.share
        found = x.through(limit, ONE / x.limit, _bend(share, _LOG, applied("log1p", share)))
        if scale == ONE:
            return found._replace(cancels=is_one)
        return self._joined([limit], [*found.parts, *map(Part, summands(logspace.log(scale, scale.sign)))])

    def _log_pnorm(self, argument: Term) -> Expansion | None:
        x = self.of(argument)
        if not self._is_settled(x):
            beyond = exp(logspace.log_pnorm(-self.whole(argument)))
            found = self._log(self._joined([ONE], [Part(beyond, -ONE)])) if self.is_small(beyond) else None
            return found and found._replace(cancels=False)
        hermite = [ONE, -x.limit]  # the density's derivatives, over the density
        for k in range(1, _ORDER):
            hermite.append(-x.limit * hermite[k] - hermite[k - 1] * k)
        bend = _bend(
            x.left_over, (each / math.factorial(k + 2) for k, each in enumerate(hermite[1:])), number(math.nan)
        )
        density = exp(x.limit * x.limit * -0.5) / math.sqrt(2 * math.pi)
        return self._log(x.through(exp(logspace.log_pnorm(x.limit)), density, bend))
