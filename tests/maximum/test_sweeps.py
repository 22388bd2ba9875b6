"""Thousands of awkward samples: every maximum that exists is found, and nothing else is called converged."""

import numpy as np
import pytest
from scipy import special, stats

import jcens
from jcens import Status

pytestmark = [pytest.mark.optimised, pytest.mark.filterwarnings("ignore::jcens.FitWarning")]

WIDTH = 200


def log_uniform(rng, low, high, count):
    return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1)))


def censor(rng, quantile):
    """Samples of 2 to 200 with up to 98% censored: at random in half of them, and at a fixed time in the rest."""
    count = len(quantile(0.5))
    live = np.arange(WIDTH) < np.round(log_uniform(rng, 2, WIDTH, count))
    share = rng.uniform(0, 0.98, (count, 1))
    life = rng.uniform(size=live.shape)
    stop = np.where(np.arange(count)[:, None] % 2, 1 - share, 1 - rng.uniform(size=live.shape) ** (1 / share - 1))
    return quantile(np.minimum(life, np.minimum(stop, 1 - 1e-16))), (life <= stop) & live, live


def fitted(family, time, event, live):
    return jcens.fit(family, jcens.Sample.right_censored(time, event, weight=live))


def failure_before_the_last_time(time, event, live):
    return np.where(event, time, np.inf).min(1) < np.where(live, time, -np.inf).max(1)


def bisect(falling, low, high, count):
    low, high = np.full(count, float(low)), np.full(count, float(high))
    for _ in range(60):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return middle


def test_weibull_agrees_with_the_root_of_the_profile_score():
    rng, count = np.random.default_rng(1), 10_000
    shape, scale = log_uniform(rng, 0.1, 50, count), log_uniform(rng, 1e-9, 1e9, count)
    time, event, live = censor(rng, lambda p: scale * (-np.log1p(-p)) ** (1 / shape))
    fit, exists = fitted("weibull", time, event, live), failure_before_the_last_time(time, event, live)
    assert 500 < (~exists).sum() < 5000
    np.testing.assert_array_equal(fit.status, np.where(exists, Status.CONVERGED, Status.NO_MAXIMUM))
    assert np.isnan(fit.params["shape"][~exists]).all()

    time, event, live = time[exists], event[exists], live[exists]
    top = np.where(live, time, 0).max(1, keepdims=True)
    x = np.where(live, np.log(time / top), 0)

    def score(log_shape):
        tilt = live * np.exp(np.exp(log_shape)[:, None] * x)
        return np.exp(-log_shape) + (event * x).sum(1) / event.sum(1) - (tilt * x).sum(1) / tilt.sum(1)

    root = np.exp(bisect(score, -10, 25, len(x)))
    best_scale = top[:, 0] * ((live * np.exp(root[:, None] * x)).sum(1) / event.sum(1)) ** (1 / root)
    np.testing.assert_allclose(fit.params["shape"][exists], root, rtol=1e-6)
    np.testing.assert_allclose(fit.params["scale"][exists], best_scale, rtol=1e-6)


def test_gompertz_agrees_with_the_root_of_the_profile_score():
    rng, count = np.random.default_rng(2), 3000
    steep, unit = log_uniform(rng, 1e-2, 1e4, count), log_uniform(rng, 1e-9, 1e9, count)
    time, event, live = censor(rng, lambda p: unit * np.log1p(-steep * np.log1p(-p)))
    fit, exists = fitted("gompertz", time, event, live), failure_before_the_last_time(time, event, live)
    assert (fit.status[~exists] == Status.NO_MAXIMUM).all()

    time, event, live = time[exists], event[exists], live[exists]
    top = np.where(live, time, 0).max(1)
    x = np.where(live, time / top[:, None], 0)

    def score(b):
        b = np.sinh(b)[:, None] + 1e-9
        tilt, at_zero = np.exp(b * x - np.maximum(b, 0)), np.exp(-np.maximum(b, 0))
        exposure = np.where(np.abs(b) < 1, np.expm1(np.minimum(b, 1) * x) * at_zero, tilt - at_zero).sum(1)
        return (event * x).sum(1) / event.sum(1) - (x * tilt).sum(1) / exposure + 1 / b[:, 0]

    root = np.sinh(bisect(score, -25, 25, len(x)))
    fits_a_float = root < 600  # beyond that the rate is near exp(−root), and underflows
    assert fit.converged[exists][fits_a_float].all()
    found = fit.converged[exists]
    np.testing.assert_allclose((fit.params["shape"][exists] * top)[found], root[found], rtol=1e-6, atol=1e-6)


def teissier(theta):
    def log_sf(t):
        return np.log(theta) * t - np.expm1(np.log(theta) * t)

    return log_sf, lambda t: np.log(np.log(theta) * np.expm1(np.log(theta) * t)) + log_sf(t)


def frozen(law):
    return law.logsf, law.logpdf


def floored(log_sf):
    return lambda y: log_sf(y + 1), lambda y: log_sf(y) + np.log(-np.expm1(log_sf(y + 1) - log_sf(y)))


def teissier_quantile(p):
    return np.log(-special.lambertw((np.maximum(p, 1e-7) - 1) / np.e, -1).real)


