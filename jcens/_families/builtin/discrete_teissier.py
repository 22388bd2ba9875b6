"""The discrete Teissier distribution."""

from typing import TYPE_CHECKING

from jcens._families.builtin.teissier import Teissier
from jcens._families.derived.floor import Floor, floored
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search
from jcens._numerics import Array, Operand
from jcens._numerics.special.logspace import log1mexp


class DiscreteTeissier(Floor):
    """P(Y ≥ y) = θ^y·exp(1 − θ^y) on 0, 1, 2, …, with θ = theta > 1 (Tyagi, Singh, Agiwal and Nayal, 2023)."""

    theta: Parameter = parameter(lower=1)

    _base = Teissier
    _search = Search(floored(Teissier))
    if TYPE_CHECKING:

        @property
        def _continuous(self) -> Teissier: ...

    def log_hazard(self, t: Operand) -> Array:
        return log1mexp(-self._continuous._rise(t, 1.0))

    def log_pdf(self, t: Operand) -> Array:
        return self._continuous._log_sf(t) + self._log_hazard(t)
