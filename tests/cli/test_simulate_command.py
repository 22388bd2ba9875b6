"""`jcens simulate`."""

import io

import numpy as np
import pandas as pd
import pytest
from cli.running import run
from numpy.testing import assert_allclose
from scipy import stats

import jcens
from jcens.censoring import Inspection, Limits, Truncated

WEIBULL = ("simulate", "--param", "shape=2,scale=10", "-n", 100)


def test_the_records_follow_the_law_and_the_reported_seed_repeats_them():
    options = (*WEIBULL, "--replicates", 20, "--censoring", "type-i:time=12")
    table = pd.read_csv(io.StringIO(run(*options, "--seed", 1).out))
    law, failed = stats.weibull_min(2, scale=10), table[table["event"] == 1]
    assert table["replicate"].value_counts().to_dict() == dict.fromkeys(range(1, 21), 100)
    assert set(table.loc[table["event"] == 0, "time"]) == {12}
    assert stats.binomtest(len(failed), 2000, law.cdf(12)).pvalue > 1e-3
    assert stats.kstest(law.cdf(failed["time"]) / law.cdf(12), "uniform").pvalue > 1e-3
    ran = run(*options)
    assert run(*options, "--seed", ran.err.split("--seed ")[1].split(":")[0]).out == ran.out


def test_bounds_and_windows_are_read_back_as_drawn(tmp_path):
    text = 'truncated(lower=1, censoring={scheme="inspection", times=[5, 10]})'
    assert run(*WEIBULL, "--censoring", text, "--seed", 2, "--out", tmp_path / "a.csv").code == 0
    scheme = Truncated(lower=1, censoring=Inspection((5, 10)))
    drawn = jcens.simulate(jcens.Weibull(shape=2, scale=10), 100, censoring=scheme, seed=2)
    found = jcens.read(tmp_path / "a.csv")
    for name in ("lower", "upper", "truncate_lower"):
        assert_allclose(getattr(found, name), getattr(drawn, name))
    assert run(*WEIBULL, "--out", tmp_path / "a.csv").code == 2


def test_a_discrete_unit_that_failed_by_0_is_written_as_failing_at_0():
    options = ("--family", "geometric", "--param", "p=0.4", "-n", 100, "--censoring", "limits:lower=0,upper=3")
    table = pd.read_csv(io.StringIO(run("simulate", *options, "--seed", 3).out))
    drawn = jcens.simulate(jcens.Geometric(p=0.4), 100, censoring=Limits(0, 3), seed=3)
    assert (drawn.upper == 0).any()
    assert_allclose(np.where(table["event"], table["time"], np.inf), drawn.upper)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--param shape=2 -n 5", "needs --param scale=VALUE"),
        ("--param shape=2,scale=1 -n 5 --censoring type-ii:r=6", "r = 6"),
        ("--param shape=2,scale=1 -n 5 --censoring randon:fraction=0.3", "did you mean 'random'"),
        ("--param shape=2,scale=1 -n 1000000 --replicates 1000", "exceed the limit"),
    ],
)
def test_a_mistake_is_exit_2(options, message):
    ran = run("simulate", *options.split())
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
