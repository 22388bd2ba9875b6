"""The discrete Weibull distribution."""

from jcens._families.builtin.weibull import Weibull
from jcens._families.derived.floor import Floor, floored
from jcens._families.family import Parameter, parameter
from jcens._families.search import Search


class DiscreteWeibull(Floor):
    """P(Y ≥ y) = exp(−(y/scale)^shape) on 0, 1, 2, … (Nakagawa and Osaki, 1975)."""

    shape: Parameter = parameter(lower=0)
    scale: Parameter = parameter(lower=0)

    _base = Weibull
    _search = Search(floored(Weibull), concentrates=True)
