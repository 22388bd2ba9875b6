"""An interval of the real line, and its link to an unconstrained scale."""

import math
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp

from jcens._numerics.arrays import Array, Numeric


class Range(NamedTuple):
    """The open interval (lower, upper). An end is a Python infinity, or else finite and perhaps traced."""

    lower: Numeric = -math.inf
    upper: Numeric = math.inf

    @property
    def has_lower(self) -> bool:
        return not (isinstance(self.lower, float) and math.isinf(self.lower))

    @property
    def has_upper(self) -> bool:
        return not (isinstance(self.upper, float) and math.isinf(self.upper))

    @property
    def is_line(self) -> bool:
        return not (self.has_lower or self.has_upper)

    def to_free(self, x: Array) -> Array:
        """The increasing link: identity, logarithm of the distance to an end, or logit."""
        if self.is_line:
            return x
        above = jnp.log(x - self.lower) if self.has_lower else 0
        below = jnp.log(self.upper - x) if self.has_upper else 0
        return cast(Array, above - below)

    def from_free(self, u: Array) -> Array:
        """The inverse of `to_free`."""
        if self.has_lower and self.has_upper:
            return self.lower + (self.upper - self.lower) * jax.nn.sigmoid(u)
        if self.has_lower:
            return jnp.exp(u) if isinstance(self.lower, float) and self.lower == 0 else self.lower + jnp.exp(u)
        return self.upper - jnp.exp(-u) if self.has_upper else u

    def log_slope(self, u: Array) -> Array:
        """The logarithm of the derivative of `from_free`."""
        if self.has_lower and self.has_upper:
            return jnp.log(self.upper - self.lower) + jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
        if self.has_lower:
            return u
        return -u if self.has_upper else jnp.zeros_like(u)

    def overlap(self, other: "Range") -> "Range":
        lower, upper = (self if self.has_lower else other).lower, (self if self.has_upper else other).upper
        if self.has_lower and other.has_lower:
            are_fixed = isinstance(self.lower, float) and isinstance(other.lower, float)
            lower = max(self.lower, other.lower) if are_fixed else jnp.maximum(self.lower, other.lower)  # type: ignore[type-var]
        return Range(lower, jnp.minimum(self.upper, other.upper) if self.has_upper and other.has_upper else upper)

    def inside(self) -> Numeric:
        """Some point of a range with fixed ends, to stand in where a value will not be used."""
        if self.has_lower and self.has_upper:
            return (self.lower + self.upper) / 2
        return self.lower + 1 if self.has_lower else min(self.upper - 1, 1.0)
