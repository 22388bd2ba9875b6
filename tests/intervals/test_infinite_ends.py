"""Limits of quantiles that are infinite where enough units never fail."""

import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens import Sample

FAILURES = np.array([2.0, 3, 4, 5, 6, 7, 8, 10, 12, 15])
CUT = stats.chi2(1).ppf(0.95) / 2


@pytest.fixture(scope="module")
def fit():
    return jcens.fit(jcens.cure("weibull"), Sample.right_censored([*FAILURES, *[60] * 10], [1] * 10 + [0] * 10))


def profile(p, time):
    """The highest log-likelihood at which a share p has failed by this time."""

    def loss(u):
        shape, fails = np.exp(u[0]), p + (1 - p) * stats.logistic.cdf(u[1])
        life = stats.weibull_min(shape, scale=time / (-np.log1p(-p / fails)) ** (1 / shape))
        return -np.log(fails * life.pdf(FAILURES)).sum() - 10 * np.log1p(-fails * life.cdf(60))

    return -optimize.minimize(loss, [0.6, -1]).fun


def test_profile_limits_of_quantiles_near_the_cured_share(fit):
    shares = [0.2, 0.45, 0.55, 0.9]
    found = fit.quantile(shares, method="profile")
    np.testing.assert_allclose(found.lower[1:], [6.957164, 8.963440, np.inf], rtol=2e-7)
    assert list(found.upper[1:]) == [np.inf] * 3
    assert [fit.loglik - profile(0.2, end[0]) for end in (found.lower, found.upper)] == pytest.approx([CUT] * 2)
    assert list(np.isnan(found.se)) == list(np.isinf(found.estimate)) == [False, False, True, True]


def test_an_infinite_estimate_has_no_wald_interval(fit):
    with pytest.warns(jcens.FitWarning, match="the quantity is infinite"):
        found = fit.quantile(0.55)
    assert found.estimate == np.inf
    assert np.isnan([found.se, found.lower, found.upper]).all()
