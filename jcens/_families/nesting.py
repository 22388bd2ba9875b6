"""Which families contain which."""

from jcens._families.builtin.burr_xii import BurrXII
from jcens._families.builtin.exponential import Exponential
from jcens._families.builtin.exponentiated_weibull import ExponentiatedWeibull
from jcens._families.builtin.gamma import Gamma
from jcens._families.builtin.generalized_exponential import GeneralizedExponential
from jcens._families.builtin.generalized_gamma import GeneralizedGamma
from jcens._families.builtin.gompertz import Gompertz
from jcens._families.builtin.loglogistic import LogLogistic
from jcens._families.builtin.lognormal import LogNormal
from jcens._families.builtin.lomax import Lomax
from jcens._families.builtin.rayleigh import Rayleigh
from jcens._families.builtin.weibull import Weibull
from jcens._families.derived.composite import Composite
from jcens._families.derived.floor import Floor
from jcens._families.derived.formula import definition_of
from jcens._families.derived.shift import Shifted
from jcens._families.family import Family

# The families that each one contains, at values inside the ranges of its parameters.
_SPECIAL_CASES: dict[type[Family], tuple[type[Family], ...]] = {
    Weibull: (Exponential, Rayleigh),
    Gamma: (Exponential,),
    Gompertz: (Exponential,),
    GeneralizedExponential: (Exponential,),
    ExponentiatedWeibull: (Weibull, GeneralizedExponential, Exponential, Rayleigh),
    BurrXII: (Lomax, LogLogistic),
    GeneralizedGamma: (Weibull, Gamma, LogNormal, Exponential, Rayleigh),
}


def is_special_case(small: type[Family], large: type[Family]) -> bool | None:
    """Whether `large` contains `small`, or None if a user's own family leaves that open."""
    if small.discrete != large.discrete:
        return False
    if small is large:
        return True
    if issubclass(large, Floor) and issubclass(small, Floor):
        return is_special_case(small._base, large._base)
    if issubclass(large, Shifted):
        return is_special_case(small._base if issubclass(small, Shifted) else small, large._base)
    if issubclass(large, Composite):
        if not large._parts:
            return large._contains(small)
        if not issubclass(small, Composite) or (small.__base__, small._traits.causes) != (
            large.__base__,
            large._traits.causes,
        ):
            return False
        each = [is_special_case(*pair) for pair in zip(small._parts, large._parts, strict=True)]
        return False if False in each else None if None in each else True
    if not all(family.__module__.startswith("jcens.") and not definition_of(family) for family in (small, large)):
        return None
    return small in _SPECIAL_CASES.get(large, ())


def is_on_edge(small: type[Family], large: type[Family]) -> bool:
    """Whether `small` is what remains of a cure model or a mixture when a share is 0."""
    parts = large._parts if issubclass(large, Composite) and not large._traits.causes else ()
    return any(is_special_case(small, part) for part in parts)
