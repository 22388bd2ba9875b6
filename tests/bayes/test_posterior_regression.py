"""Posteriors of regressions. With flat priors, each arm's exponential rate is gamma, whatever the others are."""

import numpy as np
import pytest
from fitting.trial import RIGHT, TABLE
from scipy import stats

import jcens
from jcens import priors

FAILED, EXPOSED = ({arm: each[TABLE["arm"] == arm].sum() for arm in "abc"} for each in (RIGHT.event, RIGHT.lower))


def hazard_ratio(arm):
    scale = FAILED[arm] / EXPOSED[arm] * EXPOSED["a"] / FAILED["a"]
    return stats.f(2 * FAILED[arm], 2 * FAILED["a"], scale=scale)


def two_arms(sample=RIGHT, **options):
    kept = np.flatnonzero(TABLE["arm"] != "c")
    return jcens.posterior("exponential", sample[kept], covariates="arm", data=TABLE.iloc[kept], **options)


def test_two_arms_by_quadrature():
    post, law = two_arms(), hazard_ratio("b")
    ratio = post.function("hazard(1, arm='b') / hazard(1, arm='a')", lower=0)
    assert (ratio.mean, ratio.sd) == pytest.approx((law.mean(), law.std()), rel=1e-6)
    assert np.exp(post.interval()["rate:arm[T.b]"]) == pytest.approx(law.interval(0.95), rel=2e-3)
    assert post.function("`rate:arm[T.b]`").mean == post.mean["rate:arm[T.b]"]
    survival = post.survival([10.0], covariates={"arm": ["a", "b"]}).mean
    assert survival[:, 0] == pytest.approx([(1 + 10 / EXPOSED[arm]) ** -FAILED[arm] for arm in "ab"], rel=1e-7)


@pytest.mark.optimised
def test_three_arms_by_metropolis():
    post = jcens.posterior("exponential", RIGHT, covariates="arm", data=TABLE, draws=20_000)
    assert post.converged
    assert list(post.draws) == list(post.summary().index) == ["rate:Intercept", "rate:arm[T.b]", "rate:arm[T.c]"]
    for arm in "bc":
        label = f"rate:arm[T.{arm}]"
        assert abs(post.mean[label] - hazard_ratio(arm).expect(np.log)) < 4 * post.mcse[label]
        assert np.exp(post.interval()[label]) == pytest.approx(hazard_ratio(arm).interval(0.95), rel=0.05)


def test_the_origin_and_the_unit_of_a_covariate_do_not_matter():
    near, far = (jcens.posterior("exponential", RIGHT, covariates=x) for x in (TABLE["age"], 1e-6 * TABLE["age"] + 1))
    first, second = near.hazard(1, covariates={"age": 50}), far.hazard(1, covariates={"age": 1 + 50e-6})
    assert (second.mean, second.sd) == pytest.approx((first.mean, first.sd), rel=1e-5)


def test_priors_by_coefficient_and_jointly():
    slope, law = "rate:arm[T.b]", hazard_ratio("b")
    cut = two_arms(prior={slope: priors.Uniform(lower=-0.5, upper=0.5)})
    assert cut.mean[slope] == pytest.approx(law.expect(np.log, lb=np.exp(-0.5), ub=np.exp(0.5), conditional=True), 1e-5)
    joint = two_arms(prior=lambda each: -2 * each[slope] ** 2)
    weight = law.expect(lambda x: np.exp(-2 * np.log(x) ** 2))
    assert joint.mean[slope] == pytest.approx(
        law.expect(lambda x: np.log(x) * np.exp(-2 * np.log(x) ** 2)) / weight, 1e-5
    )
    with pytest.raises(ValueError, match="give priors for its coefficients: rate:Intercept"):
        two_arms(prior={"rate": priors.Gamma(shape=1, rate=1)})


@pytest.mark.parametrize("arm", ["a", "b"])
def test_an_arm_with_too_few_failures(arm):
    """With none the posterior is improper. With one, that arm's mean life has no expectation."""

    def with_failures(count):
        own = (TABLE["arm"] == arm).to_numpy()
        sample = jcens.Sample.right_censored(RIGHT.lower, np.where(own, np.cumsum(own) <= count, RIGHT.event))
        return jcens.posterior("exponential", sample, covariates="arm", data=TABLE, draws=20_000)

    with pytest.warns(jcens.FitWarning, match="improper"):
        assert with_failures(0).status == jcens.Status.NO_MAXIMUM
    with pytest.warns(jcens.FitWarning, match="no posterior mean"):
        life = with_failures(1).function("mean()", covariates={"arm": arm})
    assert np.isnan(life.mean)
    assert life.median == pytest.approx(EXPOSED[arm] / np.log(2), rel=0.1)


def test_bad_covariates():
    with pytest.raises(jcens.DataError, match="collinear"):
        jcens.posterior("exponential", RIGHT, covariates=np.ones(60))
    with pytest.raises(jcens.DataError, match="row 3: the covariate 'x1' is missing"):
        jcens.posterior("exponential", RIGHT, covariates=np.where(np.arange(60) == 3, np.nan, TABLE["age"]))
