"""The generalised gamma, families with a threshold, and floors."""

import pickle
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from families.test_families import FURTHER_LAWS
from fitting.trial import RAT_DAYS, RATS, RIGHT
from scipy import optimize, stats

import jcens
from jcens._families import FAMILIES, family_named

ShiftedWeibull = jcens.shifted(jcens.Weibull)


def tail_logs(below, above):
    return (mpmath.log(below), mpmath.log1p(-below)) if below < above else (mpmath.log1p(-above), mpmath.log(above))


def exact_logs(q, w):
    """The log density and the two log tails of the standardised log lifetime."""
    if q == 0:
        return [mpmath.log(mpmath.npdf(w)), *tail_logs(mpmath.ncdf(w), mpmath.ncdf(-w))]
    shape = mpmath.mpf(q) ** -2
    x = shape * mpmath.exp(mpmath.mpf(q) * w)
    tails = [mpmath.gammainc(shape, *ends, regularized=True) for ends in ((0, x), (x, mpmath.inf))]
    density = mpmath.log(abs(q)) + shape * mpmath.log(x) - x - mpmath.loggamma(shape)
    return [density, *tail_logs(*(tails if q > 0 else tails[::-1]))]


def test_generalized_gamma_against_mpmath():
    q, w = np.meshgrid(
        [-3, -0.5, -0.1001, -0.0999, -0.02, 0, 0.01, 0.0999, 0.1001, 1], [-20, -3.1, -2.9, 0, 0.4, 2.9, 5]
    )
    dist, t = jcens.GeneralizedGamma(mu=0, sigma=1, q=q), np.exp(w)
    with mpmath.workdps(40):
        expected = np.array([exact_logs(*pair) for pair in zip(q.ravel(), w.ravel(), strict=True)], float)
    found = np.stack([dist.log_pdf(t) + w, dist.log_cdf(t), dist.log_sf(t)], -1).reshape(-1, 3)
    np.testing.assert_allclose(found, expected, rtol=2e-11, atol=1e-300)


def test_generalized_gamma_is_smooth_through_the_lognormal():
    def log_sf(q):
        return jcens.GeneralizedGamma(mu=0.0, sigma=1.0, q=q).log_sf(jnp.exp(1.5))

    def derivatives(q):
        return jax.jvp(lambda q: jax.jvp(log_sf, (q,), (jnp.ones_like(q),))[1], (q,), (jnp.ones_like(q),))

    points = np.array([0, 1e-9, -1e-5, 0.03, 0.0999, 0.1001, -0.1001])
    with jax.enable_x64(True):
        first, second = map(np.asarray, jax.jit(derivatives)(points))
    with mpmath.workdps(40):
        for i in range(3, 7):
            _, *expected = mpmath.diffs(lambda q: exact_logs(q, 1.5)[2], mpmath.mpf(points[i]), 2)
            np.testing.assert_allclose([first[i], second[i]], np.array(expected, float), rtol=1e-7)
    # To the first order in q, W has mean −q/2 and skewness −q: Edgeworth's expansion gives the slope.
    np.testing.assert_allclose(first[:3], -stats.norm.pdf(1.5) / stats.norm.sf(1.5) * (1.5**2 + 2) / 6, rtol=2e-5)
    np.testing.assert_allclose(second[:3], second[0], rtol=1e-4)


def stacy(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q))


def test_generalized_gamma_quantiles_and_moments():
    q, p = np.array([-0.9, -0.05, 0.02, 0.3, 2.5]), np.array([[1e-12], [0.3], [1 - 1e-9]])
    dist, expected = jcens.GeneralizedGamma(mu=1, sigma=0.4, q=np.r_[q, 0]), stacy(1, 0.4, q)
    lognormal = stats.lognorm(0.4, scale=np.e)
    np.testing.assert_allclose(dist.quantile(p), np.c_[expected.ppf(p), lognormal.ppf(p)], rtol=1e-8)
    np.testing.assert_allclose(dist.mean(), [*expected.mean(), lognormal.mean()], rtol=1e-9)
    np.testing.assert_allclose(dist.var(), [*expected.var(), lognormal.var()], rtol=1e-8)
    heavy = jcens.GeneralizedGamma(mu=1, sigma=0.4, q=np.array([-1.25, -2.4, -2.5, -3, -4, -5]))
    assert np.isinf(heavy.var()).all()
    assert np.isinf(heavy.mean()).tolist() == [False, False, True, True, True, True]


