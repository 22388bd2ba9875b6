"""The interval from the modified likelihood root, against exact laws and against the formula written out."""

import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens import censoring as c

WEIBULL = jcens.Weibull(shape=1.5, scale=10.0)


def test_the_exponential_under_type_ii():
    failures = np.array([10, 15, 30])
    batch = jcens.Sample.stack(
        jcens.Sample.right_censored(np.minimum(np.arange(1, 41), r), np.arange(1, 41) <= r) for r in failures
    )
    fit, total = jcens.fit("exponential", batch), batch.lower.sum(1)
    for level in (0.95, 0.5, 0.09, 0.02):  # the last two put a limit next to the estimate, and beyond it
        lower, upper = fit.interval(level, "adjusted")["rate"]
        tails = [stats.gamma.cdf(lower * total, failures), stats.gamma.sf(upper * total, failures)]
        np.testing.assert_allclose(tails, (1 - level) / 2, atol=3e-4)


def test_the_complete_normal():
    samples = [np.random.default_rng(n).normal(5, 2, n) for n in (10, 20)]
    fit = jcens.fit("normal", jcens.Sample.stack(map(jcens.Sample.complete, samples)))
    limits = fit.interval(method="adjusted")
    for i, x in enumerate(samples):
        (mu, sigma), n, sd = (np.array(limits[name])[:, i] for name in ("mu", "sigma")), len(x), x.std(ddof=1)
        np.testing.assert_allclose(stats.t.sf((x.mean() - mu) * n**0.5 / sd, n - 1), [0.025, 0.975], atol=0.0015)
        np.testing.assert_allclose(stats.chi2.sf((n - 1) * sd**2 / sigma**2, n - 1), [0.025, 0.975], atol=0.0015)


def test_severinis_form_by_differences():
    sample = jcens.simulate(WEIBULL, 20, censoring=c.Random(fraction=0.5), seed=3)
    time, event = sample.lower, sample.event

    def terms(x):  # in log B10 and log shape
        law = stats.weibull_min(np.exp(x[1]), scale=np.exp(x[0]) / (-np.log(0.9)) ** np.exp(-x[1]))
        return np.where(event, law.logpdf(time), law.logsf(time))

    def slopes(function, x):
        return np.stack([function(x + step) - function(x - step) for step in 1e-4 * np.eye(2)], -1) / 2e-4

    def information(x):
        return -slopes(lambda at: slopes(terms, at).sum(0), x)

    top = optimize.root(lambda x: slopes(terms, x).sum(0), [1, 0.3]).x
    limits = jcens.fit("weibull", sample).quantile(0.1, method="adjusted")
    for limit, z in ((limits.lower, 1.959964), (limits.upper, -1.959964)):
        held = np.log(limit)
        point = np.array(
            [held, optimize.brentq(lambda k, held=held: slopes(terms, np.array([held, k])).sum(0)[1], -2, 2)]
        )
        scores, gain = slopes(terms, top), terms(top) - terms(point)
        s, r = scores.T @ slopes(terms, point), np.sign(z) * np.sqrt(2 * gain.sum())
        u = np.linalg.solve(s, scores.T @ gain)[0] * np.linalg.det(s) / np.linalg.det(scores.T @ scores)
        u *= np.sqrt(np.linalg.det(information(top)) / information(point)[1, 1])
        assert r + np.log(u / r) / r == pytest.approx(z, abs=1e-4)


def test_a_normal_regression_has_students_interval():
    rng = np.random.default_rng(8)
    x = rng.normal(size=(20, 2))
    y, design = x @ [1, -1] + rng.normal(size=20), np.column_stack([np.ones(20), x])
    lower, upper = jcens.fit("normal", jcens.Sample.complete(y), covariates={"mu": x}).interval(method="adjusted")["mu"]
    slopes, (squares,) = np.linalg.lstsq(design, y)[:2]
    se = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 17)
    np.testing.assert_allclose(stats.t.sf([(slopes - lower) / se, (upper - slopes) / se], 17), 0.025, atol=0.002)


@pytest.mark.optimised
@pytest.mark.thorough
def test_both_tails_in_a_study_of_ten_failures():
    design = {"n": 20, "censoring": c.TypeII(fraction=0.5), "targets": {"B10": "quantile(0.1)"}, "replicates": 10_000}
    rows = (
        jcens.Study(truth=WEIBULL, estimators={"r*": jcens.estimators.MLE(interval="adjusted")}, **design)
        .run()
        .summary()
    )
    assert rows["parameter"].tolist() == ["shape", "scale", "B10"]
    assert ((rows[["above", "below"]] > 0.018) & (rows[["above", "below"]] < 0.033)).all(axis=None)


def test_where_there_is_no_adjustment_it_says_so():
    batch = jcens.simulate(WEIBULL, 6, replicates=100, censoring=c.Random(fraction=0.5), seed=1)
    fit = jcens.fit("weibull", batch[batch.events >= 2])
    with pytest.warns(jcens.FitWarning, match="a limit of the plain profile") as told:
        adjusted = np.array(list(fit.interval(method="adjusted").values()))
    plain = np.array(list(fit.interval(method="profile").values()))
    same = (np.isclose(adjusted, plain, rtol=1e-9, atol=0) & (plain > 0) & (plain < np.inf)).any(1)
    assert str(told[0].message).startswith(f"{same.sum()} of {same.size} ")
    assert not np.isnan(adjusted).any()


def test_a_threshold_is_refused_and_few_failures_are_pointed_out():
    times = jcens.Sample.complete(np.arange(1.0, 61))
    with pytest.raises(ValueError, match="not valid for shifted-exponential"):
        jcens.fit("shifted-exponential", times).interval(method="adjusted")
    assert ["'adjusted'" in repr(jcens.fit("weibull", each)) for each in (times[:20], times)] == [True, False]
