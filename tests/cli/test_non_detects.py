"""Values with non-detects. The mean is survreg's, and its limit is from r* as computed apart in R."""

import re

import pytest
from cli.running import run, written
from pytest import approx  # noqa: PT013

ZINC = ["<0.5", "<0.5", "<0.5", "0.5", "0.62", "0.7", "0.9", "1.1", "1.4", "2.2"]
MEAN, UPPER = 0.8496070289, 1.5658310385
OF_LIVES = re.compile(r"fail|\blife|\blives|surviv|\btime|\bunits|B\d")
LOGNORMAL = ("--family", "lognormal")


@pytest.fixture
def zinc(tmp_path):
    return written(tmp_path, "\n".join(["zinc", *ZINC]))


def test_the_mean_has_a_one_sided_limit_whatever_the_level(zinc):
    found = run("fit", zinc, *LOGNORMAL, "--level", 0.8, "--mean", "--json").json
    limit = {"estimate": approx(MEAN), "upper": approx(UPPER, rel=1e-5), "level": 0.95, "interval_method": "adjusted"}
    assert found["mean_limits"] == [limit]
    assert [found[key] for key in ("n", "events", "non_detects")] == [10, 10, 3]
    assert [each["name"] for each in found["quantities"]] == ["mean life"]


def test_the_report_speaks_of_values_unless_told_otherwise(zinc):
    _, out, err = run("fit", zinc, *LOGNORMAL, "--mean", "--quantile", 0.9, "--survival", 1)
    assert "10 values: 7 detected, 3 non-detects" in err
    assert out.startswith("LogNormal fit: 10 values, 3 non-detects\n")
    assert "one-sided 95% upper confidence limit (adjusted): 1.5658" in out
    assert ("percentile 90" in out, "share above 1" in out, OF_LIVES.findall(out)) == (True, True, [])
    assert "mean_limits" not in run("fit", zinc, *LOGNORMAL, "--censored", "right", "--json").json


def test_each_group_has_the_words_of_the_whole_file(tmp_path):
    rows = [*(f"A,{each}" for each in ZINC), "B,<1", "B,<1", "C,1", "C,2", "C,4"]
    ran = run("compare", written(tmp_path, "\n".join(["well,zinc", *rows])), "--by", "well", *LOGNORMAL)
    assert "for well = C: 3 values, 0 non-detects" in ran.out
    assert "fewer than two different values were detected" in ran.out
    assert OF_LIVES.findall(ran.out) == []


@pytest.mark.parametrize(("cell", "message"), [("0", "a value of 0"), ("-1", "the value -1 is negative")])
@pytest.mark.parametrize("command", ["fit", "impute"])
def test_an_impossible_value_is_refused_in_the_same_words(tmp_path, command, cell, message):
    ran = run(command, written(tmp_path, "\n".join(["zinc", *ZINC, cell])), *LOGNORMAL)
    assert ran.code == 2
    assert ran.err.splitlines()[-1].startswith(f"error: line 12: {message}")
    assert OF_LIVES.findall(ran.err.splitlines()[-1]) == []
