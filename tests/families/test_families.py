"""One harness for every family, against SciPy, and against mpmath far into the tails."""

import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import jcens


class Lomax(jcens.Family):
    shape: float = jcens.parameter(lower=0)
    scale: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -self.shape * jnp.log1p(t / self.scale)


class TeissierLaw(stats.rv_continuous):
    def _sf(self, t):
        return np.exp(1 + np.log(1.3) * t - 1.3 ** np.minimum(t, 100))

    def _cdf(self, t):
        return 1 - self._sf(t)

    def _pdf(self, t):
        return np.log(1.3) * (1.3 ** np.minimum(t, 100) - 1) * self._sf(t)


class LindleyLaw(stats.rv_continuous):
    """A mixture of two gammas."""

    def _cdf(self, t):
        return (stats.gamma.cdf(t, 1, scale=2) + 2 * stats.gamma.cdf(t, 2, scale=2)) / 3

    def _pdf(self, t):
        return (stats.gamma.pdf(t, 1, scale=2) + 2 * stats.gamma.pdf(t, 2, scale=2)) / 3


def on_integers(at_least):
    y = np.arange(60)
    return stats.rv_discrete(values=(y, at_least(y) - at_least(y + 1)))


LAWS = [
    (jcens.Exponential(rate=0.7), stats.expon(scale=1 / 0.7)),
    (jcens.ShiftedExponential(loc=-1.0, scale=2.0), stats.expon(-1, 2)),
    (jcens.Weibull(shape=1.7, scale=3.0), stats.weibull_min(1.7, scale=3)),
    (jcens.LogLogistic(shape=3.5, scale=3.0), stats.fisk(3.5, scale=3)),
    (jcens.Gamma(shape=2.5, scale=3.0), stats.gamma(2.5, scale=3)),
    (jcens.Rayleigh(sigma=2.0), stats.rayleigh(scale=2)),
    (jcens.Gompertz(shape=0.5, rate=0.1), stats.gompertz(0.2, scale=2)),
    (jcens.Normal(mu=1.0, sigma=2.0), stats.norm(1, 2)),
    (jcens.LogNormal(mu=1.0, sigma=0.6), stats.lognorm(0.6, scale=math.e)),
    (jcens.Teissier(theta=1.3), TeissierLaw(a=0)()),
    (jcens.DiscreteTeissier(theta=1.3), on_integers(TeissierLaw(a=0).sf)),
    (jcens.Geometric(p=0.2), stats.geom(0.2, loc=-1)),
    (jcens.DiscreteWeibull(shape=1.7, scale=6.0), on_integers(stats.weibull_min(1.7, scale=6).sf)),
    (Lomax(shape=4.5, scale=3.0), stats.lomax(4.5, scale=3)),
]
# Their variances come from the same quadrature as those above, which is slow to compile.
FURTHER_LAWS = [
    (jcens.GeneralizedExponential(shape=0.6, rate=0.5), stats.exponweib(0.6, 1, scale=2)),
    (jcens.ExponentiatedWeibull(shape=1.7, scale=3.0, power=0.4), stats.exponweib(0.4, 1.7, scale=3)),
    (jcens.InverseWeibull(shape=3.5, scale=3.0), stats.invweibull(3.5, scale=3)),
    (jcens.Lomax(shape=4.5, scale=3.0), stats.lomax(4.5, scale=3)),
    (jcens.BurrXII(c=2.0, k=3.0, scale=5.0), stats.burr12(2, 3, scale=5)),
    (jcens.Chen(shape=1.0, rate=0.4), stats.gompertz(0.4)),
    (jcens.Lindley(theta=0.5), LindleyLaw(a=0)()),
    (jcens.Kumaraswamy(a=1.0, b=2.5), stats.beta(1, 2.5)),
    (jcens.Kumaraswamy(a=2.5, b=1.0), stats.beta(2.5, 1)),
    (jcens.InverseGaussian(mu=2.0, shape=5.0), stats.invgauss(0.4, scale=5)),
    (jcens.BirnbaumSaunders(shape=0.6, scale=3.0), stats.fatiguelife(0.6, scale=3)),
    (jcens.SmallestExtremeValue(mu=1.0, sigma=2.0), stats.gumbel_l(1, 2)),
    (jcens.Logistic(mu=1.0, sigma=2.0), stats.logistic(1, 2)),
    (jcens.Uniform(lower=0.0, upper=4.0), stats.uniform(0, 4)),
]


