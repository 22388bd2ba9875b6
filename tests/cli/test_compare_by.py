"""`jcens compare --by`."""

import math

from cli.running import EXAMPLES, run, written
from pytest import approx  # noqa: PT013


def test_each_group_is_ranked_and_one_that_fails_is_reported(tmp_path):
    options = ("--by", "celsius", "--family", "weibull", "--json", "--plot", tmp_path / "all.svg")
    ran = run("compare", EXAMPLES / "motors.csv", *options)
    assert (ran.code, ran.json[0]["status"]) == (0, "NO_MAXIMUM")
    assert [(row["group"], row["rank"]) for row in ran.json] == [(150, None), (170, 1), (190, 1), (220, 1)]
    shapes = [row["params"]["shape"] for row in ran.json[1:]]
    assert shapes == approx([2.878065325, 1.687176704, 8.995638417])  # by survreg
    assert "in 1 of 4 groups" in ran.err
    assert "celsius = 220" in (tmp_path / "all.svg").read_text()


def test_an_impossible_record_costs_only_its_own_group(tmp_path):
    data = written(tmp_path, "time,event,lot\n3,1,b\n4,1,a\n5,1,b\n-2,1,a\n12,0,b\n")
    ran = run("compare", data, "--by", "lot", "--family", "exponential", "--json")
    bad, good = ran.json
    assert (ran.code, bad["status"], bad["note"][:19]) == (0, "INVALID", "line 5: the time -2")
    assert [good["params"]["rate"], good["loglik"]] == approx([0.1, 2 * math.log(0.1) - 2])
    assert run("compare", data, "--by", "lot", "--family", "exponential", "--where", "lot=a").code == 1
