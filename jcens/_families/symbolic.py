"""A family's formulas as terms, from whichever one of them was written down."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import jax.numpy as jnp

from jcens._families.traits import edges_of, unchecked
from jcens._formulas import logspace, terms
from jcens._formulas.calculus import derivative
from jcens._formulas.cancellation import accurate, log_probability, log_ratio
from jcens._formulas.reading import from_function
from jcens._formulas.terms import TIME, Term
from jcens._formulas.values import value
from jcens._numerics import Array, Operand, Range

if TYPE_CHECKING:
    from jcens._families.family import Family


def names_of(ranges: Mapping[str, Range], edges: tuple[float, float]) -> dict[str, Term]:
    """The time and then each parameter."""
    spans = {TIME: Range(*edges), **ranges}
    return {name: terms.name(name, float(span.lower), float(span.upper)) for name, span in spans.items()}


class Symbolic:
    """From the `probability` of the lower tail, or of the upper. Each logarithm is `accurate`."""

    def __init__(self, probability: Term, is_upper: bool) -> None:
        self.probability, self.is_upper = probability, is_upper
        own, other = logspace.log(probability), logspace.log(logspace.complement(probability, is_probability=True))
        # As algebra leaves them, which is the form to differentiate and to solve.
        self.plain_log_sf, self.plain_log_cdf = (own, other) if is_upper else (other, own)

    @cached_property
    def plain_log_pdf(self) -> Term:
        own, sign = (self.plain_log_sf, -1) if self.is_upper else (self.plain_log_cdf, 1)
        if own.kind == "log_sum" or self.probability.kind == "sum":  # as in a mixture, whose density is a sum too
            return logspace.log(derivative(self.probability), sign)
        return own + logspace.log(derivative(own), sign)

    @property
    def log_sf(self) -> Term:
        return log_probability(self.plain_log_sf, self.plain_log_cdf)

    @property
    def log_cdf(self) -> Term:
        return log_probability(self.plain_log_cdf, self.plain_log_sf)

    @property
    def log_pdf(self) -> Term:
        return accurate(self.plain_log_pdf)

    @property
    def log_hazard(self) -> Term:
        return log_ratio(self.plain_log_pdf, self.plain_log_sf)


def traced_formula(family: type["Family"], is_upper: bool) -> Symbolic | None:
    """That of a subclass as its code stands now, or None if it does more than a formula could."""
    formula, names = family._log_sf if is_upper else family._log_cdf, names_of(family._ranges, edges_of(family))
    if TIME in family._ranges:
        return None
    found = from_function(
        lambda t, *each: formula(unchecked(family, dict(zip(family._ranges, each, strict=True))), t), [*names.values()]
    )
    return None if found is None or not found.varies else Symbolic(terms.exp(found), is_upper)


def at(term: Term, dist: "Family", t: Operand) -> Array:
    found = value(term, {**dist.params, TIME: t})
    return jnp.broadcast_to(found, jnp.broadcast_shapes(jnp.shape(t), dist.batch_shape))
