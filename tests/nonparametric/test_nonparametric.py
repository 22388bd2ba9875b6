"""Kaplan–Meier against R's `survfit`, and Turnbull against its defining maximum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jcens
from jcens import Sample

TIME = np.array([3, 3, 3, 5, 5, 8, 8, 9, 12, 12, 15, 20])
EVENT = np.array([1, 1, 0, 1, 0, 0, 1, 1, 1, 1, 0, 1])
LATE = Sample.right_censored(
    TIME, EVENT, truncate_lower=[0, 0, 1, 3, 2, 5, 0, 4, 8, 3, 9, 10], weight=[1, 2, 1, 1, 3, 1, 1, 2, 1, 1, 1, 1]
)
LATE_SURVIVAL = [0.625, 0.546875, 0.4375, 0.21875, 0.109375, 0.109375, 0]
NAN = np.nan


def test_ties_as_in_survfit():
    sample = Sample.right_censored(TIME[::-1], EVENT[::-1])
    found = jcens.kaplan_meier(sample)
    assert_allclose(found.time, [3, 5, 8, 9, 12, 15, 20])
    assert_allclose([found.at_risk, found.events], [[12, 9, 7, 5, 4, 2, 1], [2, 1, 1, 1, 2, 0, 1]])
    wanted = [
        [0.833333333333, 0.740740740741, 0.634920634921, 0.507936507937, 0.253968253968, 0.253968253968, 0],
        [0.107582870728, 0.129482573848, 0.148040129068, 0.164091858074, 0.151183672986, 0.151183672986, NAN],
        [0.647036987013, 0.525865823443, 0.402022688367, 0.269664510599, 0.0790808477224, 0.0790808477224, NAN],
        [1, 1, 1, 0.956742492815, 0.815619405727, 0.815619405727, NAN],
    ]
    assert_allclose([found.survival, found.se, found.lower, found.upper], wanted, rtol=1e-11)
    plain = [0.622474781353, 0.486959559373, 0.34476731368, 0.186322375956, 0, 0, NAN]
    assert_allclose(jcens.kaplan_meier(sample, method="plain").lower, plain, rtol=1e-11)
    assert_allclose(found.sf([2.9, 3, 19, 99, NAN]), [1, 5 / 6, 16 / 63, 0, NAN])


def test_late_entry_and_counts_as_in_survfit():
    found = jcens.kaplan_meier(LATE, method="log-log")
    wanted = [
        [8, 8, 5, 4, 4, 2, 1],
        LATE_SURVIVAL,
        [0.229333322429, 0.197191299748, 0.131939543116, 0.0330207423163, 0.0110902466625, 0.0110902466625, NAN],
        [0.860698276914, 0.79903338802, 0.713615006416, 0.508007882256, 0.336933657126, 0.336933657126, NAN],
    ]
    assert_allclose([found.at_risk, found.survival, found.lower, found.upper], wanted, rtol=1e-11)


def test_a_batch_of_unequal_samples_against_scipy():
    rng = np.random.default_rng(0)
    data = [(rng.integers(-3, 8, n), rng.random(n) < 0.7) for n in rng.integers(1, 25, 20)]
    batch, grid = Sample.stack(Sample.right_censored(*pair) for pair in data), np.arange(-4, 9)
    wanted = [stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf.evaluate(grid) for time, event in data]
    found = jcens.kaplan_meier(batch)
    assert_allclose(found.sf(grid), wanted, atol=1e-14)
    assert_allclose(jcens.turnbull(batch).sf(grid), wanted, atol=1e-8)
    assert found.summary().groupby("sample")["events"].sum().tolist() == [event.sum() for _, event in data]


def test_turnbull_with_late_entry_is_kaplan_meier():
    assert_allclose(jcens.turnbull(LATE).sf([3, 5, 8, 9, 12, 15, 20]), LATE_SURVIVAL, atol=1e-8)


def test_turnbull_of_current_status_records_is_isotonic_regression():
    rng = np.random.default_rng(1)
    looks = np.sort(rng.uniform(0, 2, 100))
    failed = rng.exponential(size=100) <= looks
    found = jcens.turnbull(Sample(np.where(failed, 0, looks), np.where(failed, looks, np.inf)))
    share = optimize.isotonic_regression(failed.astype(float)).x
    assert found.converged
    assert len(found.mass) == np.count_nonzero(np.diff(share, prepend=0, append=1) > 1e-9)
    assert_allclose(1 - found.sf(looks), share, atol=1e-6)
    assert_allclose(found.loglik, np.log(np.where(failed, share, 1 - share)).sum(), atol=1e-7)


def test_kaplan_meier_says_what_it_cannot_do():
    with pytest.raises(jcens.DataError, match=r"row 1.*turnbull"):
        jcens.kaplan_meier(Sample([1, 2], [1, 3]))
    with pytest.raises(jcens.DataError, match="right truncation"):
        jcens.kaplan_meier(Sample.complete([1, 2], truncate_upper=5))
    with pytest.warns(jcens.FitWarning, match="before others entered"):
        jcens.kaplan_meier(Sample.complete([1, 5], truncate_lower=[0, 2], weight=[1, 1]))


def test_durations_that_are_equal_in_decimals_are_tied(tmp_path):
    span = {"start": "start", "end": "end"}
    (tmp_path / "spans.csv").write_text("start,end,event\n0.8,1.1,1\n0.4,0.7,0\n0,0.5,1\n0,0.9,1\n")
    assert jcens.kaplan_meier(jcens.read(tmp_path / "spans.csv", **span)).sf(0.4) == 0.75
    start, length = np.random.default_rng(0).integers(1, 10**7, (2, 200))
    spans = {"start": start / 1000, "end": (start + length) / 1000, "event": length % 2}
    np.testing.assert_array_equal(jcens.read(spans, **span).lower, length / 1000)
