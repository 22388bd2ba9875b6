"""Fast, batched inference and simulation studies for censored lifetime data, on JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jcens import _version, censoring, estimators, priors, pure
from jcens._bayes.posterior import posterior
from jcens._bayes.result import Posterior
from jcens._data import DataError, Sample
from jcens._families import Family
from jcens._families.builtin import (
    BirnbaumSaunders,
    BurrXII,
    Chen,
    DiscreteTeissier,
    DiscreteWeibull,
    Exponential,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedExponential,
    GeneralizedGamma,
    Geometric,
    Gompertz,
    InverseGaussian,
    InverseWeibull,
    Kumaraswamy,
    Lindley,
    Logistic,
    LogLogistic,
    LogNormal,
    Lomax,
    Normal,
    Rayleigh,
    ShiftedExponential,
    SmallestExtremeValue,
    Teissier,
    Uniform,
    Weibull,
)
from jcens._families.family import parameter
from jcens._families.registry import competing, cure, discretized, mixture, piecewise, shifted, spline
from jcens._fit import Estimates, Quantity
from jcens._fit.compare import compare
from jcens._fit.fit import fit
from jcens._fit.likelihood_ratio import likelihood_ratio_test
from jcens._fit.result import Fit, RegressionFit
from jcens._goodness.goodness_of_fit import goodness_of_fit
from jcens._imputation.impute import impute, multiple_imputation
from jcens._models.log_likelihood import log_likelihood
from jcens._nonparametric.curves import kaplan_meier, turnbull
from jcens._nonparametric.incidence import aalen_johansen
from jcens._numerics import FitWarning, Status
from jcens._simulation import Regression
from jcens._simulation.censored import censored, rate_from_censored_mean
from jcens._simulation.expected_information import expected_information
from jcens._simulation.simulate import simulate
from jcens.estimators._estimate import estimate

if TYPE_CHECKING:
    from jcens import plots
    from jcens._io import read
    from jcens._study import Study, StudyError, StudyResult, load

__version__ = _version.VERSION
__all__ = [
    "BirnbaumSaunders",
    "BurrXII",
    "Chen",
    "DataError",
    "DiscreteTeissier",
    "DiscreteWeibull",
    "Estimates",
    "Exponential",
    "ExponentiatedWeibull",
    "Family",
    "Fit",
    "FitWarning",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedGamma",
    "Geometric",
    "Gompertz",
    "InverseGaussian",
    "InverseWeibull",
    "Kumaraswamy",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "Lomax",
    "Normal",
    "Posterior",
    "Quantity",
    "Rayleigh",
    "Regression",
    "RegressionFit",
    "Sample",
    "ShiftedExponential",
    "SmallestExtremeValue",
    "Status",
    "Study",
    "StudyError",
    "StudyResult",
    "Teissier",
    "Uniform",
    "Weibull",
    "aalen_johansen",
    "censored",
    "censoring",
    "compare",
    "competing",
    "cure",
    "discretized",
    "estimate",
    "estimators",
    "expected_information",
    "fit",
    "goodness_of_fit",
    "impute",
    "kaplan_meier",
    "likelihood_ratio_test",
    "load",
    "log_likelihood",
    "mixture",
    "multiple_imputation",
    "parameter",
    "piecewise",
    "plots",
    "posterior",
    "priors",
    "pure",
    "rate_from_censored_mean",
    "read",
    "shifted",
    "simulate",
    "spline",
    "turnbull",
]

# These bring in pandas, Arrow or matplotlib, and so load on first use.
_LATER = {"read": "_io", "Study": "_study", "StudyError": "_study", "StudyResult": "_study", "load": "_study"}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("jcens.plots")
    if name in _LATER:
        return getattr(import_module(f"jcens.{_LATER[name]}"), name)
    raise AttributeError(f"module 'jcens' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
