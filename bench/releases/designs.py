"""A small study for each kind of estimator."""

from typing import Any

import jcens
from jcens import censoring, priors
from jcens.estimators import MLE, Bayes, GoodnessOfFit, Imputed, RegressionMLE, SharedThreshold, Shrinkage
from releases.records import Lomax

WEIBULL, EXPONENTIAL = jcens.Weibull(shape=1.5, scale=10.0), jcens.Exponential(rate=0.1)
SHIFTED = jcens.ShiftedExponential(loc=2.0, scale=10.0)
TRIAL = jcens.Regression(WEIBULL, covariates={"arm": [0, 1]}, slopes={"scale": {"arm": 0.4}})
TYPE_I = censoring.TypeI(15.0)


def jeffreys(key: Any, sample: jcens.Sample) -> dict[str, Any]:
    return {"rate": ((sample.lower == sample.upper).sum() + 0.5) / sample.lower.sum()}


DESIGNS = {
    "mle": (WEIBULL, censoring.Random(fraction=0.3), {"log-wald": MLE(), "profile": MLE(interval="profile")}),
    "bootstrap": (
        EXPONENTIAL,
        censoring.TypeII(20),
        {"bootstrap": MLE(interval="bootstrap", resamples=49), "exact": MLE(interval="exact")},
    ),
    "bayes": (
        EXPONENTIAL,
        censoring.UniformToMax(),
        {
            "quadrature": Bayes(prior={"rate": priors.Gamma(shape=2, mean="truth")}, loss="entropy"),
            "metropolis": Bayes(method="metropolis", draws=2000, chains=2),
        },
    ),
    "regression": (TRIAL, TYPE_I, {"regression": RegressionMLE()}),
    "goodness": (EXPONENTIAL, TYPE_I, {"ks": GoodnessOfFit("ks", resamples=49)}),
    "imputed": (EXPONENTIAL, TYPE_I, {"mean": Imputed(MLE()), "multiple": Imputed(MLE(), "multiple", imputations=4)}),
    "shrinkage": (
        SHIFTED,
        censoring.Random(SHIFTED),
        {"shared": SharedThreshold(), "shrunk": Shrinkage(SharedThreshold(), {"scale": (8, 12)})},
    ),
    "own-estimator": (EXPONENTIAL, TYPE_I, {"jeffreys": jeffreys}),
    "own-family": (Lomax(shape=1.2, scale=8.0), censoring.TypeI(60.0), {"mle": MLE()}),
}


def study(name: str, replicates: int) -> jcens.Study:
    truth, scheme, estimators = DESIGNS[name]
    return jcens.Study(truth=truth, n=30, censoring=scheme, estimators=estimators, replicates=replicates, seed=1)


def tables(result: jcens.StudyResult) -> dict[str, Any]:
    rows = result.replicates().sort_values(["cell", "estimator", "parameter", "replicate"])
    return {"complete": result.complete, "summary": result.summary(), "failures": result.failures(), "rows": rows}
