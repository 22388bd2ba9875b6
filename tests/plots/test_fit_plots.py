"""What the figures draw, against SciPy and closed forms."""

import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cli.running import EXAMPLES
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jcens
from jcens import plots

matplotlib.use("agg")
EPOXY = jcens.read(EXAMPLES / "epoxy.csv")
LAW = stats.weibull_min(1.97229903065, scale=551.424511093)
STEPS = stats.ecdf(stats.CensoredData.right_censored(EPOXY.lower, ~EPOXY.event)).sf


@pytest.fixture(autouse=True)
def rendered():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO(), dpi=30)
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return jcens.fit("weibull", EPOXY)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata().T


def test_survival_is_drawn_over_kaplan_meier_inside_its_band(fit):
    ax = plots.survival(fit)
    t, s = line(ax, "Weibull fit")
    assert_allclose(s, LAW.sf(t), rtol=1e-6)
    x, y = line(ax, "Kaplan–Meier")
    assert_allclose(y[3::3], STEPS.evaluate(x[3::3]))
    assert_allclose(line(ax, "censored"), [[900, 1000], [0.1, 0.1]])
    assert ax.collections[0].get_paths()[0].contains_points(np.c_[t, s][1:-1]).all()


def test_hazard(fit):
    t, h = line(plots.hazard(fit), "Weibull fit")
    assert_allclose(h, LAW.pdf(t) / LAW.sf(t), rtol=1e-6)


def test_a_weibull_gets_weibull_paper_and_an_overlay_keeps_it(fit):
    ax = plots.probability(fit)
    t, p = line(ax, "Kaplan–Meier")
    assert_allclose([t, p], [np.sort(EPOXY.lower[EPOXY.event]), (np.arange(18) + 0.5) / 20])  # two tie at 288
    heights = ax.yaxis.get_transform().transform(p)
    assert ax.get_xscale() == "log"
    assert np.corrcoef(heights, np.log(-np.log1p(-p)))[0, 1] > 1 - 1e-8
    other = jcens.fit("weibull", EPOXY[:10])
    assert plots.probability(other, ax=ax, label="$5 lot_a$^") is ax
    assert_allclose(ax.yaxis.get_transform().transform(p), heights)
    assert ax.get_ylim()[0] < p.min() < p.max() < ax.get_ylim()[1]


def test_the_profile_is_the_closed_form_and_its_marks_are_the_limits(fit):
    def fall(shape):
        failures = EPOXY.lower[EPOXY.event]
        spread = np.log(shape * 18 / (EPOXY.lower**shape).sum())
        return 18 * (spread - 1) + (shape - 1) * np.log(failures).sum() + 125.854554107

    ax = plots.profile(fit, "shape", level=0.9)
    shapes, falls = ax.lines[0].get_xydata().T
    assert_allclose(falls, list(map(fall, shapes)), atol=1e-7)
    limits = [optimize.brentq(lambda k: fall(k) + stats.chi2.ppf(0.9, 1) / 2, 1.97, end) for end in (0.5, 5)]
    assert_allclose([mark[0, 0] for mark in ax.collections[0].get_segments()], limits, rtol=1e-5)
    assert shapes[0] < limits[0] < limits[1] < shapes[-1]


def test_binned_records_get_turnbull_boxes():
    sample = jcens.read(EXAMPLES / "berkson.csv")
    ax = plots.survival(jcens.fit("exponential", sample))
    assert_allclose([box.get_height() for box in ax.patches], sample.weight / 200, atol=1e-6)
    assert_allclose([box.get_x() + box.get_width() for box in ax.patches], sample.upper)


def test_with_late_entry_the_steps_start_on_the_fitted_curve():
    sample = jcens.Sample.complete([6.0, 7.0, 9.0, 14.0], truncate_lower=5.0)
    x, y = line(plots.survival(jcens.fit("exponential", sample)), "Kaplan–Meier, adjusted for truncation")
    assert x[0] == 5
    assert_allclose(y[::3], np.exp(-5 / 4) * np.array([1, 0.75, 0.5, 0.25, 0]), atol=1e-9)


def test_a_sampler_gets_its_density_and_a_trace_of_each_chain():
    post = jcens.posterior("exponential", EPOXY, method="metropolis", draws=5000, chains=2, seed=1)
    ((density, trace),) = plots.posterior(post)
    x, y = density.lines[0].get_xydata().T
    exact = stats.gamma(18, scale=1 / 9430).pdf(x)
    assert np.abs(y - exact).max() < 0.15 * exact.max()
    assert_allclose([chain.get_ydata() for chain in trace.lines], post.draws["rate"][:, ::2])


@pytest.mark.parametrize("plot", [plots.survival, plots.probability, plots.hazard, plots.profile])
def test_a_failed_fit_is_not_drawn(plot):
    with pytest.warns(jcens.FitWarning):
        failed = jcens.fit("weibull", jcens.Sample.right_censored([1.0, 2.0], [0, 1]))
    with pytest.raises(ValueError, match="NO_MAXIMUM"):
        plot(failed)
    with pytest.raises(TypeError, match=r"jcens\.fit"):
        plot(EPOXY)
    assert not plt.get_fignums()
