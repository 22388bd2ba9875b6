"""Agreement with `survreg` of R's survival package, run on the trial with rel.tolerance = 1e-14."""

import numpy as np
import pytest
from fitting.trial import BOUNDS, RIGHT, TABLE, X

import jcens

# survreg(Surv(lower, upper, type = "interval2") ~ age + arm): the coefficients and its scale; the standard errors of
# the coefficients and of the log scale; the log-likelihood.
SURVREG = {
    ("weibull", "right"): (
        [3.60524575167, -0.0139032477439, 0.498627523951, -0.298536450806, 0.622478804387],
        [0.530724213923, 0.00789010201462, 0.239979751755, 0.216466500131, 0.116774391098],
        -165.804732616,
    ),
    ("lognormal", "right"): (
        [3.06650341512, -0.0101350519888, 0.485222221133, -0.333027911982, 0.820615370278],
        [0.634649493999, 0.00971668897618, 0.278076352538, 0.268617168287, 0.106626484776],
        -168.114913934,
    ),
    ("loglogistic", "right"): (
        [2.90355407857, -0.00773857715089, 0.556805252297, -0.258352172474, 0.45010852959],
        [0.598433743329, 0.00912778478109, 0.259540452786, 0.251195950698, 0.123296504071],
        -166.964929605,
    ),
    ("normal", "right"): (
        [22.5499781476, -0.145554778466, 7.34929702756, -3.23349998035, 9.1806485803],
        [7.16817901742, 0.109658970396, 3.13493121381, 3.01284827062, 0.106013196663],
        -176.676185696,
    ),
    ("weibull", "left"): (
        [4.15282991605, -0.0211418526268, 0.361401649383, -0.379351654411, 0.598377417162],
        [0.378708542617, 0.00587543458431, 0.190230232473, 0.191307422384, 0.11701332161],
        -179.891841821,
    ),
    ("lognormal", "left"): (
        [3.30327689011, -0.0131350198726, 0.472671846161, -0.26269661302, 0.649935579129],
        [0.471736580073, 0.00730215871974, 0.21274360422, 0.221198507501, 0.110098687778],
        -181.802120685,
    ),
    ("loglogistic", "left"): (
        [3.24983345998, -0.0121545894885, 0.507469128828, -0.249885832964, 0.379910843004],
        [0.505325797935, 0.00759773505543, 0.21582013792, 0.224214599028, 0.124406563562],
        -182.281883591,
    ),
    ("normal", "left"): (
        [38.6893663513, -0.399322436353, 8.94038728557, -6.55711124782, 13.9197731528],
        [10.1066478807, 0.156416492388, 4.55527757232, 4.73211868383, 0.110101404927],
        -190.670615244,
    ),
    ("weibull", "interval"): (
        [4.13611351308, -0.0213879481448, 0.406431866624, -0.395667150211, 0.653624103009],
        [0.424865332739, 0.00663215187393, 0.218273783493, 0.208947286009, 0.111669219962],
        -139.816125551,
    ),
    ("lognormal", "interval"): (
        [3.37893351285, -0.0152569288952, 0.467523778463, -0.363244577163, 0.817101258203],
        [0.589389587942, 0.00911321911827, 0.264677164662, 0.266562944936, 0.101554478281],
        -143.847272389,
    ),
    ("loglogistic", "interval"): (
        [3.29926665305, -0.0137316123675, 0.541759201312, -0.306671317979, 0.453049589791],
        [0.582920586818, 0.00881489875333, 0.251186776493, 0.257574151128, 0.117924126988],
        -142.911353601,
    ),
    ("normal", "interval"): (
        [37.036636771, -0.352985410263, 7.15546838259, -6.35799562977, 12.1727584773],
        [8.74768073782, 0.13527856617, 3.92387282112, 3.96041222007, 0.101209333926],
        -152.237175834,
    ),
}
# As members of one batch the three samples have the same kinds of record, and so share their compiled programs.
SAMPLES = dict(zip(BOUNDS, jcens.Sample.stack([jcens.Sample(*bounds) for bounds in BOUNDS.values()]), strict=True))


def assert_agrees(fit, estimates, errors, loglik):
    location, spread = ("scale", "shape") if "shape" in fit.params else ("mu", "sigma")
    scale = 1 / fit.params[spread] if spread == "shape" else fit.params[spread]
    assert fit.status == jcens.Status.CONVERGED
    np.testing.assert_allclose([*fit.params[location], scale], estimates, rtol=1e-8)
    np.testing.assert_allclose([*fit.se[location], fit.se[spread] / fit.params[spread]], errors, rtol=1e-6)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)


@pytest.fixture(scope="module")
def weibull():
    return jcens.fit("weibull", RIGHT, covariates={"scale": TABLE})


@pytest.mark.parametrize(("family", "kind"), SURVREG)
def test_coefficients_errors_and_likelihood(family, kind):
    assert_agrees(jcens.fit(family, SAMPLES[kind], covariates=TABLE), *SURVREG[family, kind])


