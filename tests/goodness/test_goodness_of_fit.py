"""Tests of fit: their statistics against SciPy and their definitions, and their size and power."""

from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jcens
from jcens import Sample
from jcens._goodness.distances import METHODS, distance
from jcens.censoring import Inspection, Random
from jcens.estimators import GoodnessOfFit

EXAMPLES = Path(__file__).parents[2] / "examples"
LAW, NORMAL = stats.norm(0.3, 1.2), jcens.Normal(mu=0.3, sigma=1.2)


def distances(distribution, batch):
    with jax.enable_x64(True):
        return np.array(jax.jit(jax.vmap(lambda s: [distance(distribution, s, m) for m in METHODS]))(batch)).T


def test_distances_of_complete_and_censored_samples():
    rng = np.random.default_rng(0)
    x = np.sort(rng.normal(size=25))
    tied, event = np.round(x, 1), (rng.random(25) < 0.6) & (x < x[-2])
    found = distances(NORMAL, Sample.stack([Sample.complete(rng.permutation(x)), Sample.right_censored(tied, event)]))
    anderson = -25 - (np.arange(1, 50, 2) * (LAW.logcdf(x) + LAW.logsf(x[::-1]))).mean()
    assert_allclose(
        found[0], [stats.kstest(x, LAW.cdf).statistic, stats.cramervonmises(x, LAW.cdf).statistic, anderson]
    )

    estimate = stats.ecdf(stats.CensoredData.right_censored(tied, ~event)).cdf
    steps = LAW.cdf(np.unique(tied))

    def gap(t):
        watched = (tied >= t).mean() / (1 - estimate.evaluate(t))
        return np.sqrt(watched) * abs(estimate.evaluate(t) - LAW.cdf(t))

    def area(weight):
        def integrand(u):
            return gap(LAW.ppf(u)) ** 2 * weight(u)

        return 25 * integrate.quad(integrand, 0, steps[-1], points=steps[:-1], limit=200)[0]

    watched = np.array([(tied >= t).mean() for t in tied]) / (1 - estimate.evaluate(tied - 1e-9))
    largest = max((np.sqrt(watched) * abs(estimate.evaluate(tied - h) - LAW.cdf(tied))).max() for h in (0, 1e-9))
    assert_allclose(found[1], [largest, area(lambda u: 1), area(lambda u: 1 / u / (1 - u))], rtol=1e-8)


def test_distances_of_a_discrete_sample_are_sums_over_the_integers():
    time, event = np.array([0, 0, 1, 1, 1, 2, 3, 3, 4]), np.array([1, 0, 1, 1, 0, 1, 0, 1, 0], bool)
    k = np.arange(-1, 5)
    cdf = stats.geom(0.3, loc=-1).cdf(k)
    gaps = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf.evaluate(k) - cdf
    watched = (time >= k[1:, None]).mean(1) / (1 - cdf - gaps)[:-1]
    terms, middle = 9 * watched * np.diff(cdf) * (gaps[1:] ** 2 + gaps[:-1] ** 2) / 2, (cdf[1:] + cdf[:-1]) / 2
    largest = (np.sqrt(watched) * np.maximum(abs(gaps[1:]), abs(gaps[:-1]))).max()
    found = distances(
        jcens.Geometric(p=0.3), Sample.stack([Sample.right_censored(time, event), Sample.complete([1] * 12)])
    )
    assert_allclose(found[0], [largest, terms.sum(), (terms / middle / (1 - middle)).sum()])


@pytest.mark.optimised
def test_the_bootstrap_of_a_stated_law_finds_the_exact_pvalue():
    x = np.random.default_rng(1).exponential(1.3, 30)
    options = {"distribution": jcens.Exponential(rate=1.0), "resamples": 20_000}
    found = jcens.goodness_of_fit(Sample.complete(x), **options)
    assert found.pvalue == pytest.approx(stats.kstest(x, "expon", method="exact").pvalue, abs=0.012)
    assert jcens.goodness_of_fit(Sample.complete(x), **options).pvalue == found.pvalue
    assert jcens.goodness_of_fit(Sample.complete(x), seed=1, **options).pvalue != found.pvalue
    with pytest.warns(jcens.FitWarning, match="many failures share one time"):
        jcens.goodness_of_fit(Sample.complete(np.ceil(x)), **options)


def test_the_teissier_papers_figures():
    fit = jcens.fit(
        "discrete-teissier", Sample.stack(jcens.read(EXAMPLES / f"{name}.csv") for name in ("epoxy", "rats"))
    )
    found = jcens.goodness_of_fit(fit, "naive-ks")
    assert_allclose(found.statistic, [0.172185, 0.235486], atol=1e-6)
    assert_allclose(found.pvalue, [0.59357, 0.13960], atol=1e-5)
    assert "not a valid test" in repr(found)


