"""Moments by quadrature against closed forms: right to the tolerance, or infinite, or NaN with a warning."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jcens
from jcens import parameter


class Burr(jcens.Family):
    c: float = parameter(lower=0)
    k: float = parameter(lower=0)

    def log_sf(self, t):
        return -self.k * jnp.log1p(t**self.c)


class Mixture(jcens.Family):
    share: float = parameter(lower=0, upper=1)
    shape: float = parameter(lower=0)
    scale: float = parameter(lower=0)

    def log_sf(self, t):
        late = jnp.log(self.share) - (t / self.scale) ** self.shape
        return jnp.logaddexp(jnp.log1p(-self.share) - (t / 50) ** 2, late)


class Rounded(jcens.Family):
    """A Lomax whose survival function is 0 below 1e-16."""

    shape: float = parameter(lower=0)

    def log_sf(self, t):
        return jnp.log(1 - (1 - (1 + t) ** -self.shape))


def test_a_tail_that_overflows_is_continued_or_found_infinite():
    k = np.array([0.09, 0.1, 0.101, 0.15, 0.21, 30])
    first, second = (np.where(k > p, k * special.beta(np.abs(k - p), 1 + p), np.inf) for p in (0.1, 0.2))
    np.testing.assert_allclose(Burr(c=10, k=k).mean(), first, rtol=1e-8)
    np.testing.assert_allclose(Burr(c=10, k=k).var()[4:], second[4:] - first[4:] ** 2, rtol=1e-8)
    assert Burr(c=10, k=k).var()[:4].tolist() == [math.inf] * 4


def test_random_mixtures_however_distant_or_narrow():
    rng = np.random.default_rng(0)
    share, shape, scale = (np.exp(rng.uniform(*np.log(ends), 200)) for ends in [(1e-7, 0.99), (0.2, 3e3), (1e-4, 1e9)])
    share[0], shape[0], scale[0] = 0.1, 4, 1000
    first, second = (
        (1 - share) * 50**p * special.gamma(1 + p / 2) + share * scale**p * special.gamma(1 + p / shape) for p in (1, 2)
    )
    dist = Mixture(share=share, shape=shape, scale=scale)
    assert dist.mean()[0] == pytest.approx(130.52, abs=0.005)
    np.testing.assert_allclose(dist.mean(), first, rtol=1e-8)
    np.testing.assert_allclose(dist.var(), second - first**2, rtol=1e-8)


def test_derivatives_see_a_distant_component():
    with jax.enable_x64(True):
        slope = jax.grad(lambda share: Mixture(share=share, shape=200.0, scale=1e5).mean())(0.1)
    assert float(slope) == pytest.approx(1e5 * special.gamma(1.005) - 50 * special.gamma(1.5), rel=1e-7)


def test_a_window_and_the_information_in_a_mixture():
    dist = Mixture(share=0.1, shape=4.0, scale=1000.0)
    early, late = stats.weibull_min(2, scale=50), stats.weibull_min(4, scale=1000)

    def density(t):
        return 0.9 * early.pdf(t) + 0.1 * late.pdf(t)

    def integral(function, lower, upper):
        return integrate.quad(function, lower, upper, points=[100, 200, 400], epsabs=0, epsrel=1e-11)[0]

    mean = integral(lambda t: t * density(t), 20, 1200) / integral(density, 20, 1200)
    assert jcens.censored(dist, 20, 1200).continuous.mean() == pytest.approx(mean, rel=1e-9)
    information = integral(lambda t: (late.pdf(t) - early.pdf(t)) ** 2 / density(t), 0, 3000)
    assert jcens.expected_information(dist).matrix[0, 0] == pytest.approx(information, rel=1e-7)


def test_a_tail_lost_to_rounding_is_reported():
    with pytest.warns(jcens.FitWarning, match=r"mean\(\) is NaN for 1 of 4 .* rounding"):
        lost = Rounded(shape=[0.5, 1.1, 3, 50]).mean()
    np.testing.assert_allclose(lost, [np.inf, np.nan, 1 / 2, 1 / 49], rtol=1e-6)


def test_a_discrete_tail_beyond_the_sum():
    k = np.array([0.9, 1.05, 2.5])
    np.testing.assert_allclose(jcens.discretized(Burr)(c=1, k=k).mean(), [np.inf, *special.zeta(k[1:], 2)], rtol=1e-7)


def test_a_discrete_restricted_mean():
    fit = jcens.fit("geometric", jcens.Sample.complete([0, 1, 2, 9]))  # p = 1/4
    expected = [0.5 * 0.75, 0.75 + 0.75**2, 3 * (1 - 0.75**7) + 0.25 * 0.75**8, 3]
    np.testing.assert_allclose(fit.restricted_mean([0.5, 2, 7.25, 1e5]).estimate, expected, rtol=1e-9)
