"""A file for each family that ships with jcens. To be imported here is to be known by name."""

from jcens._families.builtin.birnbaum_saunders import BirnbaumSaunders
from jcens._families.builtin.burr_xii import BurrXII
from jcens._families.builtin.chen import Chen
from jcens._families.builtin.discrete_teissier import DiscreteTeissier
from jcens._families.builtin.discrete_weibull import DiscreteWeibull
from jcens._families.builtin.exponential import Exponential
from jcens._families.builtin.exponentiated_weibull import ExponentiatedWeibull
from jcens._families.builtin.gamma import Gamma
from jcens._families.builtin.generalized_exponential import GeneralizedExponential
from jcens._families.builtin.generalized_gamma import GeneralizedGamma
from jcens._families.builtin.geometric import Geometric
from jcens._families.builtin.gompertz import Gompertz
from jcens._families.builtin.inverse_gaussian import InverseGaussian
from jcens._families.builtin.inverse_weibull import InverseWeibull
from jcens._families.builtin.kumaraswamy import Kumaraswamy
from jcens._families.builtin.lindley import Lindley
from jcens._families.builtin.logistic import Logistic
from jcens._families.builtin.loglogistic import LogLogistic
from jcens._families.builtin.lognormal import LogNormal
from jcens._families.builtin.lomax import Lomax
from jcens._families.builtin.normal import Normal
from jcens._families.builtin.rayleigh import Rayleigh
from jcens._families.builtin.shifted_exponential import ShiftedExponential
from jcens._families.builtin.smallest_extreme_value import SmallestExtremeValue
from jcens._families.builtin.teissier import Teissier
from jcens._families.builtin.uniform import Uniform
from jcens._families.builtin.weibull import Weibull
from jcens._families.family import Family

_CLASSES = [each for each in list(globals().values()) if isinstance(each, type) and issubclass(each, Family)]
FAMILIES: dict[str, type[Family]] = {each.name: each for each in _CLASSES if each is not Family}
