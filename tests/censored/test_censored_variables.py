"""Censored variables, against Shrestha's formulas and tables at high precision, and against SciPy."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jcens

# rate, lower, upper: ordinary, rate·width tiny, rate·lower large, one-sided, and at the switch to the series.
CASES = [
    (0.7, 0.5, 2.0),
    (1e-9, 0.0, 1.0),
    (2.0, 1.0, 1.0 + 2.0**-33),
    (3.0, 200.0, 201.0),
    (0.2, 3.0, np.inf),
    (0.2, 0.0, 1e200),
    (1.0, 0.25, 1.2499),
    (1.0, 0.25, 1.2501),
]


def paper(rate, a, b):
    """Equations (5), (6), (17), (18), (21) and (22)."""
    rate, a, b = mp.mpf(rate), mp.mpf(a), mp.mpf(min(b, 1e4))
    at_a, at_b = mp.exp(-rate * a), mp.exp(-rate * b)
    middle, atoms = at_a - at_b, 1 - at_a + at_b
    inner = (at_a * (a * rate + 1) - at_b * (b * rate + 1)) / (rate * middle)
    return {
        "mean": a + middle / rate,
        "var": 2 * middle / rate**2 + 2 * (a - b) * at_b / rate - middle**2 / rate**2,
        "continuous": (middle, inner, (a**2 * at_a - b**2 * at_b) / middle + 2 * inner / rate - inner**2),
        "discrete": (atoms, (a * (1 - at_a) + b * at_b) / atoms, (a - b) ** 2 * (1 - at_a) * at_b / atoms**2),
    }


def test_exponential_moments_are_accurate_at_the_extremes():
    rate, lower, upper = np.array(CASES).T
    y = jcens.censored(jcens.Exponential(rate=rate), lower, upper)
    with mp.workdps(120):
        expected = [paper(*case) for case in CASES]
    assert_allclose([y.mean()[0], y.var()[0]], [1.154415893967296, 0.384655403594088], rtol=1e-14)
    assert_allclose(y.mean(), [float(case["mean"]) for case in expected], rtol=1e-13)
    assert_allclose(y.var(), [float(case["var"]) for case in expected], rtol=1e-12)
    for name, rows in (("continuous", slice(None)), ("discrete", [0, 1, 2, 3, 4, 6, 7])):
        part, wanted = getattr(y, name), np.array([case[name] for case in expected], float)
        assert_allclose(np.transpose([part.weight, part.mean(), part.var()])[rows], wanted[rows], rtol=1e-12)


def test_tables_2_and_3():
    y = jcens.censored(jcens.Exponential(rate=0.2), upper=np.arange(0, 55, 5))
    means = [0, 0.6321, 0.8647, 0.9502, 0.9817, 0.9933, 0.9975, 0.9991, 0.9997]
    variances = [0, 0.1289, 0.4403, 0.6988, 0.8531, 0.9326, 0.9702, 0.9872, 0.9946, 0.9978, 0.9991]
    assert_allclose(y.mean_proportion()[:9], means, atol=5e-5)
    assert_allclose(y.var_proportion(), variances, atol=5e-5)


def test_distribution_functions_of_the_mixture_and_its_parts():
    y, t = jcens.censored(jcens.Exponential(rate=1.0), 0.5, 2.0), np.array([0.4, 0.5, 1.0, 2.0, 3.0, np.nan])
    at_a, at_b, inside = np.exp([-0.5, -2.0, -1.0])
    low, density = (1 - at_a) / (1 - at_a + at_b), np.array([0, at_a, inside, at_b, 0, np.nan]) / (at_a - at_b)
    assert_allclose(y.cdf(t), [0, 1 - at_a, 1 - inside, 1, 1, np.nan])
    assert_allclose(y.sf(t), [1, at_a, inside, 0, 0, np.nan])
    assert_allclose(y.discrete.cdf(t), [0, low, low, 1, 1, np.nan])
    assert_allclose(y.discrete.pdf(t), [0, low, 0, 1 - low, 0, np.nan])
    assert_allclose(y.continuous.cdf(t), [0, 0, (at_a - inside) / (at_a - at_b), 1, 1, np.nan])
    assert_allclose(y.continuous.pdf(t), density)
    assert_allclose(y.quantile([0, 0.3, 0.5, 0.9, 1, 2]), [0.5, 0.5, np.log(2), 2, 2, np.nan])
    p = np.array([0, 0.2, 0.9, 1, -1])
    assert_allclose(y.continuous.quantile(p), stats.truncexpon(1.5, loc=0.5).ppf(p))
    draws = y.sample(0, 40_000)
    assert_allclose([(draws == 0.5).mean(), (draws == 2).mean()], [1 - at_a, at_b], atol=0.008)


def test_other_families_by_quadrature_and_summation():
    lower, upper = np.array([-np.inf, -1.0, 0.5, -np.inf]), np.array([1.0, 4.0, np.inf, np.inf])
    y = jcens.censored(jcens.Normal(mu=1.0, sigma=2.0), lower, upper)

    def moment(a, b, power):
        def integrand(x):
            return np.clip(x, a, b) ** power * stats.norm.pdf(x, 1, 2)

        return integrate.quad(integrand, -30, 30, points=[-1, 0.5, 1, 4], epsabs=1e-13)[0]

    first, second = (np.array([moment(a, b, k) for a, b in zip(lower, upper, strict=True)]) for k in (1, 2))
    assert_allclose([y.mean(), y.var()], [first, second - first**2], rtol=1e-10)

    k = np.arange(500)
    mass, values = stats.geom(0.2, loc=-1).pmf(k), np.clip(k, 1.5, 6)
    counts = jcens.censored(jcens.Geometric(p=0.2), 1.5, 6)
    assert_allclose(counts.var(), mass @ values**2 - (mass @ values) ** 2, rtol=1e-12)


def test_an_infinite_mean_becomes_finite_only_under_an_upper_limit():
    y = jcens.censored(jcens.LogLogistic(shape=1.0, scale=1.0), 0.0, np.array([9.0, np.inf]))
    assert_allclose(y.mean(), [np.log(10), np.inf], rtol=1e-10)


def test_gradients_survive_open_limits():
    def slopes(rate, lower, upper):
        y = jcens.censored(jcens.Exponential(rate=rate), lower, upper)
        return y.var(), jax.grad(lambda y: y.var())(y)

    with jax.enable_x64(True):
        _, found = jax.jit(jax.vmap(slopes))(*jnp.array([[0.7, 0.7], [0.5, 0.5], [2.0, np.inf]]))
        weibull = jax.jit(jax.grad(lambda b: jcens.censored(jcens.Weibull(shape=2.0, scale=1.0), upper=b).mean()))(1.5)
    with mp.workdps(60):
        for i, upper in enumerate((2.0, 1e3)):
            wanted = [
                mp.diff(lambda *x: paper(*x)["var"], (0.7, 0.5, upper), order)
                for order in np.eye(3, dtype=int).tolist()
            ]
            assert_allclose([leaf[i] for leaf in jax.tree.leaves(found)], np.array(wanted, float), atol=1e-11)
    assert_allclose(weibull, np.exp(-2.25), rtol=1e-9)  # the slope of E min(X, b) is S(b)


def test_the_rate_is_recovered_from_the_mean():
    rng = np.random.default_rng(0)
    rate = 10 ** rng.uniform(-6, 6, 60)
    lower = rng.choice([0, 0.1, 3], 60) / rate
    upper = lower + rng.choice([1e-4, 0.5, 30, np.inf], 60) / rate
    mean = lower - np.exp(-rate * lower) * np.expm1(-rate * (upper - lower)) / rate
    assert_allclose(jcens.rate_from_censored_mean(mean, lower, upper), rate, rtol=1e-9)
    assert_allclose(
        jcens.rate_from_censored_mean([1.154415893967296, 2, 0.5, np.nan], 0.5, 2), [0.7, 0, np.inf, np.nan]
    )
    assert_allclose(jax.jit(jax.grad(jcens.rate_from_censored_mean))(4.0), -1 / 16, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jcens.censored(jcens.Exponential(rate=1), 2, 1), "lower ≤ upper"),
        (lambda: jcens.censored(jcens.Exponential(rate=1), np.nan), "lower ≤ upper"),
        (lambda: jcens.censored(jcens.Exponential(rate=[1, 2]), [0, 1, 2]), "do not match"),
        (lambda: jcens.censored(jcens.Exponential, 0, 1), "takes a distribution"),
        (lambda: jcens.rate_from_censored_mean(3, upper=2), "no rate gives the mean 3"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