@pytest.mark.parametrize(("dist", "law"), FURTHER_LAWS, ids=[dist.name for dist, _ in FURTHER_LAWS])
def test_a_further_family_matches_scipy(dist, law):
    p = np.array([0.001, 0.1, 0.37, 0.5, 0.9, 0.999])
    t = np.append(law.ppf(p), -5.0)
    np.testing.assert_allclose(dist.quantile(p), t[:-1], rtol=1e-9)
    found = [dist.log_sf(t), dist.log_cdf(t), dist.log_pdf(t)]
    np.testing.assert_allclose(found, [law.logsf(t), law.logcdf(t), law.logpdf(t)], rtol=1e-9)
    assert dist.mean() == pytest.approx(law.mean(), rel=1e-7)


@pytest.mark.parametrize(("dist", "law"), LAWS, ids=[dist.name for dist, _ in LAWS])
def test_a_family_matches_scipy(dist, law):
    p = np.array([0.001, 0.1, 0.37, 0.5, 0.9, 0.999])
    t = np.append(law.ppf(p), -5.0)
    density = law.pmf(t) if dist.discrete else law.pdf(t)
    np.testing.assert_allclose(dist.quantile(p), t[:-1], rtol=1e-9)
    np.testing.assert_allclose(dist.log_sf(t), law.logsf(t), rtol=1e-9)
    np.testing.assert_allclose(dist.cdf(t), law.cdf(t), rtol=1e-9)
    np.testing.assert_allclose(dist.pdf(t), density, rtol=1e-9)
    np.testing.assert_allclose(dist.hazard(t), density / law.sf(t - dist.discrete), rtol=1e-9)
    np.testing.assert_allclose([dist.mean(), dist.var()], [law.mean(), law.var()], rtol=1e-7)
    draws = dist.sample(0, 20_000)
    assert (type(draws), draws.dtype) == (np.ndarray, np.float64)
    assert np.abs((draws[:, None] <= t).mean(0) - law.cdf(t)).max() < 1.63 / 20_000**0.5  # Kolmogorov's 1% point


def test_moments_that_diverge_are_infinite():
    assert jcens.LogLogistic(shape=[0.9, 1.5], scale=1.0).var().tolist() == [math.inf] * 2
    assert Lomax(shape=0.8, scale=3.0).mean() == math.inf
    assert jcens.Gompertz(shape=-0.1, rate=0.2).mean() == math.inf


def teissier_hazard(theta, t):
    return mp.expm1(mp.log(theta) * t) - mp.log(theta) * t


def from_hazard(cumulative):
    return lambda *a: (mp.exp(-cumulative(*a)), -mp.expm1(-cumulative(*a)))


def gamma_tails(shape, scale, t):
    lower = mp.gammainc(shape, 0, t / scale, regularized=True)
    return 1 - lower if lower < 0.5 else mp.gammainc(shape, t / scale, regularized=True), lower  # slow near 0


def normal_tails(mu, sigma, t):
    return mp.ncdf(-t, -mu, sigma), mp.ncdf(t, mu, sigma)


# A distribution, its two tails in mpmath, and a time far into each.
TAILS = [
    (jcens.Exponential(rate=0.7), from_hazard(lambda rate, t: rate * t), 1e-200, 1e5),
    (jcens.Weibull(shape=7.0, scale=3.0), from_hazard(lambda a, b, t: (t / b) ** a), 1e-100, 40.0),
    (jcens.Rayleigh(sigma=2.0), from_hazard(lambda s, t: t**2 / s**2 / 2), 1e-200, 1e4),
    (jcens.LogLogistic(shape=7.0, scale=3.0), from_hazard(lambda a, b, t: mp.log1p((t / b) ** a)), 1e-100, 1e100),
    (jcens.Gompertz(shape=0.5, rate=0.1), from_hazard(lambda a, b, t: b * mp.expm1(a * t) / a), 1e-200, 30.0),
    (jcens.Teissier(theta=1.3), from_hazard(teissier_hazard), 1e-20, 50.0),
    (jcens.Gamma(shape=2.5, scale=3.0), gamma_tails, 1e-200, 1e4),
    (jcens.Normal(mu=1.0, sigma=2.0), normal_tails, -500.0, 500.0),
    (jcens.LogNormal(mu=1.0, sigma=0.6), lambda mu, s, t: normal_tails(mu, s, mp.log(t)), 1e-50, 1e50),
    (jcens.Geometric(p=0.2), from_hazard(lambda p, y: -(y + 1) * mp.log1p(-p)), 0.0, 1e5),
    (jcens.DiscreteTeissier(theta=1.3), from_hazard(lambda theta, y: teissier_hazard(theta, y + 1)), 0.0, 50.0),
    (jcens.DiscreteWeibull(shape=3.0, scale=1e3), from_hazard(lambda a, b, y: ((y + 1) / b) ** a), 0.0, 1e5),
]


