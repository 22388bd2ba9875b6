"""Expressions in a normal form, each with the interval in which its value lies.

Equal expressions have equal keys, in every process. So like terms cancel, and a shared part is computed once.
"""

import hashlib
import math
from collections.abc import Iterable
from typing import Any

from jcens._numerics import Range

TIME = "t"


class Term:
    """One node. Build it with the functions of this module and of `logspace`.

    Attributes:
        kind: "number", "name", "sum", "product", or a function of `values.FUNCTIONS`.
        numbers: Of a number, its value; of a name, itself; of a sum, its constant and then each part's coefficient;
            of a product, each part's whole power.
        varies: Whether it depends on the time.
        is_marked: Whether it holds a sum that may cancel. See `cancellation`.
        vanishes: Whether it may be exactly 0 over a stretch or at a point, though it never changes sign.
    """

    __slots__ = ("high", "is_marked", "key", "kind", "low", "numbers", "parts", "vanishes", "varies")

    def __init__(
        self,
        kind: str,
        parts: Iterable["Term"],
        numbers: Iterable[Any],
        low: float,
        high: float,
        vanishes: bool = False,
    ) -> None:
        self.kind, self.parts, self.numbers = kind, tuple(parts), tuple(numbers)
        self.low, self.high = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
        self.varies: bool = self.numbers == (TIME,) or any(part.varies for part in self.parts)
        self.is_marked: bool = kind == "rounded" or any(part.is_marked for part in self.parts)
        self.vanishes = vanishes and self.low <= 0 <= self.high
        text = repr((kind, [part.key for part in self.parts], self.numbers, self.low, self.high))
        self.key: str = hashlib.blake2b(text.encode(), digest_size=12).hexdigest()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and other.key == self.key

    @property
    def sign(self) -> int:
        """1 or −1 if that is known, and otherwise 0."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0

    def __add__(self, other: "Term | float") -> "Term":
        return total([(1.0, self), (1.0, as_term(other))])

    def __sub__(self, other: "Term | float") -> "Term":
        return total([(1.0, self), (-1.0, as_term(other))])

    def __neg__(self) -> "Term":
        return total([(-1.0, self)])

    def __mul__(self, other: "Term | float") -> "Term":
        return product([(self, 1), (as_term(other), 1)])

    def __truediv__(self, other: "Term | float") -> "Term":
        return product([(self, 1), (as_term(other), -1)])


def number(value: float) -> Term:
    value = float(value) + 0.0
    return Term("number", (), (value,), value, value)


def name(text: str, low: float, high: float) -> Term:
    return Term("name", (), (text,), low, high)


def as_term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else number(value)


def nodes(*roots: Term) -> list[Term]:
    """Each distinct part of some terms, at any depth, after its own parts."""
    found: dict[Term, None] = {}

    def visit(term: Term) -> None:
        if term not in found:
            for part in term.parts:
                visit(part)
            found[term] = None

    for root in roots:
        visit(root)
    return list(found)


def span_of(term: Term) -> Range:
    """That of the time in a term that varies."""
    return next(Range(node.low, node.high) for node in nodes(term) if node.kind == "name" and node.varies)


def linear(term: Term) -> tuple[float, dict[Term, float]]:
    """Any term as a constant, and parts with their coefficients."""
    if term.kind == "sum":
        return term.numbers[0], dict(zip(term.parts, term.numbers[1:], strict=True))
    return (term.numbers[0], {}) if term.kind == "number" else (0.0, {term: 1.0})


def factors(term: Term) -> tuple[float, dict[Term, int]]:
    """Any term as a coefficient, and factors with their powers."""
    constant, parts = linear(term)
    if not parts:
        return constant, {}
    if constant or len(parts) > 1:
        return 1.0, {term: 1}
    ((part, coefficient),) = parts.items()
    return coefficient, dict(zip(part.parts, part.numbers, strict=True)) if part.kind == "product" else {part: 1}


def summands(term: Term) -> list[Term]:
    constant, parts = linear(term)
    return [total([(c, part)]) for part, c in parts.items()] + [number(constant)] * bool(constant)


def added(some: Iterable[Term]) -> Term:
    return total((1.0, each) for each in some)


def total(pairs: Iterable[tuple[float, Term]]) -> Term:
    """The sum of some terms, each times a number."""
    constant, parts = 0.0, dict[Term, float]()
    for weight, term in pairs:
        own, others = linear(term)
        constant += weight * own
        for part, coefficient in others.items():
            parts[part] = parts.get(part, 0.0) + weight * coefficient
    kept = _ordered(parts)
    if not kept:
        return number(constant)
    if not constant and [c for _, c in kept] == [1]:
        return kept[0][0]
    ends = [sorted((c * part.low, c * part.high)) for part, c in kept]
    low, high = (constant + sum(each[side] for each in ends) for side in range(2))
    vanishes = any(part.vanishes for part, _ in kept)
    return Term("sum", (part for part, _ in kept), (constant, *(c for _, c in kept)), low, high, vanishes)


def product(pairs: Iterable[tuple[Term, int]]) -> Term:
    """The product of some terms, each to a whole power. Its exponentials become one."""
    coefficient, parts, exponents = 1.0, dict[Term, int](), []
    for term, power in pairs:
        own, others = factors(term)
        coefficient *= _raised(own, power)
        for part, times in others.items():
            if part.kind == "exp":
                exponents.append((float(times * power), part.parts[0]))
            else:
                parts[part] = parts.get(part, 0) + times * power
    if (joined := exp(total(exponents))).kind == "number":
        coefficient *= joined.numbers[0]
    else:
        parts[joined] = 1
    kept, low, high = _ordered(parts), 1.0, 1.0
    if not kept or coefficient == 0:
        return number(coefficient)
    for part, power in kept:
        corners = [0.0 if 0 in (a, b) else a * b for a in (low, high) for b in _ends_of_power(part, power)]
        low, high = min(corners), max(corners)
    vanishes = any(part.vanishes or not part.sign for part, _ in kept)
    whole = Term("product", (part for part, _ in kept), (power for _, power in kept), low, high, vanishes)
    return total([(coefficient, kept[0][0] if whole.numbers == (1,) else whole)])


def exp(term: Term) -> Term:
    if term.kind == "number":
        return number(bounded_exp(term.low))
    return Term("exp", (term,), (), bounded_exp(term.low), bounded_exp(term.high))


def bounded_exp(x: float) -> float:
    return math.inf if x > 709 else math.exp(x)


def _ordered(parts: dict[Term, Any]) -> list[tuple[Term, Any]]:
    """What does not vary comes first, so that it is combined once and not for each record."""
    return sorted(((part, n) for part, n in parts.items() if n), key=lambda pair: (pair[0].varies, pair[0].key))


def _raised(x: float, power: int) -> float:
    try:
        return x**power
    except (OverflowError, ZeroDivisionError):
        return math.copysign(math.inf, x) if power % 2 else math.inf


def _ends_of_power(term: Term, power: int) -> tuple[float, float]:
    if term.sign:
        first, second = (term.sign**power * _raised(abs(end), power) for end in (term.low, term.high))
        return first, second
    return (-math.inf if power % 2 else 0.0), math.inf
