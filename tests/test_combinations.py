"""Each family, scheme and estimator works with the others, or says before any work why it cannot.

The cases form a table in which every pair of the three occurs. `reasons` says which must work. Here its diagonal
runs, and bench/combinations.py runs all of it.
"""

import os
import re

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
    (truth, SCHEMES[(2 * i - j + (6 <= i < 12)) % len(SCHEMES)], name)
    for i, truth in enumerate(TRUTHS)
    for j, name in enumerate(ESTIMATORS)
    if WHOLE or i == j
]


def reasons(truth, scheme, name):
    """Why a case must be refused, as patterns of which the message must match one. With none, it must work.

    The rules are those of the manual's pages, and of the statistics. They are not to be read off the code.
    """
    truncated = isinstance(scheme, c.Truncated)
    cut_above = truncated and scheme.upper < np.inf
    plan = scheme.censoring if truncated else scheme
    has_bounds = isinstance(plan, c.Limits | c.Inspection)  # left- or interval-censored records
    one_last_time = isinstance(plan, c.Uncensored | c.TypeI | c.TypeII | c.HybridTypeI | c.HybridTypeII)
    fixed_failures = isinstance(plan, c.Uncensored | c.TypeII | c.ProgressiveTypeII)
    rules = {
        # simulation.md: ties may leave too few units to withdraw.
        "progressive.*tied failures": isinstance(plan, c.ProgressiveTypeII) and truth.discrete,
        # simulation.md: censoring times from 0 to the largest lifetime are for lives that start at 0.
        "never negative": isinstance(plan, c.UniformToMax) and truth.params.get("loc", truth.support[0]) < 0,
        # exponential.md: both rest on a cumulative hazard c·G(t). The pivot's variance is that of one limit, and the
        # total time on test is χ² only if the number of failures is fixed.
        "one free parameter multiplies the hazard": name in ("pivot", "exact")
        and not isinstance(truth, jcens.Exponential | jcens.Rayleigh),
        "pivot interval is for samples that are complete": name == "pivot" and not one_last_time,
        "exact interval is for complete": name == "exact" and (cut_above or not fixed_failures),
        # intervals.md and goodness-of-fit.md: a resample needs each unit's censoring time.
        "exact and right-censored": name in ("parametric", "ks") and has_bounds,
        # exponential.md: its likelihood is that of the lesser of two times, each seen from the threshold on.
        "right-censored|truncat": name == "shared-threshold" and (has_bounds or truncated),
        # exponential.md: with no censored unit the censoring scale has no maximum, so every replicate would fail.
        "without censoring": name == "shared-threshold" and isinstance(plan, c.Uncensored),
    }
    return [pattern for pattern, applies in rules.items() if applies]


def each_of(cases):
    labels = [f"{truth.name}-{scheme.name}-{name}" for truth, scheme, name in cases]
    return pytest.mark.parametrize(("truth", "scheme", "name"), cases, ids=labels)


def study_of(truth, scheme, name):
    estimator = ESTIMATORS[name] or Shrinkage(MLE(), dict.fromkeys(truth.params, (0.99, 1.01)), relative=True)
    return jcens.Study(truth=truth, n=120, censoring=scheme, estimators={name: estimator}, replicates=8)


@each_of(CASES)
def test_a_combination_is_accepted_or_refused_as_stated(truth, scheme, name):
    if patterns := reasons(truth, scheme, name):
        with pytest.raises(jcens.StudyError, match=f"{re.escape(truth.name)}.*: .*({'|'.join(patterns)})"):
            study_of(truth, scheme, name)
    else:
        assert len(study_of(truth, scheme, name).cells()) == 1


@each_of([case for case in CASES if not reasons(*case)])
def test_a_combination_recovers_the_truth(truth, scheme, name):
    study = study_of(truth, scheme, name)
    rows = study.run().replicates()
    rows = rows[rows["status"] == "CONVERGED"]
    assert rows["replicate"].nunique() >= 4
    if name == "ks":
        assert rows["estimate"].median() > 0.1
    elif name == "shared-threshold":  # it has its own model, whose threshold is estimated by the smallest time
        row = rows[rows["parameter"] == "loc"].iloc[0]
        sample = study.sample(0, int(row["replicate"]))
        assert row["estimate"] == pytest.approx(sample.lower[sample.weight > 0].min())
    else:
        for parameter, value in truth.params.items():
            found = rows[rows["parameter"] == parameter].dropna(subset="estimate")
            spread = found["estimate"].std() if name == "shrinkage" else found["se"].median()
            assert abs(found["estimate"].median() - value) < 2 * spread
            assert name == "shrinkage" or (found["lower"] < found["upper"]).mean() > 0.5
