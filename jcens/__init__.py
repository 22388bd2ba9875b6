"""Fast, batched inference and simulation studies for censored lifetime data, on JAX."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "_sample": "Sample DataError",
    "_families": "Family parameter Exponential ShiftedExponential Weibull LogLogistic Gamma Rayleigh Gompertz Normal "
    "LogNormal Teissier DiscreteTeissier Geometric DiscreteWeibull GeneralizedGamma discretized shifted",
    "_inference.status": "Status",
    "_inference.estimator": "Estimates Estimator",
    "_api.likelihood": "log_likelihood",
    "_api.fit": "fit",
    "_api.fit_result": "Fit",
    "_api.quantity": "Quantity",
    "_api.warnings": "FitWarning",
    "_api.simulate": "simulate",
    "_api.estimate": "estimate",
    "_api.compare": "compare",
    "_api.posterior": "posterior Posterior",
    "_api.censored": "censored rate_from_censored_mean",
    "_api.information": "expected_information",
    "_api.impute": "impute multiple_imputation",
    "_api.nonparametric": "kaplan_meier turnbull",
    "_api.goodness_of_fit": "goodness_of_fit",
    "_api.regression": "Regression",
    "_api.regression_result": "RegressionFit",
    "_api.likelihood_ratio": "likelihood_ratio_test",
    "_study": "Study StudyResult StudyError load",
    "_io": "read",
}


def __getattr__(name: str) -> Any:
    if name in ("censoring", "priors", "estimators", "pure", "plots"):
        return import_module(f"jcens.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"jcens.{home}"), name)
    raise AttributeError(f"module 'jcens' has no attribute {name!r}")
