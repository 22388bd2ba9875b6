"""Estimators and tests for `jcens.Study` and `jcens.estimate`."""

from importlib import import_module

from jcens._inference.estimator import Estimator
from jcens.estimators._mle import MLE

ESTIMATORS: dict[str, type[Estimator]] = {MLE.name: MLE}

for _module, _name in [
    ("_bayes", "Bayes"),
    ("_shared_threshold", "SharedThreshold"),
    ("_shrinkage", "Shrinkage"),
    ("_goodness_of_fit", "GoodnessOfFit"),
    ("_imputed", "Imputed"),
    ("_regression", "RegressionMLE"),
]:
    try:
        globals()[_name] = getattr(import_module(f"jcens.estimators.{_module}"), _name)
        ESTIMATORS[globals()[_name].name] = globals()[_name]
    except ModuleNotFoundError:
        continue
