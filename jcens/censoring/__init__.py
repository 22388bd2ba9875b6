"""Schemes that turn lifetimes into records. A failure tied with its censoring time counts as a failure."""

from jcens.censoring._fixed import Inspection, Limits, TypeI, Uncensored
from jcens.censoring._groups import WithinGroups
from jcens.censoring._ordered import HybridTypeI, HybridTypeII, TypeII
from jcens.censoring._progressive import AdaptiveProgressive, ProgressiveHybrid, ProgressiveTypeII
from jcens.censoring._random import Random, UniformToMax
from jcens.censoring._scheme import Scheme
from jcens.censoring._trial import Trial
from jcens.censoring._truncated import Truncated

__all__ = [
    "AdaptiveProgressive",
    "HybridTypeI",
    "HybridTypeII",
    "Inspection",
    "Limits",
    "ProgressiveHybrid",
    "ProgressiveTypeII",
    "Random",
    "Scheme",
    "Trial",
    "Truncated",
    "TypeI",
    "TypeII",
    "Uncensored",
    "UniformToMax",
    "WithinGroups",
]

SCHEMES: dict[str, type[Scheme]] = {globals()[name].name: globals()[name] for name in __all__ if name != "Scheme"}
