"""The log-rank test, Cox's model and Kaplan–Meier's targets on a user's data, against R's survival package.

The data are MASS::gehan with made-up columns. Where they have counts, R was given each row that many times.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jcens
from jcens import Sample, Status
from jcens.estimators import MLE, Cox, KaplanMeier, LogRank

ROW = np.arange(42)
TABLE = pd.read_csv(Path(__file__).parents[2] / "examples" / "leukaemia.csv", comment="#")
TABLE = TABLE.assign(site=np.array(["c", "a", "b"])[ROW % 3], age=40 + ROW * 7 % 23)
TIME, EVENT = TABLE["weeks"].to_numpy(), TABLE["relapsed"].to_numpy()
PLAIN = Sample.right_censored(TIME, EVENT)
COUNTS = 1 + (ROW % 4 == 0) + 2 * (ROW % 5 == 0)
LATE = Sample.right_censored(TIME, EVENT, weight=COUNTS, truncate_lower=np.minimum(ROW * 5 % 4, TIME - 1))
DRUG, CONTROL = "treatment='6-MP'", "treatment='control'"
INF, NAN = np.inf, np.nan


def close(found, wanted):
    assert_allclose(np.array(found, float), wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("test", "sample", "chi_square", "df"),
    [
        (LogRank("treatment"), PLAIN, 16.792940989, 1),
        (LogRank("site", rho=1), PLAIN, 1.5115010582, 2),
        (LogRank("treatment", rho=0.5, gamma=1), PLAIN, 13.13814248, 1),  # the formula, on survfit's table
        (LogRank("treatment"), LATE, 27.485109288, 1),  # the score test of coxph with exact ties
    ],
)
def test_log_rank_as_in_survdiff(test, sample, chi_square, df):
    found = jcens.estimate(test, sample, data=TABLE)
    close(
        [found.params[name] for name in ("chi_square", "df", "pvalue")], [chi_square, df, stats.chi2.sf(chi_square, df)]
    )
    assert found.reject["pvalue"] == (df == 1)


def test_one_sided_tests_of_a_batch_with_padding_and_no_failure():
    rng = np.random.default_rng(0)
    sizes = [30, 17, 24]
    times, events = [rng.integers(-3, 9, n) for n in sizes], [rng.random(n) < 0.7 for n in sizes[:2]] + [np.zeros(24)]
    arm = np.where(np.arange(30) < np.array(sizes)[:, None], rng.choice(["old", "young"], (3, 30)), None)
    batch = Sample.stack(map(Sample.right_censored, times, events))
    with pytest.warns(jcens.FitWarning, match="1 of 3 samples: no unit failed"):
        found = jcens.estimate(LogRank(alternative="less"), batch, data={"arm": arm})
    assert found.status.tolist() == [0, 0, Status.NO_MAXIMUM]
    assert np.isnan(found.params["pvalue"][2])
    for i in range(2):
        chosen = (arm[i, : sizes[i]] == each for each in ("young", "old"))
        groups = [stats.CensoredData.right_censored(times[i][each], ~events[i][each]) for each in chosen]
        close([found.params["z"][i], found.params["pvalue"][i]], [*vars(stats.logrank(*groups, "less")).values()])


def test_cox_as_in_coxph():
    ratio = f"hazard(1, {CONTROL}) / hazard(1, {DRUG})"
    found = jcens.estimate(Cox("treatment"), PLAIN, data=TABLE, targets={"ratio": ratio, "log": f"log({ratio})"})
    for name in ("log_hr:treatment[T.control]", "log"):
        close([found.params[name], found.se[name]], [1.5721251488, 0.41239671771])
    close([found.params["ratio"], *found.interval["ratio"]], [4.8168738983, 2.1465082127, 10.809310682])
    assert_allclose(found.params["pvalue"], 0.00013775376199, atol=1e-9)
    assert found.reject == {"log_hr:treatment[T.control]": True}


def test_cox_with_categories_counts_and_late_entry():
    found = jcens.estimate(Cox(["treatment", "age", "site"]), LATE, data=TABLE)
    names = [f"log_hr:{name}" for name in ("treatment[T.control]", "age", "site[T.b]", "site[T.c]")]
    close([found.params[name] for name in names], [1.7717494074, 0.0044079454551, 0.23211396797, 0.20969038948])
    close([found.se[name] for name in names], [0.37409094391, 0.022469012169, 0.35883420029, 0.34465560278])
    assert_allclose(found.params["pvalue"], 5.8666005161e-05, atol=1e-9)


def test_cox_gives_no_number_where_there_is_no_maximum():
    events = [[1, 1, 1, 1], [1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 1, 1], [1, 1, 1, 1]]
    x = [[0, 1, 0, 1], [0, 1, 0, 1], [0, 1, 0, 1], [0.1, 0.2, 0.21, 5], [0.3, 0.3, 0.3, 0.3]]
    with pytest.warns(jcens.FitWarning, match="Cox ended as"):
        found = jcens.estimate(Cox("x"), Sample.right_censored([1, 2, 3, 4], events), data={"x": x})
    assert found.status.tolist() == [0, *[Status.NO_MAXIMUM] * 3, Status.SINGULAR]
    # The score equation of the first is 4r² + r − 1 = 0 in the hazard ratio r.
    close(found.params["log_hr:x"], [np.log((17**0.5 - 1) / 8), NAN, NAN, NAN, NAN])


def test_kaplan_meier_targets_as_in_survfit():
    targets = {
        "median": f"quantile(0.5, {CONTROL})",
        "open": f"quantile(0.5, {DRUG})",
        "unreached": f"quantile(0.75, {DRUG})",
        "late": f"survival(36, {DRUG})",
        "S": f"survival(10, {DRUG})",
        "F": f"cdf(10, {CONTROL})",
        "gain": f"restricted_mean(20, {DRUG}) - restricted_mean(20, {CONTROL})",
        "ratio": {"function": f"survival(10, {DRUG}) / survival(10, {CONTROL})", "lower": 0},
        "onward": f"survival(10, {CONTROL}) / survival(5, {CONTROL})",
        "given": f"survival(10, given=5, {CONTROL})",
    }
    with pytest.warns(jcens.FitWarning, match="'(unreached|late)' is NaN"):
        found = jcens.estimate(KaplanMeier(interval="log-log"), PLAIN, data=TABLE, targets=targets)
    rows = {name: [found.params[name], *found.interval[name], found.se[name]] for name in targets}
    close([rows[name][:3] for name in ("median", "open", "unreached")], [[8, 4, 11], [23, 13, INF], [NAN, 23, INF]])
    assert np.isnan(rows["late"]).all()
    close(rows["S"], [0.75294117647, 0.5031995108, 0.88936183517, 0.096349652994])
    close(rows["F"], [1 - 0.38095238095, 1 - 0.57778867775, 1 - 0.18306654882, 0.10597116957])
    gain, se, z = 16.116526611 - 8.4285714286, np.hypot(1.251560196, 1.2680826825), stats.norm.isf(0.025)
    close(rows["gain"], [gain, gain - z * se, gain + z * se, se])
    spread = np.hypot(0.096349652994 / 0.75294117647, 0.10597116957 / 0.38095238095)
    close(rows["ratio"], 0.75294117647 / 0.38095238095 * np.array([1, np.exp(-z * spread), np.exp(z * spread), spread]))
    # No control is censored, and 8 of the 12 that pass week 5 pass week 10.
    close([rows["onward"][::3], rows["given"][::3]], [[2 / 3, (2 / 9 / 12) ** 0.5]] * 2)


def test_a_curves_quantities_as_in_survfit():
    groups = [(TABLE["treatment"] == name).to_numpy() for name in ("6-MP", "control")]
    curves = jcens.kaplan_meier(Sample.stack(PLAIN[each] for each in groups))
    found = curves.quantile([0.25, 0.5, 0.75])
    close(found.estimate, [[13, 23, NAN], [4, 8, 12]])
    close([found.lower, found.upper], [[[6, 16, 23], [2, 4, 8]], [[INF, INF, INF], [8, 12, INF]]])
    close(curves.at([0, 36]).estimate, [[1, NAN], [1, 0]])
    late = jcens.kaplan_meier(Sample.stack(LATE[each] for each in groups))
    mean, ten = late.restricted_mean(20), late.at(10)
    close([mean.estimate, mean.se], [[16.682218891, 6.7730812013], [0.96923183633, 0.97751987733]])
    close([ten.lower, ten.upper], [[0.69379215188, 0.14192470113], [0.97690756564, 0.40675240597]])
    level = Sample.right_censored(np.arange(1, 11), [np.ones(10), np.arange(10) < 5])
    close(jcens.kaplan_meier(level).quantile().estimate, [5.5, 7.5])


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (LogRank(), {"data": None}, "give a table that has it as data="),
        (LogRank(), {}, "no column 'arm'"),
        (LogRank(), {"data": {"arm": [0, 1]}}, r"shape \(2,\)"),
        (LogRank(), {"data": {"arm": ["a", None] * 21}}, "row 1: the value of 'arm' is missing"),
        (LogRank(), {"data": {"arm": np.ones(42)}}, "arm has 1"),
        (LogRank("site", alternative="less"), {}, "one-sided test compares two groups"),
        (LogRank("site"), {"sample": Sample(TIME, TIME + 1)}, "not left- or interval-censored"),
        (Cox("age"), {"sample": Sample.complete(TIME, truncate_upper=99)}, "right truncation"),
        (Cox("age"), {"sample": Sample.complete(TIME, weight=COUNTS / 2)}, "takes counts"),
        (Cox(), {}, "needs the names of its columns"),
        (Cox("age"), {"targets": "hazard(1, age=50) - hazard(1, age=40)"}, "only functions of hazard ratios"),
        (Cox("age"), {"targets": "hazard(2, age=50) / hazard(1, age=40)"}, "only functions of hazard ratios"),
        (Cox("age"), {"targets": f"hazard(1, {DRUG}) / hazard(1, {CONTROL})"}, "treatment is not among"),
        (KaplanMeier(), {"targets": "mean()"}, "KaplanMeier has no mean"),
        (KaplanMeier(), {"targets": "survival(1, site='d')"}, "site has no value 'd'"),
        (KaplanMeier(), {"targets": "survival(1, age=3)"}, "no unit has age = 3"),
        (KaplanMeier(), {"targets": "survival(1, site='a') - survival(1)"}, "the same covariates"),
        (MLE("weibull"), {}, "data is for LogRank"),
    ],
)
def test_what_cannot_be_done_is_refused(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        jcens.estimate(estimator, **({"sample": PLAIN, "data": TABLE} | options))
