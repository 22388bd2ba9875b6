"""The two data sets and the simulation study of Tyagi, Singh, Agiwal and Nayal (2023)."""

import math
from pathlib import Path

import numpy as np
import pytest

import jcens

pytestmark = pytest.mark.optimised

EXAMPLES = Path(__file__).parents[2] / "examples"
# Mean, sd and 95% HPD limits under the prior 1/θ, by a separate numerical integration.
POSTERIORS = {
    "epoxy": (1.001928214, 0.000176046, 1.00158253, 1.00227188),
    "rats": (1.006584864, 0.000575839, 1.00545491, 1.00771015),
}
PAPER = {"method": "metropolis", "draws": 51_000, "burn_in": 11_000, "thin": 10}


def posterior(name, **options):
    sample = jcens.read(EXAMPLES / f"{name}.csv")
    return jcens.posterior("discrete-teissier", sample, prior={"theta": jcens.priors.Reciprocal()}, **options)


def figures(post):
    return post.mean["theta"], post.sd["theta"], *post.hpd(0.95)["theta"]


@pytest.mark.parametrize("name", POSTERIORS)
def test_data_by_quadrature(name):
    post, expected = posterior(name), POSTERIORS[name]
    assert (post.method, post.status) == ("quadrature", jcens.Status.CONVERGED)
    assert figures(post) == pytest.approx(expected, abs=0.002 * expected[1])
    assert post.draws is post.ess is post.acceptance is None


@pytest.mark.parametrize("name", POSTERIORS)
def test_data_by_metropolis(name):
    post, expected = posterior(name, **PAPER), POSTERIORS[name]
    assert post.converged
    assert post.acceptance == pytest.approx(0.44, abs=0.03)
    # For a normal posterior, the error of the sd is that of the mean over √2. The shortest window converges only as
    # the cube root of the draws (Grübel, 1988): for 16,000 its ends have about 5 times the error of the mean.
    errors = post.mcse["theta"] * np.array([1, 0.71, 5, 5])
    assert (np.abs(np.subtract(figures(post), expected)) < 3.5 * errors).all()


def test_a_seed_fixes_the_draws_and_the_chains_differ():
    first, again, other = (posterior("rats", **PAPER, seed=seed).draws["theta"] for seed in (1, 1, 2))
    assert first.shape == (4, 4000)
    np.testing.assert_array_equal(first, again)
    assert len({*first[:, -1], *other[:, -1]}) == 8


def test_summaries_of_draws_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    post = posterior("rats", **PAPER)
    theta, data = post.draws["theta"], post.to_arviz()
    np.testing.assert_array_equal(data.posterior["theta"], theta)
    assert post.interval(0.9)["theta"] == pytest.approx(np.quantile(theta, [0.05, 0.95]), rel=1e-14)
    assert post.hpd(0.9)["theta"] == pytest.approx(arviz.hdi(theta.ravel(), 0.9), rel=1e-14)
    assert post.mcse["theta"] == pytest.approx(float(arviz.mcse(data, method="mean")["theta"]), rel=0.01)
    assert post.ess["theta"] == pytest.approx(arviz.ess(np.log(theta - 1), method="mean"), rel=0.01)
    assert post.rhat["theta"] == pytest.approx(arviz.rhat(np.log(theta - 1), method="split"), rel=1e-9)


def test_densities_and_reports():
    exact, drawn = posterior("rats"), posterior("rats", **PAPER)
    x, density = exact.density("theta")
    assert np.trapezoid(density, x) == pytest.approx(0.999, abs=1e-4)
    shape = np.exp(jcens.log_likelihood(jcens.DiscreteTeissier(theta=x), exact.sample)) / x
    np.testing.assert_allclose(density, 0.999 * shape / np.trapezoid(shape, x), atol=2e-4 * density.max())
    np.testing.assert_allclose(np.interp(x, *drawn.density("theta")), density, atol=0.05 * density.max())
    assert list(exact.summary()) == ["mean", "sd", "median", "lower", "upper", "status"]
    assert drawn.summary(0.8, "equal-tailed").loc["theta", "upper"] == drawn.interval(0.8)["theta"][1]
    assert "theta reciprocal" in repr(exact)
    assert "<th>rhat</th>" in drawn._repr_html_()
    with pytest.raises(ValueError, match="must be one of theta"):
        exact.density("rate")
    with pytest.raises(ValueError, match="has draws"):
        exact.to_arviz()


# (value, Monte Carlo standard error), from a separate NumPy program for the same design.
CELLS = {
    (1.05, 20): {
        "bayes-reciprocal": {
            "bias": (0.000432425, 3.71e-05),
            "mse": (5.53791e-05, 4.63e-07),
            "mae": (0.00579751, 2.33e-05),
            "coverage": (0.942025, 0.00117),
            "width": (0.0274571, 2.17e-05),
        },
        "bayes-exponential": {
            "bias": (-0.000525988, 3.64e-05),
            "mse": (5.31577e-05, 4.22e-07),
            "mae": (0.00573663, 2.25e-05),
            "coverage": (0.94105, 0.00118),
            "width": (0.0273992, 2.14e-05),
        },
    },
    (1.5, 50): {
        "bayes-reciprocal": {
            "bias": (0.00368895, 0.00025),
            "mse": (0.00250503, 2e-05),
            "mae": (0.0393571, 0.000155),
            "coverage": (0.947025, 0.00112),
            "width": (0.189568, 0.000108),
        },
        "bayes-exponential": {
            "bias": (0.000533397, 0.000247),
            "mse": (0.00243351, 1.9e-05),
            "mae": (0.0389586, 0.000151),
            "coverage": (0.94655, 0.00112),
            "width": (0.188806, 0.000107),
        },
    },
    (3.0, 150): {
        "bayes-reciprocal": {
            "bias": (-0.00101724, 0.000735),
            "mse": (0.0216239, 0.000159),
            "mae": (0.116827, 0.000447),
            "coverage": (0.947125, 0.00112),
            "width": (0.566762, 0.000226),
        },
        "bayes-exponential": {
            "bias": (-0.0045505, 0.000731),
            "mse": (0.0213934, 0.000156),
            "mae": (0.116318, 0.000443),
            "coverage": (0.9467, 0.00112),
            "width": (0.564892, 0.000224),
        },
    },
}


@pytest.mark.parametrize(("theta", "n"), CELLS)
@pytest.mark.thorough
def test_bayes_cell_agrees_within_monte_carlo_error(theta, n):
    truth = jcens.DiscreteTeissier(theta=theta)
    study = jcens.Study.from_toml(EXAMPLES / "teissier.toml", truth=truth, n=n, replicates=10_000)
    summary = study.run().summary().set_index("estimator")
    assert list(summary.index) == ["mle", "bayes-exponential", "bayes-reciprocal"]
    assert not summary["failed"].any()
    expected = CELLS[theta, n]
    for label, measures in expected.items():
        for name, (value, error) in measures.items():
            found = summary.loc[label]
            assert abs(found[name] - value) < 3.5 * math.hypot(error, found[f"{name}_mcse"]), (label, name)
    # The estimators share their samples, so the effect of the prior is known far better than either bias.
    effect = expected["bayes-reciprocal"]["bias"][0] - expected["bayes-exponential"]["bias"][0]
    assert summary["bias"].diff().iloc[-1] == pytest.approx(effect, rel=0.02)
