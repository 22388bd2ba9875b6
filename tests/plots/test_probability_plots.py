"""What an engineer looks for on a probability plot."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cli.running import EXAMPLES
from numpy.testing import assert_allclose

import jcens
from jcens import plots
from jcens.plots._studies import _legend

matplotlib.use("agg")
EPOXY = jcens.read(EXAMPLES / "epoxy.csv")


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def texts(ax):
    return {text.get_text() for text in ax.findobj(plt.Text) if text.get_visible()}


def marks(ax, marker):
    (found,) = (line for line in ax.lines if line.get_marker() == marker)
    return found.get_xydata().T


def sides(ax):
    """The shares of the band, and its early and its late times."""
    times, shares = ax.patches[0].get_xy()[:-1].T.reshape(2, 2, -1)
    return shares[0], times[0], times[1][::-1]


def is_on_the_page(artist):
    artist.figure.draw_without_rendering()
    box, page = artist.get_window_extent(), artist.figure.bbox
    return page.contains(*box.p0) and page.contains(*box.p1)


def test_the_box_the_guide_the_band_and_the_suspensions():
    # By survreg: the B10 life is 176.18209, with log-Wald limits of 104.6275 and 296.67277.
    ax = plots.probability(jcens.fit("weibull", EPOXY))
    assert {"20 units, 18 failures", "1.972", "551.4", "176.2", "104.6 to 296.7"} <= texts(ax)
    across, down = (line.get_xydata().T for line in ax.lines if line.get_linestyle() == ":")
    assert_allclose([across[1], down[0]], [[0.1, 0.1], [176.18209, 176.18209]], rtol=1e-5)
    shares, early, late = sides(ax)
    assert_allclose([np.interp(0.1, shares, each) for each in (early, late)], [104.6275, 296.67277], rtol=1e-3)
    assert_allclose(marks(ax, "|")[0], [900, 1000])


def test_a_band_from_two_failures_does_not_turn_back():
    fit = jcens.fit("weibull", jcens.Sample.right_censored([30.0, 70.0, *[100.0] * 18], np.arange(20) < 2))
    ax = plots.probability(fit)
    _, early, late = sides(ax)
    assert min(np.diff(early).min(), np.diff(late).min()) == 0
    assert "×18" in texts(ax)
    outline = plots.survival(fit).collections[0].get_paths()[0].vertices
    lowest = [outline[outline[:, 0] == t, 1].min() for t in np.unique(outline[:, 0])]
    assert np.diff(lowest).max() <= 0


def test_a_detection_limit_stands_at_the_share_below_it():
    sample = jcens.Sample.left_censored([0.5, 0.5, 0.5, 0.5, 0.62, 0.7, 0.9, 1.1, 1.4, 2.2], np.arange(10) > 2)
    ax = plots.probability(jcens.fit("lognormal", sample))
    assert_allclose(marks(ax, "<"), [[0.5], [0.4]], rtol=1e-6)
    assert_allclose(marks(ax, "o")[1], (np.arange(3, 10) + 0.5) / 10, rtol=1e-6)
    assert {"Value", "At or below (%)", "10 values, 3 non-detects"} <= texts(ax)
    assert "B10" not in texts(ax)


@pytest.mark.parametrize("plot", [plots.probability, plots.survival])
def test_nine_groups_have_no_bands_and_a_key_on_the_page(plot):
    fit, ax = jcens.fit("weibull", EPOXY), None
    for lot in range(9):
        ax = plot(fit, ax=ax, label=f"lot {lot} from the supplier with a rather long name")
        bands = [each.get_visible() for each in (*ax.patches, *ax.collections)]
        assert bands == [lot < 4] * (lot + 1)
    assert is_on_the_page(ax.get_legend() or ax.artists[0])
    if plot is plots.probability:
        assert len({line.get_marker() for line in ax.lines} - {"None", "|"}) == 9


def test_a_figure_without_a_layout_gets_a_legend_and_keeps_its_size():
    fit, (figure, ax) = jcens.fit("weibull", EPOXY), plt.subplots(figsize=(5, 4))
    plots.probability(fit, ax=plots.probability(fit, ax=ax), label="again")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Weibull fit", "again"]
    assert (list(figure.get_size_inches()), len(ax.artists)) == ([5, 4], 0)


def test_a_studys_legend_of_wide_letters_stays_on_the_page():
    figure, ax = plt.subplots(figsize=(5.5, 4), layout="constrained")
    _legend(figure, ax.plot([[0, 0], [1, 1]]), ["W" * 22, "M" * 22])
    assert is_on_the_page(figure.legends[0])
