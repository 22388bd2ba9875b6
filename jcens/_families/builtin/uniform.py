"""The uniform distribution, for censoring and entry times."""

import math

import jax.numpy as jnp
import numpy as np

from jcens._families.family import Family, Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._numerics import Array, Operand, is_traced


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    if len(fixed) < 2:
        raise ValueError("the uniform is for censoring times: its likelihood ends in two cliffs, and is not fitted")
    return dict(fixed)


class Uniform(Family):
    """Between `lower` and `upper`. It can be drawn from, and not fitted."""

    lower: Parameter = parameter()
    upper: Parameter = parameter()

    support = (-math.inf, math.inf)
    _search = Search(_start)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_traced(self) and np.any(self.lower >= self.upper):
            raise ValueError(f"a uniform needs lower < upper, not ({self.lower}, {self.upper})")

    def log_sf(self, t: Operand) -> Array:
        return self._log_share(self.upper - t, t - self.lower)

    def log_cdf(self, t: Operand) -> Array:
        return self._log_share(t - self.lower, self.upper - t)

    def _log_share(self, part: Operand, rest: Operand) -> Array:
        return -jnp.log1p(jnp.maximum(rest, 0) / jnp.maximum(part, 0))

    def log_pdf(self, t: Operand) -> Array:
        return jnp.where((t >= self.lower) & (t <= self.upper), -jnp.log(self.upper - self.lower), -jnp.inf)

    def mean(self) -> Array:
        return (self.lower + self.upper) / 2

    def var(self) -> Array:
        return (self.upper - self.lower) ** 2 / 12

    def _time_at(self, log_sf: Array) -> Array:
        return self.lower - (self.upper - self.lower) * jnp.expm1(log_sf)
