"""A file for each family, and the wrappers that make new families from old."""

from jcens._families.builtin.discrete_teissier import DiscreteTeissier
from jcens._families.builtin.discrete_weibull import DiscreteWeibull
from jcens._families.builtin.exponential import Exponential
from jcens._families.builtin.gamma import Gamma
from jcens._families.builtin.generalized_gamma import GeneralizedGamma
from jcens._families.builtin.geometric import Geometric
from jcens._families.builtin.gompertz import Gompertz
from jcens._families.builtin.loglogistic import LogLogistic
from jcens._families.builtin.lognormal import LogNormal
from jcens._families.builtin.normal import Normal
from jcens._families.builtin.rayleigh import Rayleigh
from jcens._families.builtin.shifted_exponential import ShiftedExponential
from jcens._families.builtin.teissier import Teissier
from jcens._families.builtin.weibull import Weibull
from jcens._families.family import Family, parameter
from jcens._families.registry import FAMILIES, discretized, family_named, shifted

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