@pytest.mark.parametrize(("dist", "tails", "early", "late"), TAILS, ids=[case[0].name for case in TAILS])
def test_the_likelihood_and_two_derivatives_match_mpmath_in_the_tails(dist, tails, early, late):
    def after(t):
        return t + (2 if dist.discrete else abs(t) / 100)

    records = [(late, np.inf), (-np.inf, early), (late, after(late)), (early, after(early)), (late,) * 2, (early,) * 2]
    point, size = list(dist.params.values()), len(dist.params)

    def exact(lower, upper, *params):
        side = int(lower <= early)  # subtract the smaller tails
        if upper == np.inf or lower == -np.inf:
            return mp.log(tails(*params, mp.mpf(upper if side else lower))[side])
        lower, upper, width = mp.mpf(lower), mp.mpf(upper), 1
        if lower == upper:
            width = 1 if dist.discrete else abs(lower) * mp.mpf(10) ** -30
            lower -= width
        return mp.log(abs(tails(*params, upper)[side] - tails(*params, lower)[side]) / width)

    def ours(params, record):
        return jcens.log_likelihood(type(dist)(**dict(zip(dist.params, params, strict=True))), record)

    def with_derivatives(params, record):
        return ours(params, record), jax.grad(ours)(params, record), jax.hessian(ours)(params, record)

    with jax.enable_x64(True):
        sample = jcens.Sample(*np.array(records).T)[:, None]
        value, slope, curve = jax.device_get(jax.jit(jax.vmap(with_derivatives, (None, 0)))(np.array(point), sample))
    with mp.workdps(90):
        for k, record in enumerate(records):

            def expected(*axes, record=record):
                orders = np.bincount(axes, minlength=size).tolist() if axes else [0] * size
                return float(mp.diff(lambda *params: exact(*record, *params), point, orders, h=mp.mpf(10) ** -15))

            assert value[k] == pytest.approx(expected(), rel=1e-11)
            for i in range(size):
                assert slope[k, i] == pytest.approx(expected(i), rel=1e-9, abs=1e-12)
                for j in range(i + 1):
                    assert curve[k, i, j] == pytest.approx(expected(i, j), rel=1e-7, abs=1e-10)


def test_a_users_family_simulates_and_fits():
    truth = Lomax(shape=1.5, scale=300.0)
    sample = jcens.simulate(truth, 400, censoring=jcens.censoring.Random(fraction=0.2), seed=1)
    fit = jcens.fit(Lomax, sample)
    shape, _, scale = stats.lomax.fit(stats.CensoredData.right_censored(sample.lower, ~sample.event), floc=0)
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert abs(fit.params["shape"] - 1.5) < 3 * fit.se["shape"]
    assert fit.restricted_mean(500.0).estimate == pytest.approx(
        integrate.quad(stats.lomax(fit.params["shape"], scale=fit.params["scale"]).sf, 0, 500)[0]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jcens.Weibull(shape=-1.0, scale=1.0), r"shape of weibull must lie in \(0, inf\), not -1"),
        (lambda: jcens.Teissier(theta=math.nan), "theta of teissier must lie in"),
        (lambda: jcens.Weibull(shape=[1, 2], scale=[1, 2, 3]), "do not broadcast"),
        (lambda: jcens.fit("weibul", jcens.Sample.complete([1, 2])), "did you mean 'weibull'"),
        (lambda: jcens.fit("weibull", jcens.Sample.complete([1, 2]), fixed={"rate": 1}), "it has shape, scale"),
    ],
)
def test_a_bad_parameter_or_name_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
