"""A quantity that is infinite over a part of the posterior."""

import numpy as np
import pytest

import jcens
from jcens import priors

pytestmark = pytest.mark.filterwarnings("ignore:this quantity has no posterior mean")
FAILURES, SHARES = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 15.0]), np.array([0.25, 0.45, 0.6])


def posterior(**options):
    sample = jcens.Sample.right_censored([*FAILURES, *[60] * 10], np.arange(20) < 10)
    prior = {"rate": priors.Gamma(shape=1, rate=1), "cured": priors.Uniform(lower=0, upper=1)}
    return jcens.posterior(jcens.cure("exponential"), sample, prior=prior, **options)


def on_a_fine_grid(p, levels):
    rate, cured = (np.arange(700)[:, None] + 0.5) / 1000, (np.arange(1200) + 0.5) / 1200
    weight = (rate * (1 - cured)) ** 10 * np.exp(-rate * (FAILURES.sum() + 1))
    weight *= (cured + (1 - cured) * np.exp(-60 * rate)) ** 10
    with np.errstate(divide="ignore"):
        time = -np.log(np.maximum(1 - p / (1 - cured), 0)) / rate
    order = np.argsort(time, None)
    return time.ravel()[order][np.searchsorted(weight.ravel()[order].cumsum(), np.multiply(levels, weight.sum()))]


def test_a_cure_models_quantiles_by_quadrature():
    found = (post := posterior()).quantile(SHARES)
    expected = np.transpose([on_a_fine_grid(p, [0.5, 0.025, 0.975, 0.05]) for p in SHARES])
    np.testing.assert_allclose([found.median, *found.interval()], expected[:3], rtol=2e-3)
    np.testing.assert_allclose(np.array(found.hpd())[:, 1], [expected[3, 1], np.inf], rtol=2e-3)
    with pytest.warns(jcens.FitWarning, match="no posterior median.*needs a sampler"):
        assert np.isnan(post.function("quantile(0.45) / 2").median)


def test_the_shortest_interval_of_draws_that_are_often_infinite():
    lower, upper = posterior(method="metropolis").quantile(0.45).hpd()
    assert (lower, upper) == (pytest.approx(on_a_fine_grid(0.45, 0.05), rel=0.1), np.inf)
