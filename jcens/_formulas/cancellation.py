"""A logarithm that keeps its digits in both tails, or is NaN where it cannot.

`logspace` knows the usual complements by their shape. For any other sum that cancels at an end of the times, its
`expansion` takes over near that end. A sum that might still cancel is marked as "rounded". A term with such marks is
"checked": it is computed again with a larger error at each mark, and is NaN if that moves it too far.
"""

import math
from functools import cache, lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from jcens._formulas import logspace
from jcens._formulas.expansion import ZERO, Expander, Expansion, is_exact, rounded, size_of
from jcens._formulas.logspace import ONE, applied, exponent_of, under_log
from jcens._formulas.probing import KINKS, tried, typical
from jcens._formulas.restating import by_stirling, unclipped
from jcens._formulas.terms import Term, added, exp, factors, nodes, number, product, span_of, summands, total
from jcens._numerics import Range

_GAIN = 0.01  # an expansion is used where its terms are this much smaller than the sum's own
_UNDERFLOW = 1e-35  # or where they are so small that a sum in float32 would soon be 0
_LOWEST = number(-1e30)  # an exponent whose difference from itself is still 0


@lru_cache(1024)
def accurate(logarithm: Term, is_relative: bool = False) -> Term:
    """With a small absolute error, or with `is_relative` a small relative one."""
    if not logarithm.varies:
        return logarithm
    rewriter = _Rewriter(span_of(logarithm))
    found = rewriter.of(logarithm, is_relative)
    return applied("checked", found) if rewriter.of(logarithm, False).is_marked else found


@lru_cache(1024)
def log_probability(own: Term, other: Term) -> Term:
    """The `accurate` logarithm of a probability, which near 0 also holds the digits of the `other`, its complement."""
    plain, relative = accurate(own), accurate(own, True)
    if relative == plain:
        return plain
    small = accurate(other)
    by_other = applied("if_less", small, number(math.log(_GAIN)), applied("log1p", -exp(small)), plain)
    return min(relative, by_other, key=lambda each: len(nodes(each)))


def log_ratio(first: Term, second: Term) -> Term:
    """The `accurate` difference of two logarithms, both of which may be huge."""
    found = [accurate(first), accurate(second)]
    if found == [first, second]:
        return first - second
    first, second = (each.parts[0] if each.kind == "checked" else each for each in found)
    return applied("checked", rounded(first - second, size_of(summands(first - second))))


class _Scaled(NamedTuple):
    """A sum as multiple·exp(exponent). `size` is the sum of the absolute values of the multiple's terms."""

    exponent: Term
    multiple: Term
    size: Term

    @classmethod
    def of(cls, some: list[Term]) -> "_Scaled":
        exponents = list(dict.fromkeys(exponent_of(each) or ZERO for each in some))
        top = reduce(lambda a, b: applied("max", a, b), exponents, _LOWEST) if len(exponents) > 1 else exponents[0]
        scaled = [each / exp(top) for each in some]
        return cls(top, added(scaled), size_of(scaled))

    def or_better(self, expansion: Expansion) -> "_Scaled":
        some = [part.scale * each for part in expansion.parts for each in part[1:] if each != ZERO]
        other = _Scaled.of([*some, expansion.limit] if expansion.limit != ZERO or not some else some)
        test = other.size * exp(other.exponent - self.exponent), self.size * _GAIN + _UNDERFLOW
        return _Scaled(*(applied("if_less", *test, new, old) for new, old in zip(other, self, strict=True)))

    def marked(self, sign: int) -> Term:
        found = rounded(self.multiple, self.size)
        low, high = (0 if sign > 0 else found.low), (0 if sign < 0 else found.high)
        return Term(found.kind, found.parts, (), low, high, vanishes=True) * exp(self.exponent)


