"""Priors, `pure.log_posterior`, the likelihood from counts, and the options of `estimators.Bayes`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jcens
from jcens import Sample, priors
from jcens._bayes.density import LogPosterior
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._numerics.precision import float64
from jcens.priors._model import ModelPrior

SAMPLE = Sample.complete([0.3, 1.1])
THETA = np.array([1.2, 2.0, 3.5])
LOG_LIKELIHOOD = sum(np.log(np.log(THETA) * (THETA**t - 1)) + t * np.log(THETA) + 1 - THETA**t for t in (0.3, 1.1))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (None, -np.log(THETA)),
        ("flat", 0),
        (priors.Uniform(1.5, 3), stats.uniform(1.5, 1.5).logpdf(THETA)),
        (priors.Exponential(rate=2), stats.expon(1, 0.5).logpdf(THETA)),
        (priors.Exponential(mean=1.5), stats.expon(1, 0.5).logpdf(THETA)),
        (priors.Gamma(shape=3, mean=6), stats.gamma(3, scale=2).logpdf(THETA)),
        (priors.InverseGamma(shape=3, scale=2), stats.invgamma(3, scale=2).logpdf(THETA)),
        (priors.InverseGamma(shape=3, mean=1), stats.invgamma(3, scale=2).logpdf(THETA)),
        (priors.Normal(mu=-1, sigma=2), stats.norm(-1, 2).logpdf(THETA)),
        (priors.LogNormal(median=2, sigma=0.4), stats.lognorm(0.4, scale=2).logpdf(THETA)),
        (priors.Custom(jnp.sin, upper=3), np.where(THETA < 3, np.sin(THETA), -np.inf)),
        (lambda d: -(d.theta**2), -(THETA**2)),
    ],
)
def test_log_posterior(prior, expected):
    found = jcens.pure.log_posterior(jcens.Teissier(theta=THETA), SAMPLE, prior=prior)
    np.testing.assert_allclose(found, LOG_LIKELIHOOD + expected, rtol=1e-12)


def test_log_posterior_under_a_callers_transformations():
    def log_density(rate):
        return jcens.pure.log_posterior(jcens.Exponential(rate=rate), SAMPLE, prior=priors.Gamma(shape=3, rate=2))

    value, slope = jax.jit(jax.vmap(jax.value_and_grad(log_density)))(jnp.array([0.5, -1.0]))
    assert slope[0] == pytest.approx(4 / 0.5 - 3.4, rel=1e-5)
    assert value[1] == -np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.Gamma(shape=2), "either rate or mean"),
        (lambda: priors.Gamma(shape=-2, rate=1), "shape of the gamma prior must be a positive number"),
        (lambda: priors.Exponential(rate="truth"), "must be a positive number, not"),
        (lambda: priors.Exponential(mean="true"), "or 'truth'"),
        (lambda: priors.InverseGamma(shape=1, mean=2), "only if its shape exceeds 1"),
        (lambda: priors.Uniform(2, 1), "lower < upper"),
        (lambda: priors.Uniform(0, np.inf), "finite"),
        (lambda: priors.Custom(3), "must be a function"),
    ],
)
def test_bad_priors(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_counts_give_the_likelihood_of_the_records():
    rng = np.random.default_rng(0)
    # The third sample is too wide for the table. In the last, the mass at 0 underflows for the larger shape.
    time = np.stack([rng.integers(*ends, 30) for ends in [(0, 4), (40, 90), (0, 500), (60, 70)]])
    time[3, 0] = 0
    event, weight = rng.random(time.shape) < 0.7, rng.integers(0, 4, time.shape)
    event[:, 0], weight[:, 0] = True, 1
    shape, scale = np.array([0.3, 2.0, 200.0]), np.array([5.0, 70.0, 600.0])

    def log_posterior(sample):
        model = LogPosterior(
            Model(Form(jcens.DiscreteWeibull), sample), ModelPrior.of(Form(jcens.DiscreteWeibull), None)
        )
        return model.log_posterior([jnp.log(shape), jnp.log(scale)])  # 1/x is flat in log x

    with float64():
        found = jax.jit(jax.vmap(log_posterior))(Sample.right_censored(time, event, weight=weight))
    with np.errstate(all="ignore"):
        before, after = (shape * np.log((time[..., None] + step) / scale) for step in (0, 1))
        rise = after + np.log1p(-np.exp(before - after))
        mass = -np.exp(before) + np.where(rise < -40, rise, np.log(-np.expm1(-np.exp(rise))))
    expected = (weight[..., None] * np.where(event[..., None], mass, -np.exp(after))).sum(1)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_losses_and_priors_that_use_the_truth_in_a_study():
    def gamma(rate, truth):
        return jnp.log(rate) - 2 * rate / truth.rate

    study = jcens.Study(
        truth=[jcens.Exponential(rate=0.5), jcens.Exponential(rate=4.0)],
        n=6,
        censoring=jcens.censoring.TypeI(time=0.5),
        estimators={
            "linex": jcens.estimators.Bayes(prior={"rate": gamma}, loss="linex", asymmetry=2, interval="equal-tailed")
        },
        replicates=50,
    )
    for row in study.run().replicates().iloc[::33].itertuples():
        sample = study.sample(row.cell, row.replicate)
        shape, rate = 2 + sample.events, 2 / row.true_value + sample.lower.sum()
        law = stats.gamma(shape, scale=1 / rate)
        expected = shape * np.log1p(2 / rate) / 2, law.std(), *law.interval(0.95)
        assert (row.estimate, row.se, row.lower, row.upper) == pytest.approx(expected, abs=0.002 * law.std())
