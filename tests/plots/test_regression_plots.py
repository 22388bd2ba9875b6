"""What the figures of a regression hold."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cli.running import EXAMPLES
from fitting.trial import RIGHT, TABLE
from scipy import stats

import jcens


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def curves(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines if not line.get_label().startswith("_")}


def test_each_arm_has_its_curve_its_band_and_its_own_steps():
    fit = jcens.fit("exponential", RIGHT, covariates="arm", data=TABLE)
    ax = jcens.plots.survival(fit)
    assert (sorted(curves(ax)), len(ax.collections)) == (["arm = a", "arm = b", "arm = c"], 3)
    for label, (t, height) in curves(ax).items():
        own = RIGHT[np.flatnonzero(TABLE["arm"] == label[-1])]
        np.testing.assert_allclose(height, np.exp(-t * own.events / own.lower.sum()), rtol=1e-8)
        last = stats.ecdf(stats.CensoredData.right_censored(own.lower, ~own.event)).sf.probabilities[-1]
        assert any(line.get_ydata()[-1] == pytest.approx(last) for line in ax.lines)


def test_a_condition_that_was_not_tested_is_a_parallel_line():
    fit = jcens.fit("weibull", RIGHT, covariates="age", data=TABLE)
    assert len(curves(jcens.plots.hazard(fit))) == 3
    ax = jcens.plots.probability(fit, covariates={"age": [20, 50]})
    assert list(curves(ax)) == ["age = 20", "age = 50"]
    for t, share in curves(ax).values():
        assert np.diff(np.log(-np.log1p(-share))) / np.diff(np.log(t)) == pytest.approx(fit.params["shape"], rel=1e-6)


def test_an_accelerated_test_shows_its_conditions_beside_that_of_use():
    motors = pd.read_csv(EXAMPLES / "motors.csv", comment="#")
    sample = jcens.Sample.right_censored(motors["hours"], motors["event"])
    fit = jcens.fit("weibull", sample, covariates="I(1 / (celsius + 273.15))", data=motors)
    ax = jcens.plots.probability(fit, covariates={"celsius": 130})
    assert list(curves(ax)) == [f"celsius = {each}" for each in (220, 190, 170, 150, 130)]
    assert [band.get_visible() for band in ax.patches] == [False] * 4 + [True]
    texts = {text.get_text() for text in ax.findobj(plt.Text)}
    assert {"22,800", "14,060 to 36,950", "×10"} <= texts  # the B10 life by survreg, and the survivors at 150


def test_the_profile_of_a_slope_is_the_closed_form():
    arm = (TABLE["arm"] == "b").to_numpy() * 1.0
    slope, fall = jcens.plots.profile(jcens.fit("exponential", RIGHT, covariates=arm), "rate:x1").lines[0].get_data()

    def profile(b):
        return b * (RIGHT.event @ arm) - RIGHT.events * np.log(np.exp(np.outer(b, arm)) @ RIGHT.lower)

    np.testing.assert_allclose(fall, profile(slope) - profile(slope).max(), atol=1e-6)
