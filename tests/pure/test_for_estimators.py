"""Covariates, targets and posteriors under a caller's trace."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fitting.trial import RIGHT, TIME, X
from scipy import stats

import jcens

ARM = X[:, 1]


@pytest.fixture(autouse=True)
def _double():
    with jax.enable_x64(True):
        yield


def test_a_regression_is_differentiable_in_its_covariates():
    def ours(x):
        fit = jcens.pure.fit("lognormal", jcens.Sample.complete(TIME), covariates={"mu": {"age": x}})
        return fit.params["mu"][1] + 100 * fit.se["mu"][1]

    def least_squares(x):
        x, y = x - x.mean(), np.log(TIME) - np.log(TIME).mean()
        slope = x @ y / (x @ x)
        return slope + 100 * jnp.sqrt(((y - slope * x) ** 2).mean() / (x @ x))

    (value, gradient), expected = (jax.jit(jax.value_and_grad(f))(X[:, 0]) for f in (ours, least_squares))
    np.testing.assert_allclose(value, expected[0], rtol=1e-6)
    np.testing.assert_allclose(gradient, expected[1], rtol=1e-5, atol=1e-9)


def test_a_target_with_its_interval_and_its_gradient():
    def ratio(time, arm):
        sample, target = jcens.Sample.complete(time), {"ratio": "log(mean(arm=1) / mean(arm=0))"}
        found = jcens.pure.estimates("exponential", sample, target, 0.9, covariates={"rate": {"arm": arm}})
        return found.params["ratio"], found

    (value, found), gradient = jax.jit(jax.value_and_grad(ratio, has_aux=True))(TIME, ARM)
    totals = [TIME[x == ARM].sum() for x in (0, 1)]
    assert value == pytest.approx(np.log(totals[1] / 20 / (totals[0] / 40)), rel=1e-9)
    assert found.interval["ratio"] == pytest.approx(stats.norm(value, np.sqrt(1 / 20 + 1 / 40)).interval(0.9), 1e-6)
    np.testing.assert_allclose(gradient, np.where(ARM, 1 / totals[1], -1 / totals[0]), rtol=1e-5)


def test_posterior_summaries_under_vmap():
    def summaries(time):
        sample, prior = jcens.Sample.right_censored(time, RIGHT.event), jcens.priors.Gamma(shape=2, rate=10)
        return jcens.pure.posterior("exponential", sample, {"R": "survival(5)", "rate": "rate"}, prior=prior)

    found = jax.jit(jax.vmap(summaries))(np.stack([RIGHT.lower, 2 * RIGHT.lower]))
    shape, rate = 2 + RIGHT.events, 10 + RIGHT.lower.sum() * np.array([1, 2])
    np.testing.assert_allclose(found.mean["R"], (1 + 5 / rate) ** -shape, rtol=1e-8)
    np.testing.assert_allclose(found.interval["rate"], stats.gamma(shape, scale=1 / rate).interval(0.95), rtol=1e-4)
    assert found.status.tolist() == [0, 0]


def test_in_a_users_estimator():
    def own(key, sample, truth):
        covariates, target = {"rate": truth.table(sample.shape[-1])}, {"slope": "rate:arm"}
        found = jcens.pure.estimates("exponential", sample, target, method="profile", covariates=covariates)
        return found._replace(true_value={"slope": truth.slopes["rate"]["arm"]})

    truth = jcens.Regression(jcens.Exponential(rate=1), {"arm": [0, 1]}, {"rate": [0.5]})
    estimators = {"own": own, "built-in": jcens.estimators.RegressionMLE(interval="profile")}
    table = jcens.Study(truth=truth, n=40, estimators=estimators, replicates=200).run().summary().set_index("parameter")
    columns = ["bias", "coverage"]
    assert table.loc["slope", columns].tolist() == pytest.approx(table.loc["rate:arm", columns].tolist(), rel=1e-7)


def test_refusals():
    with pytest.raises(ValueError, match="needs a key"):
        jcens.pure.estimates("weibull", RIGHT, method="bootstrap")
    with pytest.raises(ValueError, match="needs a key"):
        jcens.pure.posterior("weibull", RIGHT, covariates=X)
    with pytest.raises(ValueError, match="only under some plans"):
        jcens.pure.estimates("exponential", RIGHT, method="exact")
    with pytest.raises(ValueError, match=r"need the shape \(60, k\)"):
        jax.jit(lambda x: jcens.pure.fit("weibull", RIGHT, covariates=x))(X[:5])
