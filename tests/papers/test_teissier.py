"""Maximum likelihood in the study of Tyagi, Singh, Agiwal and Nayal (2023)."""

import math

import pytest

import jcens

pytestmark = pytest.mark.optimised

# (value, Monte Carlo standard error), from a separate NumPy program for the same design.
REFERENCE = {
    (1.05, 20): {
        "bias": (0.000420506, 3.73e-05),
        "mse": (5.59131e-05, 4.67e-07),
        "mae": (0.00582391, 2.34e-05),
        "coverage": (0.94465, 0.00114),
        "width": (0.0279007, 2.24e-05),
    },
    (1.5, 50): {
        "bias": (0.00273199, 0.000249),
        "mse": (0.00248174, 1.96e-05),
        "mae": (0.039225, 0.000154),
        "coverage": (0.947975, 0.00111),
        "width": (0.190016, 0.000109),
    },
    (3.0, 150): {
        "bias": (-0.00606973, 0.000734),
        "mse": (0.0215943, 0.000157),
        "mae": (0.11698, 0.000445),
        "coverage": (0.9462, 0.00113),
        "width": (0.566046, 0.000226),
    },
}


@pytest.mark.parametrize(("theta", "n"), REFERENCE)
def test_cell_agrees_within_monte_carlo_error(theta, n):
    study = jcens.Study(
        truth=[jcens.DiscreteTeissier(theta=theta)],
        n=[n],
        censoring=[jcens.censoring.UniformToMax()],
        estimators={"mle": jcens.estimators.MLE(interval="wald")},
        replicates=20_000,
        seed=1,
    )
    (found,) = study.run().summary().to_dict("records")
    assert found["failed"] == 0
    for name, (value, error) in REFERENCE[theta, n].items():
        assert abs(found[name] - value) < 3.5 * math.hypot(error, found[f"{name}_mcse"]), name
