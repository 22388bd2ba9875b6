"""Families by name."""

import difflib
import re
from contextlib import suppress
from typing import Any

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
from jcens._families.derived.floor import Floor, floor_of
from jcens._families.derived.formula import definition_of
from jcens._families.derived.shift import Shifted, shift_of
from jcens._families.family import Family

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        Exponential,
        ShiftedExponential,
        Weibull,
        LogLogistic,
        Gamma,
        GeneralizedGamma,
        Rayleigh,
        Gompertz,
        Normal,
        LogNormal,
        Teissier,
        DiscreteTeissier,
        Geometric,
        DiscreteWeibull,
        GeneralizedExponential,
        ExponentiatedWeibull,
        InverseWeibull,
        Lomax,
        BurrXII,
        Chen,
        Lindley,
        Kumaraswamy,
        InverseGaussian,
        BirnbaumSaunders,
        SmallestExtremeValue,
        Logistic,
        Uniform,
    )
}


def family_named(family: Any) -> type[Family]:
    """A family, given as itself or by its name."""
    if isinstance(family, type) and issubclass(family, Family):
        family._check_definition()
        return family
    if isinstance(family, Family):
        kind = type(family).__name__
        raise TypeError(f"give the family {kind}, not the distribution {family!r}; `fixed` holds a parameter")
    if not isinstance(family, str):
        raise TypeError(f"a family is a subclass of jcens.Family or a name such as 'weibull', not {family!r}")
    name = family.strip().lower().replace("_", "-")
    for known, found in FAMILIES.items():
        if known.replace("-", "") == name.replace("-", ""):
            return found
    prefix, _, rest = name.partition("-")
    if prefix in _WRAPPERS and rest:
        return _WRAPPERS[prefix](rest)
    nearest = difflib.get_close_matches(name, FAMILIES, n=1)
    hint = f"did you mean {nearest[0]!r}? The" if nearest else "the"
    raise ValueError(
        f"unknown family {family!r}; {hint} families are {', '.join(FAMILIES)}, and shifted-NAME and discretized-NAME"
    )


def discretized(family: type[Family] | str) -> type[Family]:
    """The family of the integer part of a continuous lifetime, with the same parameters."""
    return _found_here(floor_of(family_named(family)))  # type: ignore[arg-type]


def shifted(family: type[Family] | str) -> type[Family]:
    """The family of `loc` plus a positive lifetime. That of the exponential is `ShiftedExponential`."""
    family = family_named(family)
    return ShiftedExponential if family is Exponential else _found_here(shift_of(family))  # type: ignore[arg-type]


def _found_here(family: type[Family]) -> type[Family]:
    family.__module__ = __name__
    return family


def __getattr__(name: str) -> type[Family]:
    """A wrapped built-in family by the name of its class, which is how `pickle` looks for it."""
    if name.startswith(("Shifted", "Discretized")):
        with suppress(ValueError):
            return family_named(re.sub(r"\B(?=[A-Z])", "-", name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_WRAPPERS = {"discretized": discretized, "shifted": shifted}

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
    if issubclass(large, Floor) and (small is Geometric or issubclass(small, Floor)):
        return is_special_case(getattr(small, "_base", Exponential), large._base)
    if issubclass(large, Shifted):
        return is_special_case(small._base if issubclass(small, Shifted) else small, large._base)
    if not all(family.__module__.startswith("jcens.") and not definition_of(family) for family in (small, large)):
        return None
    return small in _SPECIAL_CASES.get(large, ())