def test_chi_square_against_a_fit_of_a_truncated_sample():
    x = stats.truncexpon(2).rvs(62, random_state=0)
    fit = jcens.fit("exponential", Sample.complete(x, truncate_upper=2))
    rate = fit.params["rate"]
    counts, _ = np.histogram(stats.truncexpon(2 * rate, scale=1 / rate).cdf(x), np.linspace(0, 1, 13))
    found = jcens.goodness_of_fit(fit, "chi-square")
    assert_allclose([found.statistic, found.pvalue, found.df], [*stats.chisquare(counts, ddof=1), 10])


def test_chi_square_joins_the_bins_that_a_discrete_law_cannot_split():
    sample = Sample.complete([0, 1, 2, 3, 7], weight=[41, 30, 12, 9, 8])
    found = jcens.goodness_of_fit(sample, "chi-square", distribution=jcens.Geometric(p=0.45), bins=8)
    law = stats.geom(0.45, loc=-1)
    wanted = stats.chisquare([41, 30, 12, 9, 8], 100 * np.append(law.pmf([0, 1, 2, 3]), law.sf(3)))
    assert_allclose([found.statistic, found.pvalue, found.df], [*wanted, 4])


def rejections(truth, estimators):
    study = jcens.Study(
        truth=truth, n=50, censoring=Random(fraction=0.3), estimators=estimators, replicates=1000, seed=1
    )
    summary = study.run().summary().set_index("estimator")
    assert (summary["failed"] == 0).all()
    return summary["rejection"]


def test_size_and_power_under_a_weibull():
    tests = {"size": GoodnessOfFit("ad", resamples=59), "power": GoodnessOfFit("ks", "exponential", resamples=59)}
    found = rejections(jcens.Weibull(shape=2.0, scale=10.0), tests | {"naive": GoodnessOfFit("naive-ks")})
    assert found["size"] == pytest.approx(0.05, abs=0.021)  # three Monte Carlo errors
    assert found["power"] > 0.8
    assert abs(found["naive"] - 0.05) > 0.021


def test_size_under_a_discrete_teissier():
    found = rejections(jcens.DiscreteTeissier(theta=1.2), {"size": GoodnessOfFit("cvm", resamples=59)})
    assert found["size"] == pytest.approx(0.05, abs=0.021)


def test_a_sample_without_a_fit_has_no_test():
    batch = Sample.right_censored([[1, 2, 3, 4]] * 3, [[0, 0, 0, 0], [0, 1, 0, 0], [1, 1, 1, 1]])
    with pytest.warns(jcens.FitWarning):
        fit = jcens.fit("exponential", batch)
    with pytest.warns(jcens.FitWarning) as caught:
        found = jcens.goodness_of_fit(fit, "cvm", resamples=99)
    assert np.isnan(found.pvalue).tolist() == [True, True, False]
    assert "1 of 3 samples the fit did not converge" in str(caught[0].message)
    assert "resamples had no fit" in str(caught[1].message)


CENSORED = Sample.right_censored([1, 2, 3], [1, 0, 1])


@pytest.mark.parametrize(
    ("options", "sample", "message"),
    [
        ({"method": "chi-square"}, CENSORED, "row 1.*complete sample"),
        ({"method": "ks"}, Sample([1, 2], [1, 3]), "row 1.*interval-censored"),
        ({"method": "ks"}, Sample.complete([1, 2], truncate_upper=[3, 4]), "limits that differ"),
        ({"method": "ad"}, Sample.complete([1, 2], weight=[1, 0.5]), "not a count"),
        ({"method": "naive-ks"}, Sample.complete([1, 2], truncate_lower=0.5), "truncation"),
        ({"method": "ad", "family": "shifted-exponential"}, CENSORED, "weight is infinite"),
        ({"method": "ks", "bins": 4}, CENSORED, "belongs to the method chi-square"),
        ({"resamples": 19, "alpha": 0.01}, CENSORED, "no p-value is as small"),
    ],
)
def test_refusals(options, sample, message):
    with pytest.raises(ValueError, match=message):
        jcens.estimate(GoodnessOfFit(**{"family": "exponential"} | options), sample)


@pytest.mark.parametrize(("method", "scheme"), [("ks", Inspection([1, 2])), ("chi-square", Random(fraction=0.1))])
def test_a_study_refuses_a_scheme_for_which_a_test_is_not_valid(method, scheme):
    tests = {"test": GoodnessOfFit(method)}
    with pytest.raises(ValueError, match="censored"):
        jcens.Study(truth=jcens.Exponential(rate=1.0), n=20, censoring=scheme, estimators=tests, replicates=9)