# For each family: its log survival and log density from SciPy or the formula, and a quantile function of
# (p, a shape from 0.1 to 50, a unit from 1e-9 to 1e9).
FAMILIES = {
    "exponential": (lambda rate: frozen(stats.expon(scale=1 / rate)), lambda p, a, u: -u * np.log1p(-p)),
    "rayleigh": (lambda sigma: frozen(stats.rayleigh(scale=sigma)), lambda p, a, u: u * stats.rayleigh.ppf(p)),
    "normal": (lambda mu, sigma: frozen(stats.norm(mu, sigma)), lambda p, a, u: u * (a + special.ndtri(p))),
    "lognormal": (
        lambda mu, sigma: frozen(stats.lognorm(sigma, scale=np.exp(mu))),
        lambda p, a, u: u * np.exp(special.ndtri(p) / a),
    ),
    "loglogistic": (
        lambda shape, scale: (
            lambda t: stats.logistic.logsf(shape * np.log(t / scale)),
            lambda t: stats.logistic.logpdf(shape * np.log(t / scale)) + np.log(shape / t),
        ),
        lambda p, a, u: u * np.exp(special.logit(p) / a),
    ),
    "gamma": (
        lambda shape, scale: frozen(stats.gamma(shape, scale=scale)),
        lambda p, a, u: u * special.gammaincinv(a, p),
    ),
    "teissier": (teissier, lambda p, a, u: u ** (1 / 3) * 500 * teissier_quantile(p)),
    "discrete-teissier": (
        lambda theta: floored(teissier(theta)[0]),
        lambda p, a, u: np.floor(5 * a**2 * teissier_quantile(p)),
    ),
    "geometric": (lambda p: floored(lambda y: y * np.log1p(-p)), lambda p, a, u: np.floor(-5 * a**2 * np.log1p(-p))),
    "discrete-weibull": (
        lambda shape, scale: floored(lambda y: -((y / scale) ** shape)),
        lambda p, a, u: np.floor(30 * u**0.15 * (-np.log1p(-p)) ** (1 / np.sqrt(3 * a))),
    ),
}


def has_maximum(name, time, event, live):
    survives_zero = (live & ((time > 0) | ~event)).any(1)
    if name in ("geometric", "discrete-teissier"):
        return event.any(1) & survives_zero
    if name == "discrete-weibull":
        # Y = y is the interval (y, y + 1] of the continuous time. Two that touch leave the shape free to grow,
        # and failures at 0 alone leave it free to vanish.
        latest = np.where(live, time + ~event, -np.inf).max(1)
        return (latest > np.where(event, time + 1, np.inf).min(1)) & (event & (time > 0)).any(1)
    one_parameter = name in ("exponential", "rayleigh", "teissier")
    return event.any(1) if one_parameter else failure_before_the_last_time(time, event, live)


@pytest.mark.parametrize("name", FAMILIES)
def test_other_families_reach_the_top_of_an_outside_likelihood(name):
    (formulas, quantile), rng, count = FAMILIES[name], np.random.default_rng(3), 3000
    shape, unit = log_uniform(rng, 0.1, 50, count), log_uniform(rng, 1e-9, 1e9, count)
    time, event, live = censor(rng, lambda p: quantile(p, shape, unit))
    fit, exists = fitted(name, time, event, live), has_maximum(name, time, event, live)
    np.testing.assert_array_equal(fit.converged, exists)
    assert not np.isin(fit.status, [Status.NOT_CONVERGED, Status.INVALID]).any()

    fit, time, event, live = fit[exists], time[exists], event[exists], live[exists]
    estimate = np.stack(list(fit.params.values()), -1)

    def loglik(params):
        with np.errstate(all="ignore"):
            log_sf, log_pdf = formulas(*params.T[:, :, None])
            return np.where(live, np.where(event, log_pdf(time), log_sf(time)), 0).sum(1)

    # SciPy's gamma density loses digits to cancellation when the shape is in the millions.
    sound = estimate[:, 0] < (1e5 if name == "gamma" else np.inf)
    top = loglik(estimate)
    np.testing.assert_allclose(fit.loglik[sound], top[sound], rtol=1e-7, atol=1e-7)
    se = np.stack(list(fit.se.values()), -1)
    root = se[:, :, None] * np.linalg.cholesky(fit.cov / se[:, :, None] / se[:, None, :])
    for column in range(root.shape[-1]):  # a thousandth of a standard error either way is downhill
        for sign in (-1, 1):
            assert (loglik(estimate + sign * 1e-3 * root[:, :, column]) < top)[sound].all()


def test_inspected_weibull_samples_converge_exactly_where_a_maximum_exists():
    rng, count = np.random.default_rng(4), 3000
    life = log_uniform(rng, 0.3, 10, count) * rng.weibull(log_uniform(rng, 0.5, 20, count), (count, WIDTH))
    live, looks = np.arange(WIDTH) < np.round(log_uniform(rng, 2, WIDTH, count)), rng.integers(1, 9, (count, 1))
    lower = np.minimum(np.floor(life), looks)
    upper = np.where(life > looks, np.inf, lower + 1)
    unit = log_uniform(rng, 1e-9, 1e9, count)
    fit = jcens.fit("weibull", jcens.Sample(unit * lower, unit * upper, weight=live))
    # Two records must lie apart, or the shape may grow for ever. One must be bounded, or it may vanish.
    apart = np.where(live, lower, 0).max(1) > np.where(live, upper, np.inf).min(1)
    np.testing.assert_array_equal(fit.converged, apart & (live & (lower > 0) & (upper < np.inf)).any(1))
    assert 500 < fit.converged.sum() < 2500
