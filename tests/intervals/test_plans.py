"""Bootstraps that repeat the plan. For the exponential under Type II, the estimate's law is a multiple of 1/χ²."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import censoring as c

TIMES = np.array([0.2, 0.5, 0.6, 1.1, 1.5, 2.4, 2.5, 3.0])
SAMPLE = jcens.Sample.right_censored([*TIMES, 0.2, 3.0], [1] * 8 + [0, 0], weight=[1] * 8 + [4, 8])
PLAN, RATE = c.ProgressiveTypeII([4, 0, 0, 0, 0, 0, 0, 8]), 8 / (TIMES.sum() + 0.8 + 24)
RATIO = stats.invgamma(8, scale=8)  # of a resample's estimate to the sample's


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("bootstrap", RATIO.ppf([0.05, 0.95])),
        ("bootstrap-t", 1 / RATIO.ppf([0.95, 0.05])),
        ("bootstrap-normal", 2 - RATIO.mean() + stats.norm.ppf([0.05, 0.95]) * RATIO.std()),
    ],
)
def test_a_users_plan_is_repeated(method, expected):
    found = jcens.fit("exponential", SAMPLE).interval(0.9, method, resampling="plan", censoring=PLAN, resamples=40_000)
    np.testing.assert_allclose(np.array(found["rate"]) / RATE, expected, atol=0.025)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give it, as in censoring="),
        ({"censoring": c.TypeII(9)}, "with 8 failures"),
        ({"censoring": c.TypeII(8)}, "cannot have given a record at 0.2"),
        ({"censoring": c.TypeI(3.0)}, "cannot have given a record at 0.2"),
        ({"censoring": c.ProgressiveTypeII(r=8, pattern="early")}, "7 units are on test at failure 2, and here 15"),
        ({"censoring": c.ProgressiveTypeII([1, 1])}, "need n = 4, not 20"),
        ({"censoring": c.ProgressiveTypeII(r=8, pattern="late", group_size=3)}, "do not make groups of 3"),
        ({"censoring": c.Truncated(0.1, censoring=PLAN)}, "is truncated"),
    ],
)
def test_a_plan_that_did_not_give_the_records_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jcens.fit("exponential", SAMPLE).interval(method="bootstrap", resampling="plan", **options)


def test_an_estimator_takes_the_plan_of_its_records():
    estimator = jcens.estimators.MLE("exponential", interval="bootstrap-t", resampling="plan", censoring=PLAN)
    found = jcens.estimate(estimator, SAMPLE).interval["rate"]
    np.testing.assert_allclose(np.array(found) / RATE, 1 / RATIO.ppf([0.975, 0.025]), atol=0.08)
