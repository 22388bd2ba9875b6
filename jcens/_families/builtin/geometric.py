"""The geometric distribution."""

import jax.numpy as jnp

from jcens._families.builtin.exponential import Exponential
from jcens._families.derived.floor import Floor
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import unchecked
from jcens._numerics import Array, Operand


def _start(points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    p = points.some_events() / points.exposure(lambda y: y + 1)
    return {"p": jnp.where(p < 1, p, 0.9)}


class Geometric(Floor):
    """P(Y = y) = p·(1 − p)^y on 0, 1, 2, …"""

    p: Parameter = parameter(lower=0, upper=1)

    _base = Exponential
    _search = Search(_start)

    @property
    def _continuous(self) -> Exponential:
        return unchecked(Exponential, {"rate": -jnp.log1p(-self.p)})

    def log_pdf(self, t: Operand) -> Array:
        return jnp.log(self.p) + t * jnp.log1p(-self.p)

    def log_hazard(self, t: Operand) -> Array:
        return jnp.log(self.p) + jnp.zeros_like(t)

    def mean(self) -> Array:
        return (1 - self.p) / self.p

    def var(self) -> Array:
        return (1 - self.p) / self.p**2
