"""A regression's quantities and tables, against `survreg` of R's survival package 3.5.3 with rel.tolerance = 1e-14."""

import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES
from fitting.trial import RIGHT, TABLE, TIME
from scipy import stats

import jcens

UNITS = {"age": [50, 70], "arm": ["b", "a"]}
# predict(type = "uquantile", p = c(0.1, 0.5), se.fit = TRUE) for those units, and the slopes' p-values.
SURVREG = {
    "weibull": (
        [2.0079049251, 3.1805643638, 1.2312124463, 2.4038718850],
        [0.24719689714, 0.20115003290, 0.24425733757, 0.16803819692],
        [0.078050284089, 0.037728706983, 0.167853242374],
    ),
    "lognormal": (
        [1.9933121243, 3.0449730368, 1.3053888634, 2.3570497759],
        [0.23711406557, 0.23122946838, 0.23140893580, 0.20539083925],
        [0.296922297739, 0.080998024105, 0.215054409911],
    ),
}


def trial(family, **options):
    return jcens.fit(family, RIGHT, **{"covariates": "age + arm", "data": TABLE} | options)


def test_the_life_of_the_motors_at_their_temperature_of_use():
    table = pd.read_csv(EXAMPLES / "motors.csv", comment="#")
    sample = jcens.Sample.right_censored(table["hours"], table["event"])
    fit = jcens.fit("weibull", sample, covariates="I(1 / (celsius + 273.15))", data=table)
    life = fit.quantile(0.1, covariates={"celsius": 130})
    assert (life.estimate, life.lower, life.upper) == pytest.approx((22796.95, 14063.70, 36953.36), abs=0.006)
    assert "> 1e300" in repr(fit)


@pytest.mark.parametrize("family", SURVREG)
def test_quantiles_ratios_and_p_values(family):
    fit, (logs, errors, pvalues) = trial(family), map(np.array, SURVREG[family])
    found, margin = fit.quantile([0.1, 0.5], covariates=UNITS), stats.norm.ppf(0.975) * errors
    for ours, theirs in ((found.estimate, logs), (found.lower, logs - margin), (found.upper, logs + margin)):
        assert np.log(ours).ravel() == pytest.approx(theirs, abs=1e-6)
    slopes = fit.summary().dropna()
    assert slopes["pvalue"].to_numpy() == pytest.approx(pvalues, rel=1e-5)
    medians = fit.predict({"age": [50, 51], "arm": ["a", "a"]}).quantile(0.5)
    assert slopes["ratio"].iloc[0] == pytest.approx(medians[1] / medians[0], rel=1e-12)
    assert slopes["ratio_upper"].to_numpy() == pytest.approx(np.exp(slopes["upper"]))
    assert "time ratio" in repr(fit)


def test_the_kind_of_ratio_follows_the_model():
    assert "hazard ratio" in repr(trial("exponential"))
    assert "ratio" not in repr(trial("normal"))
    both = trial("weibull", covariates={"shape": "arm", "scale": "age"})
    assert "time ratio" not in repr(both)
    assert both.summary()["ratio"].notna().sum() == 3


def test_the_profile_of_a_median():
    """In R, by an offset in place of the intercept, with the covariates measured from this unit's."""
    found = trial("lognormal").quantile(0.5, method="profile", covariates={"age": 50, "arm": "b"})
    assert (found.lower, found.upper) == pytest.approx((13.528347794, 34.210353124), rel=1e-7)


def test_compare():
    """AIC of each survreg."""
    expected = {"weibull": 341.60946523, "lognormal": 346.22982787, "exponential": 352.72026037}
    table = jcens.compare(RIGHT, list(expected), covariates="age + arm", data=TABLE).summary()
    assert table["aic"].to_dict() == pytest.approx(expected, abs=1e-6)
    assert table["parameters"].tolist() == [5, 5, 4]
    with pytest.raises(ValueError, match="lognormal has no parameter 'scale'"):
        jcens.compare(RIGHT, list(expected), covariates={"scale": "age"}, data=TABLE)
    with pytest.raises(jcens.DataError, match="collinear"):
        jcens.compare(RIGHT, covariates="age + I(2 * age)", data=TABLE)


def test_the_bootstrap_of_a_ratio_of_exponential_means():
    """Under the model, the ratio's estimate over the ratio is F with twice each arm's size as degrees of freedom."""
    arm = (np.arange(60) < 20) * 1.0
    fit = jcens.fit("exponential", jcens.Sample.complete(TIME), covariates=arm)
    ratio = "mean(x1=1) / mean(x1=0)"
    found = fit.function(ratio, method="bootstrap", resamples=20_000)
    assert np.array([found.lower, found.upper]) / found.estimate == pytest.approx(stats.f(40, 80).interval(0.95), 0.02)

    draw = np.random.default_rng(1).integers(60, size=(20_000, 60))
    means = [np.sum(TIME[draw] * (arm[draw] == x), 1) / np.sum(arm[draw] == x, 1) for x in (1, 0)]
    found = fit.function(ratio, method="bootstrap", resamples=20_000, resampling="case")
    assert (found.lower, found.upper) == pytest.approx(np.quantile(means[0] / means[1], [0.025, 0.975]), 0.03)


def test_counts_are_spread_with_their_covariates():
    counts, arm = 1 + np.arange(30) % 3, np.arange(30) % 2 * 1.0
    grouped = jcens.fit("exponential", jcens.Sample.complete(TIME[:30], weight=counts), covariates=arm)
    apart = jcens.fit("exponential", jcens.Sample.complete(TIME[:30].repeat(counts)), covariates=arm.repeat(counts))
    first, second = (fit.interval(method="bootstrap", resamples=64, resampling="case") for fit in (grouped, apart))
    np.testing.assert_allclose(first["rate"], second["rate"], rtol=1e-7)
