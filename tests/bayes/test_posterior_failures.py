"""Posteriors that must not pass as good, and arguments that must be refused."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate

import jcens
from jcens import Sample, Status, priors
from jcens.estimators import Bayes

TIMES = np.linspace(0.01, 0.2, 60)
# Seen only below 5, the likelihood levels off as the rate goes to 0, though at e⁻¹⁷⁰ of its top.
BATCH = Sample.right_censored(
    np.tile(TIMES, (4, 1)),
    np.array([[1], [0], [1], [1]]),
    truncate_upper=np.array([[np.inf], [np.inf], [5], [np.inf]]),
    weight=np.array([[1], [1], [1], [0]]),
)
STATUSES = [Status.NO_MAXIMUM, Status.NO_MAXIMUM, Status.INVALID]
SAMPLE = Sample.complete([1.0, 2.0, 4.0])


def test_an_improper_posterior_has_no_estimate():
    with pytest.warns(jcens.FitWarning, match="2 of 4 samples: the posterior is improper"):
        post = jcens.posterior("exponential", BATCH)
    assert list(post.status) == [Status.CONVERGED, *STATUSES]
    assert post.mean["rate"][0] == pytest.approx(60 / TIMES.sum(), rel=1e-8)
    assert np.isnan(post.summary().iloc[1:, :5]).all(axis=None)
    assert "improper" in repr(post)


def test_a_sampler_reports_an_improper_posterior_and_short_chains():
    with pytest.warns(jcens.FitWarning, match="(?s)2 of 4 samples: the posterior is improper.*1 of 4.*have not mixed"):
        post = jcens.posterior("exponential", BATCH, draws=40)
    assert post.method == "metropolis"
    assert list(post.status) == [Status.NOT_CONVERGED, *STATUSES]
    assert 1 < post.ess["rate"][0] < 100
    assert np.isnan(post.summary().iloc[1:, :8]).all(axis=None)
    assert post.draws is None


def test_a_hard_shape_gets_a_finer_grid_and_a_jump_is_reported():
    def spiked(rate):
        return jnp.where(rate < 20, jnp.log1p(20 * jnp.exp(-(((rate - 1) / 0.03) ** 2))), 3.0) - 0.01 * rate

    def mass(power):
        def height(x):
            return x ** (3 + power) * np.exp(-7.01 * x) * (1 + 20 * np.exp(-(((x - 1) / 0.03) ** 2)))

        return integrate.quad(height, 0, 20, points=[0.8, 1, 1.2])[0]

    batch = Sample.complete([[1.0, 2.0, 4.0], [0.05, 0.05, 0.05]])
    with pytest.warns(jcens.FitWarning, match="1 of 2 samples: the grid cannot resolve"):
        post = jcens.posterior("exponential", batch, prior={"rate": spiked})
    assert list(post.status) == [Status.CONVERGED, Status.NOT_CONVERGED]
    assert post.mean["rate"][0] == pytest.approx(mass(1) / mass(0), rel=1e-5)
    assert np.isnan(post.mean["rate"][1])


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("weibull", {"prior": {"rate": "flat"}}, "no parameter 'rate'"),
        ("weibull", {"prior": {"shape": "flat"}, "fixed": {"shape": 2}}, "fixed, so it cannot have a prior"),
        ("weibull", {"prior": {"shape": priors.Gamma}}, "a prior is an object"),
        ("weibull", {"prior": priors.Exponential(mean="truth")}, "only a study has"),
        ("weibull", {"prior": priors.Uniform(-2, 0)}, "has no mass in"),
        ("normal", {"prior": "reciprocal"}, "mu can be negative"),
        ("normal", {"prior": priors.Exponential(rate=1)}, "mu has none"),
        ("teissier", {"prior": priors.Exponential(mean=0.5)}, "must exceed 1"),
        ("exponential", {"prior": {"rate": lambda x: jnp.ones(2)}}, "must be one number"),
        ("exponential", {"fixed": {"rate": 1}}, "nothing to estimate"),
        ("exponential", {"method": "metropolos"}, "did you mean 'metropolis'"),
        ("exponential", {"method": "quadrature", "draws": 100}, "takes no draws"),
        ("exponential", {"method": "metropolis", "nodes": 100}, "setting of quadrature"),
        ("exponential", {"draws": 1000, "burn_in": 1000}, "counts the burn-in"),
        ("exponential", {"chains": 0}, "chains must be a whole number"),
        ("exponential", {"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments(family, options, message):
    with pytest.raises(ValueError, match=message):
        jcens.posterior(family, SAMPLE, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "linex"}, "asymmetry must be"),
        ({"asymmetry": 2}, "belongs to the losses"),
        ({"interval": "wald"}, "interval must be one of"),
        ({"prior": {"shape": 3}}, "a prior is an object"),
        ({"prior": {"theta": "flat"}}, "no parameter 'theta'"),
        ({"family": "exponential", "prior": priors.Gamma(shape=2, mean="truth")}, "the truth has no such parameter"),
    ],
)
def test_a_bad_estimator_is_refused_before_any_work(options, message):
    with pytest.raises(ValueError, match=message):
        jcens.Study(truth=jcens.Weibull(shape=1, scale=1), n=5, estimators={"b": Bayes(**options)}, replicates=1)