def test_generalized_gamma_fit_against_scipy():
    def loss(x):
        dist = stacy(*x)
        return -np.where(RIGHT.event, dist.logpdf(RIGHT.lower), dist.logsf(RIGHT.lower)).sum()

    best = optimize.minimize(loss, [3, 0.7, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    fit = jcens.fit("generalized-gamma", RIGHT)
    np.testing.assert_allclose([*fit.params.values(), fit.loglik], [*best.x, -best.fun], atol=1e-6)
    assert jcens.likelihood_ratio_test(jcens.fit("weibull", RIGHT), fit).df == 1


def test_three_parameter_weibull_on_lawless_rats():
    fit = jcens.fit("shifted-weibull", RATS)
    assert [round(value, places) for value, places in zip(fit.params.values(), (4, 2, 2), strict=True)] == [
        2.7115,
        108.38,
        122.03,
    ]
    moved = jcens.fit(ShiftedWeibull, jcens.Sample.right_censored(RAT_DAYS / 1000 - 50, RATS.event))
    assert moved.params["loc"] == pytest.approx(fit.params["loc"] / 1000 - 50, abs=1e-8)


def has_interior_maximum(time):
    """From the profile likelihood of the threshold on a fine grid, with the Weibull's shape found by bisection."""
    logs = np.log(time - time.min() + np.geomspace(3e3, 1e-5, 200)[:, None])
    centred, low, high = logs - logs.max(1, keepdims=True), np.full(200, -6.0), np.full(200, 14.0)
    for _ in range(40):
        shape = np.exp(middle := (low + high) / 2)
        power = np.exp(shape[:, None] * centred)
        beyond = (power * centred).sum(1) / power.sum(1) - centred.mean(1) > 1 / shape
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    profile = np.log(shape / power.mean(1)) + shape * centred.mean(1) - logs.mean(1)
    return ((profile[1:-1] > profile[2:]) & (profile[1:-1] > profile[:-2])).any()


@pytest.mark.filterwarnings("ignore::jcens.FitWarning")
def test_an_interior_maximum_is_found_exactly_where_there_is_one():
    rng = np.random.default_rng(0)
    samples = [100 + 10 * rng.weibull(shape, 20) for shape in np.linspace(0.6, 2.5, 60)]
    # One more unit, censored before any failure, adds nothing and lets these share the rats' compiled program.
    fits = [jcens.fit(ShiftedWeibull, jcens.Sample.right_censored([*x, 1], np.arange(21) < 20)) for x in samples]
    expected = [jcens.Status.CONVERGED if has_interior_maximum(x) else jcens.Status.NO_MAXIMUM for x in samples]
    assert [fit.status for fit in fits] == expected
    assert 15 < sum(fit.converged for fit in fits) < 45


def test_an_unbounded_likelihood_is_explained():
    time = 5 + np.linspace(0.1, 2, 19) ** 4
    with pytest.warns(jcens.FitWarning, match="unbounded"):
        fit = jcens.fit(ShiftedWeibull, jcens.Sample.right_censored(time, RATS.event))
    assert np.isnan(fit.params["loc"])
    assert "unbounded" in str(fit)


def test_a_shifted_distribution_against_scipy():
    dist, expected = jcens.shifted("lognormal")(mu=1, sigma=0.5, loc=-2), stats.lognorm(0.5, -2, np.e)
    t, p = np.array([-3, -2, -1, 4]), np.array([0, 0.2, 0.9, 1])
    np.testing.assert_allclose(dist.log_sf(t), expected.logsf(t))
    np.testing.assert_allclose(dist.log_pdf(t), expected.logpdf(t))
    np.testing.assert_allclose(dist.quantile(p), expected.ppf(p))
    assert dist.mean() == pytest.approx(expected.mean())
    lower, upper = np.array([-np.inf, -5, 0]), np.array([1, 0, 3])
    probability = expected.cdf(upper) - expected.cdf(lower)
    assert jcens.log_likelihood(dist, jcens.Sample(lower, upper)) == pytest.approx(np.log(probability).sum())


def test_wrappers_by_name():
    assert family_named("shifted-weibull") is ShiftedWeibull
    assert jcens.shifted(jcens.Exponential) is jcens.ShiftedExponential
    assert family_named("discretized-shifted-weibull") is jcens.discretized(ShiftedWeibull)
    for family in (ShiftedWeibull, jcens.discretized("shifted-lognormal")):
        assert pickle.loads(pickle.dumps(family)) is family
    for name in ("shifted-normal", "shifted-geometric", "shifted-shifted-weibull"):
        with pytest.raises(ValueError, match="needs a continuous family on"):
            family_named(name)


CONTINUOUS = {
    jcens.Exponential(rate=0.3): stats.expon(scale=1 / 0.3),
    jcens.ShiftedExponential(loc=1.5, scale=2): stats.expon(1.5, 2),
    jcens.Weibull(shape=1.5, scale=4): stats.weibull_min(1.5, scale=4),
    jcens.LogLogistic(shape=3, scale=4): stats.fisk(3, scale=4),
    jcens.Gamma(shape=2.5, scale=2): stats.gamma(2.5, scale=2),
    jcens.GeneralizedGamma(mu=1, sigma=0.5, q=-0.4): stacy(1, 0.5, -0.4),
    jcens.Rayleigh(sigma=3): stats.rayleigh(scale=3),
    jcens.Gompertz(shape=0.2, rate=0.1): stats.gompertz(0.5, scale=5),
    jcens.Normal(mu=1, sigma=3): stats.norm(1, 3),
    jcens.LogNormal(mu=1, sigma=0.5): stats.lognorm(0.5, scale=np.e),
    jcens.Teissier(theta=1.2): SimpleNamespace(sf=lambda t: np.where(t < 0, 1, 1.2**t * np.exp(1 - 1.2**t))),
    ShiftedWeibull(shape=2, scale=4, loc=1.5): stats.weibull_min(2, 1.5, 4),
} | dict(FURTHER_LAWS)


@pytest.mark.parametrize("dist", CONTINUOUS, ids=lambda dist: dist.name)
def test_the_floor_of_every_continuous_family(dist):
    assert {family for family in FAMILIES.values() if not family.discrete} <= set(map(type, CONTINUOUS))
    y, sf = np.arange(-2.0, 12), CONTINUOUS[dist].sf
    found = jcens.discretized(type(dist))(**dist.params).pdf(y)
    np.testing.assert_allclose(found, sf(y) - sf(y + 1), rtol=1e-9, atol=1e-16)