def test_weights_are_counts():
    sample = jcens.Sample(*BOUNDS["right"], weight=1 + np.arange(60) % 3)
    assert_agrees(
        jcens.fit("weibull", sample, covariates=X),
        [3.65326415804, -0.0146552701484, 0.497260653138, -0.301774844478, 0.624955946748],
        [0.378544205347, 0.00535093109045, 0.202996240425, 0.179272084524, 0.0826230260427],
        -333.792933954,
    )


def test_covariates_on_the_shape_are_strata():
    fit = jcens.fit("weibull", RIGHT, covariates={"scale": "age + arm", "shape": "arm"}, data=TABLE)
    expected = [3.60522361978, -0.013890112743, 0.497397008802, -0.300996522178]
    np.testing.assert_allclose(fit.params["scale"], expected, rtol=1e-8)
    shapes = fit.predict(TABLE[:3]).shape
    np.testing.assert_allclose(1 / shapes, [0.618558339405, 0.619323678476, 0.628618690701], rtol=1e-8)
    assert fit.aic == pytest.approx(2 * 7 + 2 * 165.802613926)


def test_predicted_quantiles(weibull):
    predicted = weibull.predict({"arm": ["c", "a"], "age": [50, 70]})
    np.testing.assert_allclose(predicted.quantile(0.1), [3.35597033889, 3.42538010892], rtol=1e-8)


def test_influence_is_dfbeta_and_sandwich_is_robust(weibull):
    shape, influence, errors = weibull.params["shape"], weibull.influence(), weibull.sandwich_se()
    dfbeta = [0.0397068072917, -0.000480140047069, -0.0105653895733, -0.00998372057855, -0.00428244895276]
    np.testing.assert_allclose([*influence["scale"][0], -influence["shape"][0] / shape], dfbeta, rtol=1e-6)
    robust = [0.560736441741, 0.00828480774161, 0.235068564628, 0.216162089269, 0.10494690597]
    np.testing.assert_allclose([*errors["scale"], errors["shape"] / shape], robust, rtol=1e-6)


def test_sandwich_without_covariates():
    fit = jcens.fit("weibull", RIGHT)
    relative = [fit.sandwich_se()[name] / fit.params[name] for name in ("scale", "shape")]
    np.testing.assert_allclose(relative, [0.109827930462, 0.109860542577], rtol=1e-6)


def test_profile_interval(weibull):
    """R's limits are the roots of the deviance, with the coefficient of age as an offset."""
    lower, upper = weibull.interval(method="profile")["scale"]
    np.testing.assert_allclose([lower[1], upper[1]], [-0.0303387483403, 0.00151957124323], atol=1e-8)


def test_likelihood_ratio_is_anova(weibull):
    test = jcens.likelihood_ratio_test(jcens.fit("weibull", RIGHT), weibull)
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((14.5369143689, 3, 0.00225836500834), rel=1e-8)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "normal"])
@pytest.mark.parametrize("group", [1, 20])
def test_a_group_with_no_failure_has_no_maximum(family, group):
    """Here survreg gives a large coefficient, as if it had converged."""
    marked = np.isin(np.arange(60), np.flatnonzero(~RIGHT.event)[:group])
    with pytest.warns(jcens.FitWarning, match="separation"):
        fit = jcens.fit(family, SAMPLES["right"], covariates=np.column_stack([X[:, :2], marked]))
    assert fit.status == jcens.Status.NO_MAXIMUM
    assert all(np.isnan(value).all() for value in (*fit.params.values(), *fit.se.values(), fit.loglik))


@pytest.mark.parametrize("count", [1e3, 1e6, 1e9, 1e12])
def test_one_separated_unit_among_very_many_never_converges(count):
    marked = np.arange(60) == np.argmin(RIGHT.event)
    sample = jcens.Sample(*BOUNDS["right"], weight=np.where(marked, 1, count))
    with pytest.warns(jcens.FitWarning):
        assert not jcens.fit("weibull", sample, covariates=np.column_stack([X[:, :2], marked])).converged


def test_tobit_with_almost_no_noise():
    noise = np.cos(np.arange(60.0) ** 2)
    response = 5 + X @ [3, -20, 7] + 1e-5 * noise
    bounds = np.where(response < 130, -np.inf, response), np.maximum(response, 130)
    sample = jcens.Sample.stack([jcens.Sample(*bounds), SAMPLES["left"]])[0]
    fit, seen = jcens.fit("normal", sample, covariates=X), sample.event
    # The censored records are thousands of standard deviations below the limit, so this is least squares on the rest.
    expected, (squares,), *_ = np.linalg.lstsq(np.column_stack([np.ones(60), X])[seen], response[seen])
    np.testing.assert_allclose(fit.params["mu"], expected, atol=1e-9)
    assert fit.params["sigma"] == pytest.approx(np.sqrt(squares / seen.sum()), rel=1e-6)
