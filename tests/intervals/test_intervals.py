"""Intervals for parameters and for functions of them."""

import numpy as np
import pytest
from fitting.reference_fits import sample
from scipy import optimize, special, stats

import jcens

Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def cage():
    return jcens.fit("weibull", sample("bearing-cage"))


def test_wald_intervals_are_their_formulas(cage):
    shape, se = cage.params["shape"], cage.se["shape"]
    assert cage.interval(method="wald")["shape"] == pytest.approx((shape - Z * se, shape + Z * se))
    assert cage.interval()["shape"] == pytest.approx(shape * np.exp([-Z * se / shape, Z * se / shape]))
    assert cage.summary().loc["shape", "lower"] == cage.interval()["shape"][0]
    assert (cage.aic, cage.bic) == pytest.approx((4 - 2 * cage.loglik, 2 * np.log(1703) - 2 * cage.loglik))


def test_bearing_cage_b10(cage):
    b10 = cage.quantile(0.1, method="profile")  # Meeker and Escobar's data
    assert b10.estimate == pytest.approx(3903, abs=0.5)
    # SciPy's roots of the profile, with the Weibull written in its shape and B10.
    assert (b10.lower, b10.upper) == pytest.approx((2094.280783, 22144.42676), rel=1e-8)


def test_berkson_mean():
    mean = jcens.fit("exponential", sample("berkson")).mean(method="profile")
    assert mean.estimate == pytest.approx(572.27, abs=0.005)
    assert (mean.lower, mean.upper) == pytest.approx((498, 662), abs=0.5)


def test_the_profile_interval_of_the_shape_is_where_the_profile_has_fallen(cage):
    time, failed, weight = cage.sample.lower, cage.sample.event, cage.sample.weight

    def fall(k):
        top = 6 * np.log(6 * k / (weight * time**k).sum()) + (k - 1) * np.log(time[failed]).sum() - 6
        return cage.loglik - top - Z**2 / 2

    expected = optimize.brentq(fall, 0.1, 2), optimize.brentq(fall, 2.1, 10)
    assert cage.interval(method="profile")["shape"] == pytest.approx(expected, rel=1e-6)


def test_a_profile_that_never_closes_has_an_open_end():
    # A flat survival curve, which a shape near 0 gives with any scale, fits these two inspections nearly as well.
    fit = jcens.fit("weibull", jcens.Sample([0, 1, 0, 2], [1, np.inf, 2, np.inf], weight=[2, 8, 3, 7]))
    limits = fit.interval(method="profile")
    assert (limits["shape"][0], limits["scale"][1]) == (0, np.inf)
    assert limits["shape"][1] < np.inf
    # With late entry, a lognormal tends to a power law as mu falls and sigma grows.
    late = jcens.Sample([4, 13, 18, 0], [7, np.inf, 21, 16], truncate_lower=[2, 8, 13, 0], weight=[2, 1, 3, 3])
    assert jcens.fit("lognormal", late).interval(method="profile")["sigma"][1] == np.inf


@pytest.mark.parametrize(
    ("ask", "formula"),
    [
        (lambda fit: fit.survival(8000.0), lambda a, b: np.exp(-((8000 / b) ** a))),
        (lambda fit: fit.hazard(1000.0), lambda a, b: a / b * (1000 / b) ** (a - 1)),
        (lambda fit: fit.mean(), lambda a, b: b * special.gamma(1 + 1 / a)),
        (lambda fit: fit.function(lambda d: d.scale / d.shape, lower=0), lambda a, b: b / a),
    ],
)
def test_quantities_have_delta_method_errors_and_stay_in_range(cage, ask, formula):
    found, point = ask(cage), np.array(list(cage.params.values()))
    slope = [(formula(*point + step) - formula(*point - step)) / (2 * step.sum()) for step in np.diag(1e-6 * point)]
    assert (found.estimate, found.se) == pytest.approx((formula(*point), np.sqrt(slope @ cage.cov @ slope)), rel=1e-6)
    assert 0 < found.lower < found.estimate < found.upper < (1 if found.estimate < 1 else np.inf)


def test_a_fixed_weibull_shape_and_no_failure_give_the_one_sided_bound():
    time = np.array([300.0, 500, 800])
    with pytest.warns(jcens.FitWarning):
        fit = jcens.fit("weibull", jcens.Sample.right_censored(time, [0, 0, 0]), fixed={"shape": 2})
    bound = np.sqrt((time**2).sum() / -np.log(0.05))  # Nelson (1985)
    assert fit.interval(0.9)["scale"] == pytest.approx((bound, np.inf))
    assert fit.quantile(0.1, 0.9).lower == pytest.approx(bound * np.sqrt(-np.log(0.9)))
    assert "one-sided lower 97.5%" in str(fit)
    assert "try holding" not in str(fit)


