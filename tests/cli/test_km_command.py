"""`jcens km`. The numbers for the leukaemia data are those of R's survival package."""

import re

import numpy as np
import pytest
from cli.running import EXAMPLES, run, written
from numpy.testing import assert_allclose
from scipy import stats

import jcens
from jcens.plots._nonparametric import nonparametric

LEUKAEMIA = (EXAMPLES / "leukaemia.csv", "--event", "relapsed")


def by_name(record):
    return {each["name"]: each for each in record["quantities"]}


def test_groups_with_their_test_and_plot(tmp_path):
    options = ("--by", "treatment", "--restricted-mean", 20, "--survival", 10, "--plot", tmp_path / "km.png")
    found = run("km", *LEUKAEMIA, *options, "--json").json
    assert_allclose(found["log_rank"]["chi_square"], 16.792940989)
    assert [(each["group"], each["n"], each["events"]) for each in found["groups"]] == [
        ("6-MP", 21, 9),
        ("control", 21, 21),
    ]
    drug = by_name(found["groups"][0])
    assert [drug["median"][key] for key in ("estimate", "lower", "upper")] == [23, 16, None]
    assert_allclose(
        [drug["restricted mean to 20"]["se"], drug["survival at 10"]["lower"]], [1.251560196, 0.58591898203]
    )
    assert (tmp_path / "km.png").read_bytes().startswith(b"\x89PNG")
    text = run("km", *LEUKAEMIA, "--by", "treatment", "--rho", 1).out
    assert "(rho 1, gamma 0): χ² = 14.45715 on 1 df" in text
    assert re.search(r"^10 +15 +1 +2 +0.7529412", text, re.MULTILINE)


def test_the_plot_counts_the_units_at_risk():
    time = np.array([5, 10, 10, 20, 30, 40])
    ax = nonparametric({"$a$": jcens.kaplan_meier(jcens.Sample.right_censored(time, [1, 0, 1, 1, 0, 1]))})
    assert [text.get_text() for text in ax.texts[2:]] == [str((time >= tick).sum()) for tick in ax.get_xticks()]
    assert_allclose(ax.lines[1].get_xydata(), [[10, 2 / 3], [30, 4 / 9]])
    ax.figure.canvas.draw()


def test_inspections_get_binomial_bands():
    """With no unit lost between inspections, the number beyond each is binomial in a resample."""
    found = run("km", EXAMPLES / "berkson.csv", "--json").json
    share = 1 - np.cumsum([41, 44, 24, 32, 29, 21]) / 200
    assert_allclose(found["curve"]["survival"][:-1], share, atol=1e-8)
    for end, tail in (("lower", 0.025), ("upper", 0.975)):
        assert_allclose(found["curve"][end][:-1], stats.binom.ppf(tail, 200, share) / 200, atol=0.0151)
    assert [by_name(found)["median"][key] for key in ("estimate", "at_most")] == [500, True]


def test_non_detects_are_values(tmp_path):
    wells = {"a": ["<1", "<1", "<1", "2", "7"], "b": ["<1", "3", "4", "9", "12"]}
    file = written(tmp_path, "result,well\n" + "".join(f"{x},{well}\n" for well in wells for x in wells[well]))
    ran = run("km", file, "--time", "result", "--by", "well", "--plot", tmp_path / "km.svg")
    assert ran.code == 0
    assert "5 values, 3 non-detects" in ran.out
    assert re.search(r"median +≤1 .*mean +2.4 ", ran.out, re.DOTALL)
    assert not re.search("fail|surviv|life|time|unit", ran.out)
    mirrored = (
        stats.CensoredData(-np.array(each[n:], float), right=[-1] * n)
        for each, n in zip(wells.values(), (3, 1), strict=True)
    )
    assert f"p = {stats.logrank(*mirrored).pvalue:.3g}" in ran.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*LEUKAEMIA, "--rho", 1), "need --by"),
        ((*LEUKAEMIA, "--resamples", 99), "--resamples is for Turnbull"),
        ((*LEUKAEMIA, "--quantile", 2), "--quantile takes a share"),
        ((EXAMPLES / "berkson.csv", "--resamples", 20), "too few"),
        ((EXAMPLES / "berkson.csv", "--interval", "plain"), "--interval is for Kaplan–Meier"),
    ],
)
def test_options_that_do_not_apply_are_refused(arguments, message):
    ran = run("km", *arguments)
    assert ran.code == 2
    assert message in ran.err
