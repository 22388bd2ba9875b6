"""Fits by optax optimisers, against those of Newton's method."""

from pathlib import Path

import numpy as np
import optax
import pytest
from fitting.trial import BOUNDS, RAT_DAYS, RATS, RIGHT, X

import jcens

LBFGS, ADAM = optax.lbfgs(), optax.adam(0.05)
FAR = {"shape": 0.7, "scale": 500.0}


def assert_same(found, expected):
    np.testing.assert_array_equal(found.status, expected.status)
    for name in expected.params:
        np.testing.assert_allclose(found.params[name], expected.params[name], rtol=1e-8)
        np.testing.assert_allclose(found.interval()[name], expected.interval()[name], rtol=1e-6)
    np.testing.assert_allclose(found.loglik, expected.loglik, rtol=1e-11)


def test_lbfgs_on_a_batch_with_samples_that_have_no_maximum():
    entry = np.zeros(19)
    batch = [RATS, jcens.Sample.right_censored(RAT_DAYS * 1e-6, RATS.event), jcens.Sample(RAT_DAYS, entry + np.inf)]
    with pytest.warns(jcens.FitWarning, match="1 NO_MAXIMUM"):
        fits = jcens.fit("weibull", jcens.Sample.stack(batch), optimizer=LBFGS, start=FAR)
    assert fits.status.tolist() == [0, 0, jcens.Status.NO_MAXIMUM]
    # From R's survreg.
    np.testing.assert_allclose(fits.params["shape"][:2], 6.083147, rtol=1e-6)
    np.testing.assert_allclose(fits.params["scale"][:2], [234.3186, 234.3186e-6], rtol=1e-6)


def test_lbfgs_on_the_epoxy_data_of_tyagi_and_others():
    sample = jcens.read(Path(__file__).parents[2] / "examples" / "epoxy.csv")
    fit = jcens.fit("discrete-teissier", sample, optimizer=LBFGS, start={"theta": 1.0005})
    assert fit.params["theta"] == pytest.approx(1.00193170408, abs=1e-10)
    assert fit.se["theta"] == pytest.approx(0.000177221, rel=1e-5)


def test_lbfgs_on_a_regression_and_on_separation():
    assert_same(jcens.fit("weibull", RIGHT, covariates=X, optimizer=LBFGS), jcens.fit("weibull", RIGHT, covariates=X))
    with pytest.warns(jcens.FitWarning, match="separation"):
        fit = jcens.fit("weibull", RIGHT, covariates=np.column_stack([X[:, :2], ~RIGHT.event]), optimizer=LBFGS)
    assert fit.status == jcens.Status.NO_MAXIMUM


def test_an_optimizer_that_stops_short_has_not_converged():
    assert_same(jcens.fit("weibull", RIGHT, optimizer=ADAM, start=FAR), jcens.fit("weibull", RIGHT))
    with pytest.warns(jcens.FitWarning, match="in 5 steps"):
        fit = jcens.fit("weibull", RIGHT, optimizer=ADAM, start=FAR, steps=5)
    assert fit.status == jcens.Status.NOT_CONVERGED
    assert np.isnan([*fit.params.values(), *fit.se.values(), fit.loglik]).all()


def test_minibatches():
    copies = 30
    sample = jcens.Sample(*(np.repeat(bound, copies) for bound in BOUNDS["right"]))
    options = {"covariates": np.repeat(X, copies, 0), "optimizer": ADAM, "batch_size": 256}
    fit, expected = jcens.fit("weibull", sample, steps=400, **options), jcens.fit("weibull", RIGHT, covariates=X)
    np.testing.assert_allclose(fit.params["scale"], expected.params["scale"], rtol=1e-8)
    np.testing.assert_allclose(fit.cov * copies, expected.cov, rtol=1e-6)
    with pytest.warns(jcens.FitWarning, match="NOT_CONVERGED"):
        jcens.fit("weibull", sample, steps=1, **options)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("weibull", {"optimizer": optax.adam}, "must be one of optax"),
        ("weibull", {"batch_size": 10}, "belong to an optimizer"),
        ("weibull", {"optimizer": ADAM, "steps": 0}, "steps must be"),
        ("shifted-exponential", {"optimizer": ADAM}, "cliff"),
    ],
)
def test_bad_options(family, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jcens.fit(family, RIGHT, **options)
