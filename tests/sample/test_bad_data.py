"""Malformed records are refused with their row, and samples without an estimate say why."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens import DataError, Sample, Status

INF, NAN = np.inf, np.nan


@pytest.mark.parametrize(
    ("make", "row", "cause"),
    [
        (lambda: Sample.right_censored([1, NAN, 3], [1, 1, 0]), 1, "NaN"),
        (lambda: Sample.right_censored([1, 2, INF], [1, 1, 0]), 2, "must be finite"),
        (lambda: Sample.right_censored([1, "x", 3], [1, 1, 0]), 1, "not a number"),
        (lambda: Sample.right_censored([1, 2, 3], [1, 0, 2]), 2, "event code is 2"),
        (lambda: Sample.right_censored([1, 2, 3], [1, NAN, 0]), 1, "event code is nan"),
        (lambda: Sample.right_censored([1, 2, 3], [1, 0]), None, "do not match"),
        (lambda: Sample([1, 5], [2, 4]), 1, "lower bound 5 exceeds the upper bound 4"),
        (lambda: Sample([1, 5], [NAN, 6]), 0, "NaN"),
        (lambda: Sample.complete([1, 2], weight=[1, -1]), 1, "weight is -1"),
        (lambda: Sample.complete([1, 2], weight=[0, 0]), None, "empty"),
        (lambda: Sample.complete([3, 2], truncate_lower=2), 1, "outside its truncation window"),
        (lambda: Sample.right_censored([1, 4], [1, 0], truncate_upper=4), 1, "outside its truncation window"),
        (lambda: Sample.complete([]), None, "empty"),
        (lambda: jcens.fit("weibull", Sample.right_censored([1, 2, -3], [1, 1, 0])), 2, "-3 is negative"),
        (lambda: jcens.fit("geometric", Sample.right_censored([1, 2.5, 3], [1, 1, 0])), 1, "2.5 is fractional"),
        (lambda: jcens.fit("weibull", Sample.right_censored([1, 0, 3], [1, 1, 0])), 1, "density 0 or infinity"),
        (lambda: jcens.log_likelihood(jcens.Exponential(rate=1), Sample.complete([-1])), 0, "negative"),
    ],
)
def test_a_bad_record_is_refused_with_its_row_and_cause(make, row, cause):
    with pytest.raises(DataError, match=cause) as caught:
        make()
    assert caught.value.row == row
    assert row is None or str(caught.value).startswith(f"row {row}: ")


def test_an_error_in_a_batch_names_the_sample():
    with pytest.raises(DataError, match=r"^sample 1, row 2: the time is NaN"):
        Sample.complete([[1, 2, 3], [1, 2, NAN]])


def test_a_large_batch_is_checked_to_its_last_record():
    time, event = np.ones((3000, 1000)), np.ones((3000, 1000), bool)
    time[-1, -1] = NAN
    with pytest.raises(DataError, match="sample 2999, row 999"):
        Sample.right_censored(time, event)


def test_a_sample_keeps_its_own_copy():
    time = np.array([1.0, 2.0])
    sample = Sample.complete(time)
    time[0] = 9
    assert sample.lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        sample.lower[0] = 9


def test_a_failure_at_time_0_counts_where_the_density_allows():
    sample = Sample.right_censored([0, 1, 3], [1, 1, 0])
    assert jcens.fit("exponential", sample).params["rate"] == pytest.approx(2 / 4)
    assert jcens.fit("weibull", sample, fixed={"shape": 1}).params["scale"] == pytest.approx(2)


def test_an_exponential_with_no_failure_has_rate_0_and_a_bound():
    with pytest.warns(jcens.FitWarning, match="BOUNDARY"):
        fit = jcens.fit("exponential", Sample.right_censored([2, 3, 5], [0, 0, 0]))
    assert (fit.status, fit.params["rate"], fit.converged) == (Status.BOUNDARY, 0, False)
    assert np.isnan(fit.se["rate"])
    assert fit.loglik == pytest.approx(0, abs=1e-12)
    assert fit.interval(0.9)["rate"] == pytest.approx((0, -np.log(0.05) / 10))


def test_a_truncated_exponential_has_rate_0_from_half_the_limit_on():
    means = np.array([0.1, 0.4, 0.49, 0.4999, 0.5, 0.5001, 0.6, 0.9])
    with pytest.warns(jcens.FitWarning, match="4 of 8 fits did not converge") as caught:
        fit = jcens.fit("exponential", Sample.complete(7 * (means[:, None] + [-0.0625, 0.0625]), truncate_upper=7))
    assert len(caught) == 1
    assert fit.status.tolist() == [Status.CONVERGED] * 4 + [Status.BOUNDARY] * 4
    roots = [optimize.brentq(lambda t, m=m: 1 / t - 1 / np.expm1(t) - m, 1e-4, 50) / 7 for m in means[:4]]
    np.testing.assert_allclose(fit.params["rate"], roots + [0] * 4, rtol=1e-6)


def test_records_that_cannot_tell_the_parameters_apart_give_no_estimate():
    with pytest.warns(jcens.FitWarning, match="SINGULAR"):
        fit = jcens.fit("weibull", Sample([0, 0, 5], [5, 5, INF]))  # one inspection
    assert np.isnan([*fit.params.values(), fit.loglik]).all()


def test_under_jit_bad_data_gives_a_status_and_float32_works():
    time = np.array([[1, 2, 4, 7], [1, -2, 4, 7], [1, NAN, 4, 7]], np.float32)
    fit = jax.jit(jax.vmap(lambda t: jcens.pure.fit("weibull", Sample.complete(t))))(time)
    assert fit.status.tolist() == [Status.CONVERGED, Status.INVALID, Status.INVALID]
    assert fit.params["shape"].dtype == np.float32
    assert fit.params["shape"][0] == pytest.approx(stats.weibull_min.fit([1, 2, 4, 7], floc=0)[0], rel=1e-4)
    assert np.isnan(fit.params["shape"][1:]).all()


def test_padding_may_hold_anything():
    padded = Sample.right_censored([1, 2, NAN, 4, -1], [1, 1, 1, 0, 1], weight=[1, 1, 0, 1, 0])
    slope = jax.grad(lambda rate: jcens.log_likelihood(jcens.Exponential(rate=rate), padded))(0.5)
    assert slope == pytest.approx(2 / 0.5 - 7)
    assert jcens.fit("exponential", padded).params["rate"] == pytest.approx(2 / 7)


def test_scipys_censored_data_and_left_censoring_give_scipys_likelihood():
    data, law = stats.CensoredData([1, 2], left=[0.5], right=[3], interval=[[1, 4]]), stats.norm(1, 2)
    dist, seen = jcens.Normal(mu=1, sigma=2), law.logpdf([1, 2]).sum() + law.logcdf(0.5)
    rest = law.logsf(3) + np.log(law.cdf(4) - law.cdf(1))
    assert jcens.log_likelihood(dist, Sample.from_scipy(data)) == pytest.approx(seen + rest)
    assert jcens.log_likelihood(dist, Sample.left_censored([1, 2, 0.5], [1, 1, 0])) == pytest.approx(seen)
