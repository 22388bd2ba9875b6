"""Targets, as methods and as text, against SciPy and closed forms."""

import numpy as np
import pytest
from fitting.trial import RATS, RIGHT, TABLE, X
from scipy import integrate, special, stats

import jcens


@pytest.fixture(scope="module")
def rats():
    fit = jcens.fit("weibull", RATS)
    return fit, stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


@pytest.fixture(scope="module")
def trial():
    return jcens.fit("weibull", RIGHT, covariates="age + arm", data=TABLE)


def parts(quantity):
    return np.array([quantity.estimate, quantity.se, quantity.lower, quantity.upper])


def test_every_feature_in_one_text(rats):
    fit, law = rats
    text = "survival(200) + 2 * cdf(210) + 100 * hazard(220) + cumulative_hazard(230) / shape + quantile(1/10) / mean()"
    expected = law.sf(200) + 2 * law.cdf(210) + 100 * law.pdf(220) / law.sf(220)
    expected += -law.logsf(230) / fit.params["shape"] + law.ppf(0.1) / law.mean()
    assert fit.function(text).estimate == pytest.approx(expected, rel=1e-10)


def test_a_feature_or_a_parameter_alone_brings_its_range(rats):
    fit, _ = rats
    survival = fit.survival(120)
    assert parts(fit.function("survival(2 * 60)")) == pytest.approx(parts(survival), rel=1e-12)
    assert fit.function("cdf(120)").lower == pytest.approx(1 - survival.upper, rel=1e-9)
    assert fit.function("1 * survival(120)").upper > 1 > survival.upper
    assert parts(fit.function("shape"))[2:] == pytest.approx(fit.interval()["shape"], rel=1e-12)


def test_given_survival_so_far(rats):
    fit, law = rats
    assert fit.survival([200, 250], given=200).estimate == pytest.approx([1, law.sf(250) / law.sf(200)], rel=1e-12)
    assert parts(fit.survival([200, 250], given=200))[:, 0].tolist() == [1, 0, 1, 1]
    median = fit.quantile(0.5, given=200)
    assert median.estimate == pytest.approx(law.isf(law.sf(200) / 2), rel=1e-12)
    assert 200 < median.lower < median.estimate
    assert parts(fit.function("quantile(0.5, given=200)")) == pytest.approx(parts(median), rel=1e-12)
    ages = [0, 200, 400]
    beyond = [integrate.quad(lambda t, a=a: np.exp(law.logsf(t) - law.logsf(a)), a, 700)[0] for a in ages]
    remaining = fit.remaining_life(ages)
    assert remaining.estimate == pytest.approx(beyond, rel=1e-6)
    assert remaining.se[0] == pytest.approx(fit.mean().se, rel=1e-5)


def test_the_memoryless_families_forget():
    fit = jcens.fit("exponential", RATS)
    assert parts(fit.survival(130, given=100)) == pytest.approx(parts(fit.survival(30)), rel=1e-10)
    assert parts(fit.remaining_life(500)) == pytest.approx(parts(fit.mean()), rel=1e-6)
    counts = jcens.fit("geometric", jcens.Sample.complete([0, 1, 1, 2, 4, 7]))
    assert counts.remaining_life(3).estimate == pytest.approx(counts.mean().estimate + 1, rel=1e-6)


def test_a_contrast_is_the_weibull_hazard_ratio(trial):
    shape, slope = trial.params["shape"], trial.params["scale"][2]
    ratio = trial.function("hazard(12, arm='b') / hazard(12, arm='a')", lower=0, covariates={"age": [45, 70]})
    gradient = np.array([-slope, 0, 0, -shape, 0])
    margin = special.ndtri(0.975) * np.sqrt(gradient @ trial.cov @ gradient)
    for found, side in ((ratio.estimate, 0), (ratio.lower, -1), (ratio.upper, 1)):
        assert found == pytest.approx([np.exp(-shape * slope + side * margin)] * 2, rel=1e-10)
    same = trial.function("exp(-shape * `scale:arm[T.b]`) * scale(age=50, arm='a') / scale(age=50, arm='a')", lower=0)
    assert parts(same) == pytest.approx(parts(ratio)[:, 0], rel=1e-10)


def test_the_shape_is_the_batch_then_the_units_then_the_times(trial):
    units, times = TABLE[:2], np.array([5.0, 10.0])
    found = trial.survival(times, covariates=units).estimate
    assert found == pytest.approx(trial.predict(units).sf(times[:, None]).T, rel=1e-12)
    assert trial.survival(times[1], covariates={"age": 57, "arm": "b"}).estimate == pytest.approx(found[1, 1])
    assert trial.survival(times, covariates=units[:1]).estimate.shape == (1, 2)
    batch = jcens.fit("weibull", jcens.Sample.stack([RIGHT] * 3), covariates=X)
    assert batch.survival(times, covariates=X[:2]).estimate == pytest.approx(np.stack([found] * 3), rel=1e-9)
    assert batch[1].survival(10.0, covariates=X[1]).estimate == pytest.approx(found[1, 1], rel=1e-9)
    assert batch[1].function("survival(10, x1=57, x2=1, x3=0)").estimate == pytest.approx(found[1, 1], rel=1e-9)


def test_a_distant_origin_costs_a_quantity_no_digits(trial):
    shifted = jcens.fit("weibull", RIGHT, covariates="age + arm", data=TABLE.assign(age=TABLE["age"] + 1e9))
    near = trial.survival(10.0, covariates={"age": 50, "arm": "b"})
    assert parts(shifted.survival(10.0, covariates={"age": 1e9 + 50, "arm": "b"})) == pytest.approx(parts(near), 1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quantile(0.1)", "needs a value of age, arm"),
        ("quantile(0.1, age=50)", "needs a value of arm"),
        ("scale", "needs a value of age, arm"),
        ("quantile(0.1, age=50, arm='a', sex=1)", "takes no keyword 'sex'; it takes age, arm, given"),
        ("quantile(0.1, age=50, arm='z')", "'z' of 'arm' was not among those fitted"),
        ("quantile(0.1, age='old', arm='a')", "'age' must hold numbers"),
        ("1 + quantile(10)", "p must lie between 0 and 1"),
        ("survival(5, given=6)", "whole age"),
        ("hazard(5, given=1)", "takes no keyword 'given'"),
        ("survival()", "takes 1 argument, not 0"),
        ("exp(shape, age=1)", "takes no keyword"),
        ("mean", "needs brackets"),
        ("survivl(3)", "did you mean 'survival'"),
        ("shap", r"did you mean 'shape'.*`scale:arm\[T.b\]`"),
        ("exp(1)", "nothing depends on the model"),
    ],
)
def test_a_mistaken_text_is_refused(trial, text, message):
    with pytest.raises(ValueError, match=message):
        trial.function(text)


def test_mistaken_covariates_are_refused(rats, trial):
    with pytest.raises(ValueError, match="has no covariates"):
        rats[0].quantile(0.1, covariates={"age": 50})
    with pytest.raises(ValueError, match="no covariate 'sex'"):
        trial.quantile(0.1, covariates={"age": 50, "arm": "a", "sex": 1})
    with pytest.raises(jcens.DataError, match="missing"):
        trial.quantile(0.1, covariates={"age": np.nan, "arm": "a"})
    with pytest.raises(TypeError, match="a target is text"):
        trial.function(3)