@pytest.fixture(scope="module")
def complete():
    return jcens.fit("exponential", jcens.Sample.complete(np.random.default_rng(4).exponential(3, 25)))


def test_the_parametric_bootstrap_finds_the_law_of_the_estimate(complete):
    limits = complete.interval(method="bootstrap", resamples=20_000)["rate"]
    assert limits == pytest.approx(complete.params["rate"] * 25 / stats.gamma(25).ppf([0.975, 0.025]), rel=0.015)


@pytest.mark.parametrize("method", ["percentile", "BCa"])
def test_case_resampling_agrees_with_scipy(complete, method):
    mean = complete.mean(method="bootstrap", resampling="case", bca=method == "BCa", resamples=20_000)
    expected = stats.bootstrap([complete.sample.lower], np.mean, n_resamples=50_000, method=method, random_state=0)
    assert (mean.lower, mean.upper) == pytest.approx(expected.confidence_interval, rel=0.015)


def test_a_threshold_has_the_interval_of_its_own_law():
    batch = jcens.simulate(jcens.ShiftedExponential(loc=5, scale=2), 6, replicates=20_000, seed=0)
    fit = jcens.fit("shifted-exponential", batch)
    np.testing.assert_array_equal(fit.params["loc"], batch.lower.min(1))
    np.testing.assert_allclose(fit.params["scale"], batch.lower.mean(1) - batch.lower.min(1), rtol=1e-10)
    lower, upper = fit.interval()["loc"]
    assert ((lower < 5) & (upper > 5)).mean() == pytest.approx(0.95, abs=0.005)
    with pytest.raises(ValueError, match="bootstrap interval for a function of it would not cover"):
        fit.quantile(0.1, method="bootstrap")
    survival = fit.survival(5.3)  # before the first failure in 41% of the samples
    assert ((survival.lower < np.exp(-0.15)) & (survival.upper > np.exp(-0.15))).mean() > 0.95


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.interval(95), "between 0 and 1"),
        (lambda fit: fit.interval(method="profil"), "did you mean 'profile'"),
        (lambda fit: fit.interval(bca=True), "belong to the interval method 'bootstrap'"),
        (lambda fit: fit.quantile(10), "between 0 and 1"),
        (lambda fit: fit.survival(np.nan), "finite"),
    ],
)
def test_a_bad_request_is_refused(cage, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(cage)


def test_a_threshold_allows_for_late_entry():
    time = [4.1, 4.5, 4.8, 5.2, 6, 7]
    entries = np.array([[4.0] * 6, [0, 4, 4, 4, 4, 4]])
    fit = jcens.fit("shifted-exponential", jcens.Sample.complete([time] * 2, truncate_lower=entries))
    # The exposure before the first failure, in scales, may be up to 6·(20^(1/5) − 1). Five units give 0.1 each.
    exposure = 6 * (20**0.2 - 1) * (np.mean(time) - 4.1)
    assert exposure > 4.6
    np.testing.assert_array_equal(fit.interval()["loc"], [[-np.inf] * 2, [4.1] * 2])
    exposure = 6 * (2**0.2 - 1) * (np.mean(time) - 4.1)
    assert fit.interval(0.5)["loc"][0] == pytest.approx([-np.inf, 4.1 - (exposure - 0.5)])


def test_an_interior_threshold_stays_below_the_first_failure_and_claims_no_certainty():
    days = [143, 164, 188, 188, 190, 192, 206, 209, 213, 216, 220, 227, 230, 234, 246, 265, 304, 216, 244]
    rats = jcens.Sample.right_censored(days, [1] * 17 + [0] * 2)  # Lawless
    fit = jcens.fit("shifted-weibull", rats)
    gap, se = 143 - fit.params["loc"], fit.se["loc"]
    assert fit.interval()["loc"] == pytest.approx(143 - gap * np.exp([Z * se / gap, -Z * se / gap]))
    with pytest.warns(jcens.FitWarning, match="before an estimated threshold"):
        survival = fit.survival([120, 200])
    assert np.isnan(survival.lower).tolist() == [True, False]
    with pytest.raises(jcens.DataError, match="row 0: this unit failed by 143, before the fixed loc"):
        jcens.fit("shifted-weibull", rats, fixed={"loc": 150})
