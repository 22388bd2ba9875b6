"""The one likelihood: it needs no family, and its chain rule gives what a sum over the records does."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens._bayes.density import LogPosterior
from jcens._families.search import Search
from jcens._fit.intervals.profile import Maximum, profile_limit
from jcens._models import Form, Likelihood, Model
from jcens._numerics import Range, float64, maximise
from jcens.priors._model import ModelPrior

RNG = np.random.default_rng(22)
ARM, AGE = np.arange(80) % 2, RNG.normal(60, 9, 80)
LIFE, STOP = RNG.exponential(np.exp(0.5 * ARM)), RNG.exponential(2 * np.exp(0.5 * ARM))
TIME, EVENT = np.minimum(LIFE, STOP), LIFE < STOP
SAMPLE = jcens.Sample.right_censored(TIME, EVENT)


class KoziolGreen(Form):
    """The censoring hazard is beta times the rate. No distribution of the lifetime alone says that."""

    @property
    def links(self):
        return {"rate": Range(0.0), "beta": Range(0.0)}

    def terms(self, values, sample, is_checked=False):
        rate, beta = values["rate"], values["beta"]
        return jnp.log(rate) + jnp.where(sample.event, 0, jnp.log(beta)) - rate * (1 + beta) * sample.lower


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class WithoutFamily(Model):
    search = Search()

    def points(self, blocked=False):
        return None


def test_a_term_with_no_family_has_a_maximum_errors_and_a_profile():
    model = WithoutFamily(KoziolGreen(None, (("rate", ("arm",)),)), SAMPLE, {}, {"rate": ARM[:, None] * 1.0})

    def analysis(model):
        likelihood = Likelihood(model)
        end = maximise(likelihood.derivatives, jnp.zeros(3), jnp.array(likelihood.large_steps), likelihood.size)
        se = likelihood.errors(end.point, end.inverse, end.converged).se
        upper = profile_limit(likelihood, lambda at: at[2], Maximum(end.point, end.value), jnp.array(0.2), 1.96)
        return likelihood.params(end.point), se, jnp.exp(upper.limit)

    with float64():
        params, se, upper = jax.jit(analysis)(model)
    # The events are Bernoulli with the odds beta against, and the times exponential with the rate rate·(1 + beta).
    failed, censored = EVENT.sum(), (~EVENT).sum()
    beta, (first, second) = censored / failed, (1 / TIME[arm == ARM].mean() for arm in (0, 1))
    np.testing.assert_allclose(params["rate"], np.log([first / (1 + beta), second / first]), rtol=1e-9)
    np.testing.assert_allclose([params["beta"], se["beta"]], [beta, beta * (1 / failed + 1 / censored) ** 0.5], 1e-6)

    def fall(b):
        return stats.binom.logpmf(censored, 80, beta / (1 + beta)) - stats.binom.logpmf(censored, 80, b / (1 + b))

    assert upper == pytest.approx(optimize.brentq(lambda b: fall(b) - 1.96**2 / 2, beta, 9), rel=1e-7)


def test_a_regressions_posterior_has_the_derivatives_of_its_density_under_bounded_priors():
    form = Form(jcens.Weibull, (("scale", ("arm", "age")),))
    priors = {"shape": jcens.priors.Gamma(shape=2, rate=1), "scale:arm": jcens.priors.Uniform(-1, 2)}
    model, point = Model(form, SAMPLE, {}, {"scale": np.column_stack([ARM, AGE])}), np.array([0.1, 0.02, 0.3, -0.1])

    def both(model, point):
        density = LogPosterior(model, ModelPrior.of(form, priors))
        many = density.log_posterior(list(point[:, None] + np.linspace(0, 0.1, 20)))
        return density.derivatives(point), density.params(jnp.ones(4))["scale"], many[0]

    with float64():
        (value, gradient, hessian), spreads, first = jax.jit(both)(model, point)

    def expected(u):
        shape, share = np.exp(u[0]), 1 / (1 + np.exp(-u[2]))
        law = stats.weibull_min(
            shape, scale=np.exp(u[1] * spreads[0] + (3 * share - 1) * ARM + u[3] * spreads[2] * AGE)
        )
        prior = stats.gamma.logpdf(shape, 2) + u[0] + np.log(share * (1 - share) * spreads[0] * spreads[2])
        return np.where(EVENT, law.logpdf(TIME), law.logsf(TIME)).sum() + prior

    def slopes(function, u):
        return np.array([(function(u + step) - function(u - step)) / 2e-4 for step in 1e-4 * np.eye(4)])

    spreads = np.asarray(spreads)
    np.testing.assert_allclose([value, first], expected(point), rtol=1e-12)
    np.testing.assert_allclose(gradient, slopes(expected, point), rtol=1e-6)
    np.testing.assert_allclose(hessian, slopes(lambda u: slopes(expected, u), point), rtol=1e-5)


def test_a_formula_that_is_beyond_the_algebra_of_terms_still_keeps_its_tail():
    """Why `in_logs` stands beside that algebra: the algebra cannot read a `where`."""

    class Guarded(jcens.Family):
        rate: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return jnp.where(t > 0, jnp.log(jnp.exp(-self.rate * t)), 0)

    sample = jcens.Sample.right_censored([1.0, 5000.0], [1, 0], weight=[10**4, 1])
    assert jcens.fit(Guarded, sample).params["rate"] == pytest.approx(10**4 / 15000, rel=1e-9)
