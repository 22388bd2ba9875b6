"""Prediction intervals, against exact ones and by their coverage."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens.estimators import Prediction


def test_a_new_exponential_life_has_the_limits_of_the_f_law():
    time = np.minimum(np.arange(1.0, 13), 5)
    fit = jcens.fit("exponential", jcens.Sample.right_censored(time, np.arange(12) < 5))
    found = fit.predict_life(resamples=20_000, given=[0, 3])  # the records show the Type II plan
    exact = time.sum() / 5 * stats.f.ppf([0.025, 0.975], 2, 10)
    np.testing.assert_allclose(np.array([found.lower, found.upper]).T - [[0], [3]], [exact, exact], rtol=0.02)
    assert found.estimate[0] == pytest.approx(np.log(2) * time.sum() / 5)


def test_a_normal_regression_has_students_limits():
    rng = np.random.default_rng(2)
    x = np.linspace(0, 1, 10)
    line = stats.linregress(x, y := 2 * x + rng.normal(size=10))
    found = jcens.fit("normal", jcens.Sample.complete(y), covariates={"mu": x}).predict_life(
        0.9, covariates=1.5, resamples=10_000
    )
    spread = np.sqrt(line.stderr**2 * (1.1 * 10 * x.var() + 1))
    np.testing.assert_allclose(
        ([found.lower, found.upper] - found.estimate) / spread, stats.t.ppf([0.05, 0.95], 8), rtol=0.03
    )


def test_with_a_sure_fit_the_count_is_binomial():
    sample = jcens.Sample.right_censored([1e-3, 1.0], [1, 0], weight=[4000, 40])
    found = jcens.fit("exponential", sample).predict_failures(0.005, resampling="case", resamples=500)
    law = stats.binom(40, -np.expm1(-0.005 * 4000 / 44))
    assert found.estimate == pytest.approx(law.mean())
    np.testing.assert_allclose([found.lower, found.upper], law.ppf([0.025, 0.975]), atol=1)


@pytest.mark.optimised
@pytest.mark.thorough
def test_coverage():
    estimators = {"life": Prediction(resamples=127), "count": Prediction(resamples=127, period=1.0)}
    design = {"n": 40, "censoring": jcens.censoring.TypeI(0.5), "replicates": 4000}
    rows = jcens.Study(truth=jcens.Exponential(rate=1.0), estimators=estimators, **design).run().summary()
    np.testing.assert_allclose(rows["coverage"], 0.95, atol=0.012)


def test_refusals():
    fit = jcens.fit("geometric", jcens.Sample.right_censored([1, 2, 3], [1, 1, 0]))
    with pytest.raises(ValueError, match="continuous distribution"):
        fit.predict_life()
    with pytest.raises(ValueError, match="positive length of time"):
        fit.predict_failures(-1)


def test_a_new_life_may_end_before_an_estimated_threshold():
    """It does so with the probability 1/(n + 1), here more than the 2.5% that the lower limit may leave out."""
    fit = jcens.fit("shifted-exponential", jcens.Sample.complete(np.arange(5.0, 15)))
    assert fit.predict_life(resamples=199).lower < fit.params["loc"]
