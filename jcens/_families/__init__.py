"""A file for each family, and the wrappers that make new families from old."""

from jcens._families.discrete_teissier import DiscreteTeissier
from jcens._families.discrete_weibull import DiscreteWeibull
from jcens._families.exponential import Exponential
from jcens._families.family import Family, parameter
from jcens._families.gamma import Gamma
from jcens._families.generalized_gamma import GeneralizedGamma
from jcens._families.geometric import Geometric
from jcens._families.gompertz import Gompertz
from jcens._families.loglogistic import LogLogistic
from jcens._families.lognormal import LogNormal
from jcens._families.normal import Normal
from jcens._families.rayleigh import Rayleigh
from jcens._families.registry import FAMILIES, discretized, family_named, shifted
from jcens._families.shifted_exponential import ShiftedExponential
from jcens._families.teissier import Teissier
from jcens._families.weibull import Weibull

__all__ = [
    "FAMILIES",
    "DiscreteTeissier",
    "DiscreteWeibull",
    "Exponential",
    "Family",
    "Gamma",
    "GeneralizedGamma",
    "Geometric",
    "Gompertz",
    "LogLogistic",
    "LogNormal",
    "Normal",
    "Rayleigh",
    "ShiftedExponential",
    "Teissier",
    "Weibull",
    "discretized",
    "family_named",
    "parameter",
    "shifted",
]
