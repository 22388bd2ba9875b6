"""The discrete Teissier distribution."""

from jcens._families.builtin.teissier import Teissier
from jcens._families.derived.floor import Floor
from jcens._families.family import parameter
from jcens._numerics.precision import Real
from jcens._numerics.special.logspace import log1mexp


class DiscreteTeissier(Floor):
    """P(Y ≥ y) = θ^y·exp(1 − θ^y) on 0, 1, 2, …, with θ = theta > 1 (Tyagi, Singh, Agiwal and Nayal, 2023)."""

    theta: Real = parameter(lower=1)

    _base = Teissier

    def log_hazard(self, t: Real) -> Real:
        return log1mexp(-self._continuous._rise(t, 1.0))

    def log_pdf(self, t: Real) -> Real:
        return self._continuous._log_sf(t) + self._log_hazard(t)
