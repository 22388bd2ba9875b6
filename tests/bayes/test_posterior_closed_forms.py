"""Quadrature against posteriors that are known in closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens import Sample, Status, priors

TOLERANCE = 0.002  # in posterior standard deviations, or interquartile ranges where those may not exist


def shortest(law, level):
    """The shortest interval of a SciPy distribution."""

    def ends(p):
        return np.array([law.ppf(p), law.ppf(p + level)])

    inner = optimize.minimize_scalar(lambda p: np.diff(ends(p))[0], bounds=(0, 1 - level), options={"xatol": 1e-10}).x
    return ends(min((0, inner, 1 - level), key=lambda p: np.diff(ends(p))[0]))


def assert_law(result, law, where, level=0.95, name=None, moments=True):
    """`where` is the sample's place in the batch, and `name` the parameter."""

    def pick(value):
        return np.asarray(value if name is None else value[name])[(..., *np.atleast_1d(where))]

    close = {"abs": TOLERANCE * (law.std() if moments else law.ppf(0.75) - law.ppf(0.25)), "rel": 0}
    if moments:
        assert pick(result.mean) == pytest.approx(law.mean(), **close)
        assert pick(result.sd) == pytest.approx(law.std(), **close)
    assert pick(result.median) == pytest.approx(law.median(), **close)
    assert pick(result.interval(level)) == pytest.approx(law.interval(level), **close)
    assert pick(result.hpd(level)) == pytest.approx(shortest(law, level), **close)


FAILURES = np.array([0, 1, 3, 12, 100_000])
EXPOSURE = np.array([40.0, 2e-6, 7.5, 3e7, 2e5])
# One weighted record of failures and one of survivors, with these totals.
EXPONENTIAL = Sample.right_censored(
    np.repeat((EXPOSURE / (FAILURES + 5))[:, None], 2, 1), [1, 0], weight=np.stack([FAILURES, np.full(5, 5)], 1)
)


@pytest.mark.parametrize(("shape", "rate"), [(2.0, 3.0), (1.0, 1e-3), (0.5, 10.0), (400.0, 1.0)])
def test_exponential_with_a_gamma_prior(shape, rate):
    post = jcens.posterior("exponential", EXPONENTIAL, prior=priors.Gamma(shape=shape, rate=rate))
    assert post.converged.all()
    for i in range(5):
        for level in (0.5, 0.95):
            assert_law(post, stats.gamma(shape + FAILURES[i], scale=1 / (rate + EXPOSURE[i])), i, level, "rate")
    if shape <= 1:
        assert post.hpd()["rate"][0][0] == 0


def test_mass_beyond_the_range_of_floats_is_reported():
    with pytest.warns(jcens.FitWarning, match="1 of 5 samples: .* too far out"):
        post = jcens.posterior("exponential", EXPONENTIAL, prior=priors.Gamma(shape=1e-3, rate=1e-3))
    assert list(post.converged) == list(FAILURES > 0)
    assert np.isnan(post.median["rate"][0])


def test_linex_and_entropy_estimates():
    post = jcens.posterior("exponential", EXPONENTIAL, prior=priors.Gamma(shape=3, rate=2))
    shape, rate = 3 + FAILURES, 2 + EXPOSURE
    for a in (-0.5, 1e-9, 2.0):
        np.testing.assert_allclose(post.linex(a)["rate"], shape * np.log1p(a / rate) / a, rtol=1e-6)
    np.testing.assert_allclose(post.entropy()["rate"], (shape - 1) / rate, rtol=1e-6)
    np.testing.assert_allclose(post.entropy(-2)["rate"], np.sqrt(shape * (shape + 1)) / rate, rtol=1e-6)
    assert np.isnan(post.linex(-3)["rate"][1])  # E exp(3·rate) is infinite
    assert np.isnan(post.entropy(4)["rate"][0])


def test_a_function_of_one_parameter():
    post = jcens.posterior("exponential", EXPONENTIAL, prior=priors.Gamma(shape=0.7, rate=2))
    with pytest.warns(jcens.FitWarning, match="no posterior mean for 1 of 5"):
        life = post.function(lambda d: d.mean(), lower=0)
    for i in range(1, 5):
        assert_law(life, stats.invgamma(0.7 + FAILURES[i], scale=2 + EXPOSURE[i]), i, 0.8, moments=i > 1)
    assert np.isnan(life.mean[0])
    assert np.isnan(life.sd[1])
    assert life.median[0] == pytest.approx(stats.invgamma(0.7, scale=42).median(), rel=1e-3)


