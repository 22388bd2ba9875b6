"""Lindley's approximation, balanced losses, and a posterior that several estimators share."""

import numpy as np
import pytest
from scipy import stats

import jcens
from jcens.estimators import MLE, Bayes

PRIOR = jcens.priors.Gamma(shape=3, rate=2)


def test_the_error_of_lindleys_approximation_falls_as_the_square_of_n():
    time = jcens.Weibull(shape=1.5, scale=2.0).quantile((np.arange(10) + 0.5) / 10)
    batch = jcens.Sample.right_censored(np.minimum(time, 3), time <= 3, weight=np.outer([4, 8, 16], np.ones(10)))
    options = {"family": "weibull", "prior": PRIOR, "loss": "linex", "asymmetry": 0.5}
    found, exact = (
        jcens.estimate(Bayes(method=method, **options), batch, targets={"R": "survival(1)"}).params
        for method in ("lindley", "quadrature")
    )
    for name in ("shape", "scale", "R"):
        error = np.abs(found[name] - exact[name])
        np.testing.assert_allclose(np.log2(error[:-1] / error[1:]), 2, atol=0.25)


def test_each_loss_and_its_balanced_form_from_one_posterior(monkeypatch):
    explored, explore = [], jcens.estimators._bayes.approximate
    monkeypatch.setattr(jcens.estimators._bayes, "approximate", lambda *given: explored.append(1) or explore(*given))
    monkeypatch.setenv("JCENS_CACHE_DIR", "")
    losses = {"squared-error": None, "absolute-error": None, "linex": 0.7, "entropy": 1.5}
    estimators = {loss: Bayes(prior=PRIOR, loss=loss, asymmetry=c, balance=0.3) for loss, c in losses.items()}
    estimators |= {"lindley": Bayes(prior=PRIOR, method="lindley"), "mle": MLE()}
    study = jcens.Study(
        truth=jcens.Exponential(rate=2.0), n=12, estimators=estimators, replicates=4, targets={"m": "mean()"}
    )
    rows = study.run().replicates().set_index(["replicate", "parameter", "estimator"])["estimate"].sort_index()
    assert len(explored) == 1
    for i in range(4):
        total = study.sample(0, i).lower.sum()
        law, mle = stats.gamma(15, scale=1 / (total + 2)), 12 / total
        expected = {
            "squared-error": 0.3 * mle + 0.7 * law.mean(),
            "absolute-error": np.clip(mle, law.ppf(0.2 / 0.7), law.ppf(0.5 / 0.7)),
            "linex": -np.log(0.3 * np.exp(-0.7 * mle) + 0.7 * (1 + 0.7 / (total + 2)) ** -15) / 0.7,
            "entropy": (0.3 * mle**-1.5 + 0.7 * law.expect(lambda x: x**-1.5)) ** (-1 / 1.5),
            "lindley": mle * (1 + (3 - 2 * mle) / 12),
            "mle": mle,
        }
        assert rows[i, "rate"].to_dict() == pytest.approx(expected, rel=1e-4)
        assert rows[i, "m", "squared-error"] == pytest.approx(0.3 / mle + 0.7 * (total + 2) / 14, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lindley", "loss": "absolute-error"}, "expectations alone"),
        ({"method": "lindley", "draws": 100}, "expectations alone"),
        ({"balance": 1}, "below 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        Bayes("weibull", **options)
