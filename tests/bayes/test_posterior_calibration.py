"""Simulation-based calibration (Talts and others, 2018): a truth from the prior falls evenly in its posterior."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import priors

SETTINGS = {
    "quadrature": (400, {"nodes": 32}),
    "metropolis": (400, {"draws": 3000, "chains": 2}),
    "nuts": (128, {"draws": 450, "burn_in": 150, "chains": 2}),
}


@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jcens.FitWarning")
@pytest.mark.parametrize("method", SETTINGS)
@pytest.mark.thorough
def test_weibull_is_calibrated(method):
    if method == "nuts":
        pytest.importorskip("blackjax")
    (count, settings), rng = SETTINGS[method], np.random.default_rng(3)
    truth = {"shape": rng.gamma(4, 1 / 2, count), "scale": rng.lognormal(1, 0.7, count)}
    # So few units that the prior, and any error in its change of variables, weighs heavily. Some have no failure.
    life = truth["scale"][:, None] * rng.weibull(truth["shape"][:, None], (count, 4))
    limit = rng.uniform(0, 8, life.shape)
    sample = jcens.Sample.right_censored(np.minimum(life, limit), life <= limit)
    prior = {"shape": priors.Gamma(shape=4, rate=2), "scale": priors.LogNormal(mu=1, sigma=0.7)}
    post = jcens.posterior("weibull", sample, prior=prior, method=method, **settings)
    assert post.converged.mean() >= (1 if method == "quadrature" else 0.8)
    for name, value in truth.items():
        cuts = [*post.interval(0.95)[name], *post.interval(0.5)[name], post.median[name]]
        counts = np.bincount(sum(value > cut for cut in cuts), minlength=6)
        assert stats.chisquare(counts, count * np.diff([0, 0.025, 0.25, 0.5, 0.75, 0.975, 1])).pvalue > 0.002, name
        lower, upper = post.hpd()[name]
        assert stats.binomtest(int(((lower < value) & (value < upper)).sum()), count, 0.95).pvalue > 0.002, name
