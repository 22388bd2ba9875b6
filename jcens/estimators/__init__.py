"""Estimators and tests for `jcens.Study` and `jcens.estimate`."""

from jcens.estimators._bayes import Bayes
from jcens.estimators._cox import Cox
from jcens.estimators._criteria import MPS, MinimumDistance
from jcens.estimators._estimator import Estimator
from jcens.estimators._goodness_of_fit import GoodnessOfFit
from jcens.estimators._imputed import Imputed
from jcens.estimators._kaplan_meier import KaplanMeier
from jcens.estimators._log_rank import LogRank
from jcens.estimators._mle import MLE, RegressionMLE
from jcens.estimators._prediction import Prediction
from jcens.estimators._selected import Selected
from jcens.estimators._shared_threshold import SharedThreshold
from jcens.estimators._shrinkage import Shrinkage

__all__ = [
    "MLE",
    "MPS",
    "Bayes",
    "Cox",
    "GoodnessOfFit",
    "Imputed",
    "KaplanMeier",
    "LogRank",
    "MinimumDistance",
    "Prediction",
    "RegressionMLE",
    "Selected",
    "SharedThreshold",
    "Shrinkage",
]

ESTIMATORS: dict[str, type[Estimator]] = {globals()[name].name: globals()[name] for name in __all__}
