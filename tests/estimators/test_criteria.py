"""Spacings and distances agree with SciPy's optimiser on the criteria as the papers print them."""

import numpy as np
import pytest
from scipy import optimize, stats

import jcens
from jcens.estimators import MLE, MPS, MinimumDistance, Selected

RNG = np.random.default_rng(5)
TIMES = np.sort(np.round(10 * RNG.weibull(1.5, 24), 0) + 0.5)  # with ties
REMOVALS = np.array([2, 0, 0, 1] * 6)
COMPLETE = jcens.Sample.complete(RNG.permutation(TIMES))
DISTINCT = TIMES + np.linspace(0, 0.3, 24)
CENSORED = jcens.Sample.right_censored(np.tile(DISTINCT, 2), np.repeat([1, 0], 24), weight=np.r_[np.ones(24), REMOVALS])


def least(criterion):
    def of(x):
        return criterion(stats.weibull_min(np.exp(x[0]), scale=np.exp(x[1])))

    return np.exp(optimize.minimize(of, [0.3, 2.3], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14}).x)


def spacings(law, times, removals):
    gaps = np.diff(np.r_[0, law.cdf(times), 1])
    gaps[:-1] = np.where(np.diff(times, prepend=0) == 0, law.pdf(times), gaps[:-1])
    return -np.log(gaps).sum() - removals @ law.logsf(times)


def distance(name, law, times, removals):
    """For a progressive sample, by the moments of uniform order statistics in Balakrishnan and Aggarwala (2000)."""
    at_risk, cdf = np.cumsum((removals + 1)[::-1])[::-1], law.cdf(times)
    mean = np.cumprod(at_risk / (at_risk + 1))
    steps = np.r_[0, 1 - np.cumprod(1 - 1 / at_risk)]
    middle, size = (steps[1:] + steps[:-1]) / 2, np.diff(steps)
    return {
        "least-squares": ((cdf - 1 + mean) ** 2).sum(),
        "weighted-least-squares": ((cdf - 1 + mean) ** 2 / (np.cumprod(at_risk / (at_risk + 2)) - mean**2)).sum(),
        "cramer-von-mises": size @ (cdf - middle) ** 2,
        "anderson-darling": -size @ (middle * np.log(cdf) + (1 - middle) * law.logsf(times)),
    }[name]


def textbook(name, law):
    n, i, cdf = 24, np.arange(1, 25), law.cdf(TIMES)
    return {
        "least-squares": ((cdf - i / (n + 1)) ** 2).sum(),
        "weighted-least-squares": ((n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) * (cdf - i / (n + 1)) ** 2).sum(),
        "cramer-von-mises": ((cdf - (2 * i - 1) / (2 * n)) ** 2).sum(),
        "anderson-darling": -n - ((2 * i - 1) * (np.log(cdf) + np.log(1 - cdf[::-1]))).mean(),
    }[name]


def estimates(criterion):
    fits = jcens.fit("weibull", jcens.Sample.stack([COMPLETE, CENSORED]), criterion=criterion)
    return np.column_stack(list(fits.params.values()))


def test_spacings_with_ties_and_censoring():
    expected = [
        least(lambda law: spacings(law, TIMES, 0 * REMOVALS)),
        least(lambda law: spacings(law, DISTINCT, REMOVALS)),
    ]
    np.testing.assert_allclose(estimates("spacings"), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["least-squares", "weighted-least-squares", "cramer-von-mises", "anderson-darling"])
def test_a_distance(name):
    expected = [least(lambda law: textbook(name, law)), least(lambda law: distance(name, law, DISTINCT, REMOVALS))]
    np.testing.assert_allclose(estimates(name), expected, rtol=1e-6)


def test_spacings_find_a_threshold_where_the_likelihood_is_unbounded():
    times = np.sort(3 + np.random.default_rng(6).weibull(0.7, 30))
    fit = jcens.fit(jcens.shifted(jcens.Weibull), jcens.Sample.complete(times), criterion="spacings")

    def criterion(x):
        return spacings(stats.weibull_min(np.exp(x[0]), times[0] - np.exp(x[2]), np.exp(x[1])), times, 0 * times)

    best = np.exp(optimize.minimize(criterion, [0, 0, -4], method="Nelder-Mead", options={"xatol": 1e-8}).x)
    np.testing.assert_allclose(
        [fit.params["shape"], fit.params["scale"], times[0] - fit.params["loc"]], best, rtol=1e-5
    )
    assert np.isnan(fit.aic)
    assert "fit by spacings" in repr(fit)


def test_the_standard_errors_match_the_spread():
    estimators = {"mps": MPS(), "ls": MinimumDistance(), "ad": MinimumDistance(distance="anderson-darling")}
    design = {"n": 200, "censoring": jcens.censoring.Random(fraction=0.3), "targets": {"B10": "quantile(0.1)"}}
    study = jcens.Study(truth=jcens.Weibull(shape=1.5, scale=10.0), estimators=estimators, replicates=1000, **design)
    rows = study.run().summary()
    assert len(rows) == 9
    np.testing.assert_allclose(rows["model_se"], rows["empirical_se"], rtol=0.08)


def test_the_selected_family_has_the_least_criterion():
    batch = jcens.simulate(jcens.Weibull(shape=1.3, scale=10.0), 30, replicates=64, seed=7)
    found = jcens.estimate(Selected(["exponential", "weibull"], criterion="bic"), batch, targets={"R": "survival(5)"})
    for i, times in enumerate(batch.lower[:12]):
        laws = stats.expon(scale=times.mean()), stats.weibull_min(*stats.weibull_min.fit(times, floc=0))
        best = np.argmin([(k + 1) * np.log(30) - 2 * law.logpdf(times).sum() for k, law in enumerate(laws)])
        assert (found.params["chose exponential"][i], found.params["chose weibull"][i]) == (1 - best, best)
        assert found.params["R"][i] == pytest.approx(laws[best].sf(5), rel=1e-3)
    assert 0.2 < found.params["chose weibull"].mean() < 0.8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MPS("geometric"), "one continuous distribution"),
        (lambda: MPS(interval="profile"), "rests on maximum likelihood"),
        (lambda: MinimumDistance(distance="spacings"), "distance"),
        (lambda: Selected(["weibull"]), "two or more"),
        (lambda: Selected(["weibull", "geometric"]), "cannot be compared"),
        (lambda: jcens.fit("weibull", jcens.Sample([1, 2], [2, 2]), criterion="spacings"), "right-censored"),
        (lambda: jcens.fit("weibull", COMPLETE, covariates=TIMES, criterion="spacings"), "not for a regression"),
        (lambda: jcens.estimate(MLE("weibull"), COMPLETE, targets={"x": "rate"}), "no parameter 'rate'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