def test_a_mode_on_either_end_of_a_uniform_prior():
    class Cut(stats.rv_continuous):
        def _pdf(self, x):
            return whole.pdf(x) / (whole.cdf(self.b) - whole.cdf(self.a))

        def _ppf(self, p):
            return whole.ppf(whole.cdf(self.a) + p * (whole.cdf(self.b) - whole.cdf(self.a)))

    whole = stats.gamma(4, scale=1 / 7.5)
    for lower, upper, end in [(0.8, 3.0, 0), (-1.0, 0.3, 1), (0.2, 0.7, None)]:
        post = jcens.posterior("exponential", EXPONENTIAL[2:3], prior=priors.Uniform(lower, upper))
        assert_law(post, Cut(a=max(lower, 0), b=upper)(), 0, name="rate")
        if end is not None:
            assert post.hpd()["rate"][end][0] == pytest.approx((lower, upper)[end], rel=1e-15)


def test_a_users_prior_is_on_the_parameters_own_scale():
    def beta(p):
        return 1.5 * jnp.log(p) + 3 * jnp.log1p(-p)

    batch = Sample.right_censored(
        [[0, 0, 0, 0], [3, 9, 2, 7], [900, 4, 0, 1]], [[1, 1, 1, 1], [0, 0, 0, 0], [1, 0, 1, 1]]
    )
    post = jcens.posterior("geometric", batch, prior={"p": beta})
    for i, (failures, survived) in enumerate([(4, 0), (0, 25), (3, 906)]):
        assert_law(post, stats.beta(2.5 + failures, 4 + survived), i, name="p")


@pytest.fixture(scope="module")
def normal():
    rng = np.random.default_rng(0)
    data = [rng.normal(1e6, 0.01, 40), rng.normal(-3, 2e4, 7), rng.normal(0, 1, 3), np.array([1.0])]
    with pytest.warns(jcens.FitWarning, match=r"(?s)1 of 4 samples: the posterior is improper.*too heavy a tail"):
        return data, jcens.posterior("normal", Sample.stack(map(Sample.complete, data)))


def test_both_marginals_of_the_normal(normal):
    data, post = normal
    assert list(post.status) == [Status.CONVERGED] * 3 + [Status.NO_MAXIMUM]
    for i, x in enumerate(data[:3]):
        n, squares = len(x), len(x) * x.var()
        assert_law(post, stats.t(n - 1, x.mean(), stats.sem(x)), i, 0.9, "mu", moments=n > 3)
        sigma = stats.gengamma((n - 1) / 2, -2, scale=np.sqrt(squares / 2))
        assert_law(post, sigma, i, 0.9, "sigma", moments=n > 3)
    assert np.isnan(post.sd["mu"][2])  # Student's t with two degrees of freedom
    assert np.isnan(post.median["mu"][3])


def test_a_function_of_two_parameters(normal):
    data, post = normal
    found = post.quantile([0.1, 0.5])
    assert found.mean.shape == (4, 2)
    for i, x in enumerate(data[:2]):
        n = len(x)
        law = stats.nct(n - 1, stats.norm.ppf(0.1) * np.sqrt(n), loc=x.mean(), scale=stats.sem(x))
        assert_law(found, law, (i, 0))


def test_a_threshold_stays_below_the_first_failure():
    x = 5 + np.random.default_rng(1).exponential(2, 12)
    post = jcens.posterior("shifted-exponential", Sample.complete(x[None]))
    excess = (x - x.min()).sum()
    assert_law(post, stats.invgamma(11, scale=excess), 0, name="scale")
    shortfall = stats.lomax(11, scale=excess / 12)
    close = {"abs": TOLERANCE * shortfall.std()}
    assert post.mean["loc"][0] == pytest.approx(x.min() - shortfall.mean(), **close)
    assert np.ravel(post.hpd()["loc"]) == pytest.approx([x.min() - shortfall.ppf(0.95), x.min()], **close)


class Competing(jcens.Family):
    """The first of three exponential risks. The records say nothing of how the total rate is shared among them."""

    a: float = jcens.parameter(lower=0)
    b: float = jcens.parameter(lower=0)
    c: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -(self.a + self.b + self.c) * t


def test_three_parameters_and_a_joint_prior_by_the_default_sampler():
    def gammas(d):
        return jnp.log(d.a) + 2 * jnp.log(d.b) + 4 * jnp.log(d.c) - (d.a + d.b + d.c)

    post = jcens.posterior(Competing, EXPONENTIAL[2], prior=gammas)
    assert (post.method, post.status) == ("metropolis", Status.CONVERGED)
    for name, shape in {"a": 2, "b": 3, "c": 5}.items():  # a gamma total, times a Dirichlet share
        assert post.mean[name] == pytest.approx(13 / 8.5 * shape / 10, abs=3.5 * post.mcse[name])
    with pytest.raises(ValueError, match="one or two free parameters, not 3"):
        jcens.posterior(Competing, EXPONENTIAL[2], method="quadrature")
