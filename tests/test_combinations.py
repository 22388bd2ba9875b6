"""Each family, scheme and estimator works with the others, or says before any work why it cannot.

The cases form a table in which every pair of the three occurs. By default its diagonal runs; JCENS_ALL_COMBINATIONS=1
runs all of it, which takes about a quarter of an hour on one core.
"""

import os

import numpy as np
import pytest

import jcens
from jcens import censoring as c
from jcens.estimators import MLE, Bayes, GoodnessOfFit, Imputed, SharedThreshold, Shrinkage

pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")

# Each has its median near 10.
TRUTHS = [
    jcens.Weibull(shape=1.5, scale=12),
    jcens.Rayleigh(sigma=8),
    jcens.LogNormal(mu=2.3, sigma=0.6),
    jcens.LogLogistic(shape=3, scale=10),
    jcens.Geometric(p=0.07),
    jcens.Exponential(rate=0.07),
    jcens.DiscreteTeissier(theta=1.1),
    jcens.Gompertz(shape=0.1, rate=0.04),
    jcens.Teissier(theta=1.1),
    jcens.Normal(mu=10, sigma=4),
    jcens.DiscreteWeibull(shape=1.5, scale=13),
    jcens.ShiftedExponential(loc=2, scale=12),
    jcens.Gamma(shape=3, scale=4),
    jcens.GeneralizedGamma(mu=2.4, sigma=0.6, q=0.5),
    jcens.shifted("weibull")(shape=2.5, scale=10, loc=2),
    jcens.discretized("lognormal")(mu=2.3, sigma=0.6),
]
SCHEMES = [
    c.Random(fraction=0.2),
    c.TypeI(20),
    c.UniformToMax(),
    c.Limits(5, 20),
    c.Inspection([4, 7, 10, 14, 20]),
    c.TypeII(100),
    c.HybridTypeI(100, 20),
    c.Truncated(1, censoring=c.TypeI(25)),
    c.HybridTypeII(90, 15),
    c.Uncensored(),
    c.ProgressiveTypeII([0] * 79 + [1] * 20 + [0]),
    c.Truncated(upper=40),
]
PROPER = jcens.priors.Normal(mu="truth", sigma=10)  # under right truncation the default gives no posterior
ESTIMATORS = {
    "log-wald": MLE(),
    "pivot": MLE(interval="pivot"),
    "profile": MLE(interval="profile"),
    "multiple": Imputed(MLE(), "multiple", imputations=4),
    "case-bca": MLE(interval="bootstrap", resamples=31, resampling="case", bca=True),
    "exact": MLE(interval="exact"),
    "bayes": Bayes(prior=PROPER),
    "parametric": MLE(interval="bootstrap", resamples=31),
    "ks": GoodnessOfFit("ks", resamples=31),
    "metropolis": Bayes(prior=PROPER, method="metropolis", draws=4000, chains=2),
    "shrinkage": None,
    "shared-threshold": SharedThreshold(),
}
WHOLE = bool(os.environ.get("JCENS_ALL_COMBINATIONS"))
CASES = [
    pytest.param(truth, scheme, name, id=f"{truth.name}-{scheme.name}-{name}")
    for i, truth in enumerate(TRUTHS)
    for j, name in enumerate(ESTIMATORS)
    for scheme in [SCHEMES[(2 * i - j + (6 <= i < 12)) % len(SCHEMES)]]
    if WHOLE or i == j
]


@pytest.mark.parametrize(("truth", "scheme", "name"), CASES)
def test_a_combination_recovers_the_truth_or_is_refused(truth, scheme, name):
    estimator = ESTIMATORS[name] or Shrinkage(MLE(), dict.fromkeys(truth.params, (0.99, 1.01)), relative=True)
    try:
        study = jcens.Study(truth=truth, n=120, censoring=scheme, estimators={name: estimator}, replicates=8)
    except jcens.StudyError as error:
        cell, reason = str(error).split(": ", 1)
        assert truth.name in cell
        assert name not in ("log-wald", "case-bca", "bayes", "metropolis", "shrinkage") or "progressive" in reason
        return
    rows = study.run().replicates()
    rows = rows[rows["status"] == "CONVERGED"]
    assert rows["replicate"].nunique() >= 4
    for parameter, found in rows.groupby("parameter", observed=True):
        if name == "ks":
            assert found["estimate"].median() > 0.1
        elif name != "shared-threshold" and len(found := found.dropna(subset="estimate")):  # that has its own model
            spread = found["estimate"].std() if name == "shrinkage" else found["se"].fillna(np.inf).median()
            assert abs(found["estimate"].median() - truth.params[parameter]) < 2 * spread
            assert name == "shrinkage" or (found["lower"] < found["upper"]).mean() > 0.5
