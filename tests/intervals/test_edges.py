"""Fits and limits on a boundary, at a threshold and on a plateau."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jcens
from jcens import Sample, Status, parameter

pytestmark = pytest.mark.filterwarnings("ignore::jcens.FitWarning")
CUT = stats.chi2(1).ppf(0.95) / 2


class Cure(jcens.Family):
    cured: float = parameter(lower=0, upper=1)
    rate: float = parameter(lower=0)

    def log_sf(self, t):
        return jnp.log(self.cured + (1 - self.cured) * jnp.exp(-self.rate * t))


_rng = np.random.default_rng(0)
_life, _limit = _rng.exponential(10, (8, 60)), _rng.uniform(0, 30, (8, 60))
TIME, EVENT = np.minimum(_life, _limit), _life <= _limit


@pytest.fixture(scope="module")
def fits():
    found = jcens.fit(Cure, Sample.right_censored(TIME, EVENT))
    assert set(found.status) == {Status.CONVERGED, Status.BOUNDARY}
    return found


def loglik(i, cured, rate):
    survival = np.exp(-rate * TIME[i])
    return np.log(np.where(EVENT[i], (1 - cured) * rate * survival, cured + (1 - cured) * survival)).sum()


def highest(function, lower, upper):
    inner = optimize.minimize_scalar(lambda x: -function(x), bounds=(lower, upper), options={"xatol": 1e-10})
    return max(-inner.fun, function(lower))


def test_profile_limits_on_a_boundary_are_where_the_profile_has_fallen(fits):
    limits = fits.interval(method="profile")
    for i, top in enumerate(fits.loglik):
        falls = [highest(lambda rate, i=i: loglik(i, limits["cured"][1][i], rate), 0.01, 1)]
        falls += [highest(lambda cured, i=i, end=end: loglik(i, cured, end[i]), 0, 0.9) for end in limits["rate"]]
        assert top - np.array(falls) == pytest.approx(CUT, abs=1e-5)
    assert (limits["cured"][0][fits.status == Status.BOUNDARY] == 0).all()


def test_a_function_stops_where_the_parameters_do(fits):
    share = fits.function(lambda d: 100 * d.cured, method="profile")
    np.testing.assert_allclose(
        [share.lower, share.upper], 100 * np.array(fits.interval(method="profile")["cured"]), atol=1e-5
    )


def test_a_regression_on_a_boundary(fits):
    i = np.flatnonzero(fits.status == Status.BOUNDARY)[0]
    twice = Sample.right_censored(np.tile(TIME[i], 2), np.tile(EVENT[i], 2))
    fit = jcens.fit(Cure, twice, covariates={"rate": np.repeat([0, 1], 60)})
    lower, upper = fit.interval(method="profile")["cured"]
    assert (fit.status, lower) == (Status.BOUNDARY, 0)
    assert fit.loglik - 2 * highest(lambda rate: loglik(i, upper, rate), 0.01, 1) == pytest.approx(CUT, abs=1e-5)


def test_every_missing_limit_is_explained(fits):
    with pytest.warns(jcens.FitWarning, match="log-wald limit is NaN for . of 8 samples: .* use method='profile'"):
        fits.interval()
    empty = jcens.fit("weibull", Sample.right_censored([1.0, 2.0], [0, 0]))
    with pytest.warns(jcens.FitWarning, match="the fit has no estimate"):
        empty.interval(method="wald")


def test_a_restricted_mean_under_a_cured_share(fits):
    def area(cured, rate):
        return integrate.quad(lambda t: cured + (1 - cured) * np.exp(-rate * t), 0, 25)[0]

    fit = fits[int(np.flatnonzero(fits.converged)[0])]
    at = np.array(list(fit.params.values()))
    slope = np.array([area(*(at + step)) - area(*(at - step)) for step in 1e-6 * np.eye(2)]) / 2e-6
    found = fit.restricted_mean(25)
    assert (found.estimate, found.se) == pytest.approx((area(*at), np.sqrt(slope @ fit.cov @ slope)), rel=1e-6)


@pytest.mark.optimised
def test_no_limit_of_a_threshold_is_beyond_the_first_failure():
    time = 100 + 50 * np.random.default_rng(11).weibull(2.5, (120, 30))
    fits = jcens.fit("shifted-weibull", Sample.complete(time))
    uppers = [fits.interval(method=method)["loc"][1] for method in ("wald", "profile")]
    uppers.append(fits.function(lambda d: d.loc, method="profile").upper)
    assert not (np.array(uppers) > time.min(1) + 1e-9).any()
    assert np.isfinite(uppers[1][fits.converged]).all()
    assert [upper[5] for upper in uppers[1:]] == pytest.approx([time[5].min()] * 2, abs=0.01)


class Delayed(jcens.Family):
    shape: float = parameter(lower=0)
    scale: float = parameter(lower=0)

    def log_sf(self, t):
        return -((jnp.maximum(t - 5, 0) / self.scale) ** self.shape)


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_a_power_whose_base_may_be_zero(shape):
    rng = np.random.default_rng(1)
    life, limit = 5 + 3 * rng.weibull(shape, 40), rng.uniform(0, 20, 40)
    time, event = np.minimum(life, limit), life <= limit
    late = stats.CensoredData.right_censored(time[time > 5] - 5, ~event[time > 5])
    expected = stats.weibull_min.fit(late, floc=0)[::2]
    assert list(jcens.fit(Delayed, Sample.right_censored(time, event)).params.values()) == pytest.approx(expected, 1e-3)


def test_a_ripple_on_a_plateau_is_no_maximum():
    truth, scheme = jcens.GeneralizedGamma(mu=1, sigma=0.6, q=1), jcens.censoring.Random(fraction=0.3)
    batch = jcens.simulate(truth, 30, replicates=1500, censoring=scheme, seed=1)
    # The likelihood of the first has a maximum at q = 13.8, and is within 2e-7 of it for every larger q.
    statuses = [jcens.fit("generalized-gamma", batch[i]).status for i in (1108, 1328, 840, 1358)]
    assert statuses == [Status.NO_MAXIMUM] * 3 + [Status.CONVERGED]


def test_a_tiny_quantile_has_a_standard_error():
    """For an exponential sample of n, each quantile's standard error is the quantile over √n."""
    found = jcens.fit("exponential", jcens.Sample.complete([1.0, 2, 3, 6])).quantile(1e-200)
    assert [found.estimate / 3e-200, found.se / 1.5e-200] == pytest.approx([1, 1])