class _Rewriter:
    def __init__(self, span: Range) -> None:
        self.of, self._inside = cache(self._of), cache(self._with_parts)
        whole = partial(self._inside, is_relative=True)
        self.ends = [
            [Expander(span, is_upper, whole, is_deep) for is_deep in (False, True)] for is_upper in (False, True)
        ]

    def _of(self, term: Term, is_relative: bool) -> Term:
        """`is_relative` says whether its relative error matters, or only its absolute error."""
        found, far = self._marked(term, is_relative), by_stirling(term)
        return far._replace(form=_marked_if_huge(far.form, far.form)).or_else(found) if far else found

    def _marked(self, term: Term, is_relative: bool) -> Term:
        found = self._inside(term, is_relative)
        if not is_relative:
            return _marked_if_huge(term, found)
        if not term.varies or is_exact(term) or unclipped(term) or (len(summands(term)) == 1 and term.kind == "sum"):
            return found
        if term.kind == "sum":
            is_mixed, has_logs = _is_mixed(summands(term)), any(map(_is_small_log, term.parts))
            if not (is_mixed or has_logs):
                return found
            better = self._better(term, has_logs)
            if not (is_mixed or better):
                return found
            size = size_of(summands(found))
        elif term.kind in ("log", "log_sum"):
            better, size = self._better(term), ONE
        else:
            return found
        return reduce(_Scaled.or_better, better, _Scaled(ZERO, found, size)).marked(term.sign)

    def _better(self, term: Term, may_underflow: bool = False) -> list[Expansion]:
        """Its expansions at the ends where it cancels. One that is a sum of logarithms can also underflow there.

        A deep one is much longer, so it is taken only if the terms of the shallow one still cancel.
        """

        found = []
        for shallow, deep in self.ends:
            x = shallow.of(term)
            some = [part.scale * each for part in x.parts for each in part[1:]]
            if shallow.is_small((x.limit + x.left_over) / size_of([x.limit, *some])) and deep.of(term).cancels:
                found.append(deep.of(term))
                continue
            underflows = x.limit == ZERO and all(
                exponent_of(part.scale) and shallow.is_small(part.whole) for part in x.parts
            )
            found += [x] * (x.cancels or (may_underflow and underflows))
        return found

    def _with_parts(self, term: Term, is_relative: bool) -> Term:
        """With each part as accurate as the term needs it."""
        if not term.varies or not term.parts:
            return term
        if inside := unclipped(term):
            return inside._replace(form=self.of(inside.form, is_relative)).or_else(term)
        if term.kind in ("log_sum", "log1p") and _is_mixed(summands(argument := under_log(term) or term)):
            return self._log_of_sum(term, argument, is_relative)
        needs = [_needs_relative(term, i, is_relative) for i in range(len(term.parts))]
        parts = list(map(self.of, term.parts[: 1 if term.kind == "log1mexp" else None], needs))
        if tuple(parts) == term.parts[: len(parts)]:
            return term
        if term.kind == "sum":
            return total([(term.numbers[0], ONE), *zip(term.numbers[1:], parts, strict=True)])
        if term.kind == "product":
            return product(zip(parts, term.numbers, strict=True))
        if term.kind in ("log", "log1mexp"):
            return getattr(logspace, term.kind)(*parts)
        return Term(term.kind, parts, term.numbers, term.low, term.high, term.vanishes)

    def _log_of_sum(self, term: Term, argument: Term, is_relative: bool) -> Term:
        better = self._better(argument)
        if term.kind == "log1p":
            x = self.of(term.parts[0], is_relative or not better)
            plain = applied("log1p", x if x.low > -0.99 else rounded(x, size_of([x])), low=term.low, high=term.high)
            if not better:
                return plain
        scaled = _Scaled.of([self._inside(each, True) for each in summands(argument)])
        found = logspace.log(reduce(_Scaled.or_better, better, scaled).marked(1))
        return applied("if_less", x, number(-0.5), found, plain, high=term.high) if term.kind == "log1p" else found


def _marked_if_huge(term: Term, found: Term) -> Term:
    """What was `found` for a sum, with a mark if its terms grow so far beyond it that its absolute error is large."""
    some = [each for each in summands(term) if each.varies]
    if not _is_mixed(some):
        return found
    times = typical(span_of(term), np.array([-60, -40, -25, 25, 40, 60]))
    size = tried(size_of(some), times)
    is_huge = np.isfinite(size) & (size > 1e7 * np.maximum(np.abs(tried(term, times)), 100))
    return rounded(found, size_of(summands(found))) if is_huge.any() else found


def _needs_relative(term: Term, place: int, is_relative: bool) -> bool:
    if term.kind in ("exp", "softplus", "log_pnorm", *KINKS):  # what is under a kink is meant to pass through 0
        return False
    if term.kind == "product":
        return is_relative or term.numbers[place] < 0 or sum(part.varies for part in term.parts) > 1
    return place % 2 == 0 if term.kind == "log_sum" else is_relative or term.kind not in ("sum", "expm1", "log1p")


def _is_mixed(some: list[Term]) -> bool:
    return len(some) > 1 and abs(sum(each.sign for each in some)) < len(some)


def _is_small_log(term: Term) -> bool:
    return any(x.varies and x.kind in ("log1mexp", "softplus", "log_pnorm") for x in factors(term)[1])
