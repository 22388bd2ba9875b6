"""Tables and figures."""

import csv
import io
import math
from html.parser import HTMLParser

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from markdown_it import MarkdownIt
from matplotlib.colors import to_hex
from study.cases import small_study

import jcens
from jcens._study.reporting import terminal
from jcens._study.reporting.layouts import Column, Layout, with_error
from jcens.plots import performance, zip_plot

AWKWARD = r"=a_b|*c* & 5% $\x{y}$ <z>"


@pytest.fixture(scope="module")
def result():
    estimators = {"wald": jcens.estimators.MLE(interval="wald"), AWKWARD: jcens.estimators.MLE()}
    return small_study(estimators=estimators).run()


@pytest.fixture(autouse=True)
def figures():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.00234, "0.1235 (0.0023)"),
        (-0.00001, 0.012, "0.000 (0.012)"),
        (12345.6, 234.0, "12350 (230)"),
        (5.59131e-9, 4.67e-11, "5.591e-09 (4.7e-11)"),
        (1.2395900528, 2.5e-9, "1.23959 (2.5e-09)"),
        (1234.5678901, 2.5e-5, "1234.57 (2.5e-05)"),
        (1.0, 0.0, "1 (0)"),
        (math.inf, math.nan, "inf"),
        (math.nan, math.nan, ""),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


def test_csv_has_no_formula(result):
    rows = list(csv.DictReader(io.StringIO(result.table("csv", "bias"))))
    assert [row["estimator"] for row in rows[:2]] == ["wald", "'" + AWKWARD]
    assert [float(row["bias"]) for row in rows] == result.summary()["bias"].tolist()
    assert "mse" not in rows[0]


def test_markdown_renders_labels_as_they_are(result):
    tokens = MarkdownIt().enable("table").parse(result.table("markdown", ["bias", "coverage"]))
    cells = ["".join(child.content for child in token.children) for token in tokens if token.type == "inline"]
    table = np.reshape(cells, (9, 10))
    assert table[0, -2:].tolist() == ["bias", "coverage"]
    assert table[1:3, 4].tolist() == ["wald", AWKWARD]


def test_latex_is_escaped(result):
    lines = result.table("latex", "empirical_se").splitlines()
    assert lines[0] == r"\begin{tabular}{lrrlllrrr}"
    assert lines[2].endswith(r"empirical\_se \\")
    assert r"=a\_b\textbar{}{*}c{*} \& 5\% \$\textbackslash{}x\{y\}\$ \textless{}z\textgreater{}" in lines[5]
    assert {line.replace(r"\&", "").count("&") for line in lines[4:-2]} == {8}


def test_performance_draws_each_estimator_with_its_band(result):
    axes = performance(result, "coverage", reference=0.95)
    axes[0].figure.canvas.draw()
    assert [ax.get_title() for ax in axes] == ["rate = 1", "rate = 2"]
    rows = result.summary().query("rate == 2 and estimator == 'wald'")
    nominal, wald, _ = axes[1].lines
    assert nominal.get_ydata()[0] == 0.95
    np.testing.assert_array_equal(wald.get_xydata(), rows[["n", "coverage"]])
    top = axes[1].collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((rows["coverage"] + 1.959964 * rows["coverage_mcse"]).max())
    assert performance(result, "efficiency", where={"rate": 1})[0].lines[1].get_ydata().tolist() == [1, 1]


def test_a_zip_plot_changes_colour_at_the_coverage(result):
    (ax,) = zip_plot(result, where={"rate": 2, "n": 10, "estimator": "wald"})
    ax.figure.canvas.draw()
    covered = round(600 * result.summary().query("rate == 2 and n == 10 and estimator == 'wald'")["coverage"].item())
    lines = ax.collections[0]
    assert [to_hex(colour) for colour in lines.get_colors()] == ["#0072b2"] * covered + ["#d55e00"] * (600 - covered)
    assert [ends[0, 0] <= 2 <= ends[1, 0] for ends in lines.get_segments()] == [True] * covered + [False] * (
        600 - covered
    )


@pytest.mark.parametrize(
    ("measure", "where", "message"),
    [
        ("covrage", None, "did you mean 'coverage'"),
        ("rejection", None, "no estimator yields"),
        ("bias", {"rat": 1}, "did you mean 'rate'"),
        ("bias", {"rate": 3}, r"the values are \[1.0, 2.0\]"),
    ],
)
def test_a_figure_of_nothing_is_refused(result, measure, where, message):
    with pytest.raises(jcens.StudyError, match=message):
        performance(result, measure, where=where)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("width", [60, 120])
def test_text_fits_the_terminal_and_says_what_is_constant_once(result, monkeypatch, wide, width):
    monkeypatch.setenv("COLUMNS", str(width))
    text = result.table("text", wide=wide)
    assert max(map(len, text.splitlines())) <= width
    assert [text.count(word) for word in ("exponential", "type-i", "600")] == [1, 1, 1]
    assert all(f"{value:.4f}"[:4] in text for value in result.summary()["coverage"])


def test_a_wide_table_has_the_estimators_across(result):
    rows = list(csv.DictReader(io.StringIO(result.table("csv", "mse", wide=True))))
    assert [float(row["wald mse"]) for row in rows] == result.summary().query("estimator == 'wald'")["mse"].tolist()
    lines = result.table("latex", ["bias", "mse"], wide=True).splitlines()
    assert lines[3].startswith(r"\multicolumn{2}{c}{} & \multicolumn{2}{c}{wald} & \multicolumn{2}{c}{=a\_b")
    assert len(lines) == 12


def test_a_report_is_one_page_in_which_labels_stay_text(result, tmp_path):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    jcens.plots.report(result, tmp_path / "study.html")
    parser.feed((tmp_path / "study.html").read_text("utf-8"))
    assert {AWKWARD, "Design", "Results", "Figures", "Failures", "Versions", jcens.__version__} <= set(texts)
    assert not {"z", "script", "link"} & {name for name, _ in tags}
    assert [dict(own)["src"][:14] for name, own in tags if name == "img"] == ["data:image/png"] * 3
    with pytest.raises(ValueError, match="exists"):
        jcens.plots.report(result, tmp_path / "study.html")


def test_a_section_leaves_out_the_parameters_that_its_family_lacks(monkeypatch):
    monkeypatch.setenv("COLUMNS", "16")
    labels = [("family", ["first" * 4, "second" * 4]), ("a", ["1", ""]), ("b", ["", "2"])]
    layout = Layout([Column(name, texts, False) for name, texts in labels], [Column("bias", ["0.1", "0.2"], True)])
    lines = [line.split() for line in terminal.text(layout).splitlines()]
    assert [line for line in lines if "bias" in line] == [["a", "bias"], ["b", "bias"]]
