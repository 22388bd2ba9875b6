"""`jcens.compare` and `jcens compare`. The log-likelihoods of the epoxy data were computed at 40 digits."""

import numpy as np
import pytest
from cli.running import EXAMPLES, run, written
from numpy.testing import assert_allclose

import jcens

LOGLIK = {"lognormal": -124.215655936, "weibull": -125.854554107, "exponential": -130.703033119}
THREE = ["exponential", jcens.Weibull, "lognormal"]


def test_families_are_ranked_with_their_criteria_and_weights():
    result = jcens.compare(jcens.read(EXAMPLES / "epoxy.csv"), THREE)
    table, loglik, count = result.summary(), np.array(list(LOGLIK.values())), np.array([2, 2, 1])
    assert (result.best, list(table.index), list(table["rank"])) == ("lognormal", list(LOGLIK), [1, 2, 3])
    assert_allclose(table["aic"], 2 * count - 2 * loglik)
    assert_allclose(table["bic"], np.log(20) * count - 2 * loglik)
    assert_allclose(table["weight"], np.exp(loglik - count) / np.exp(loglik - count).sum(), rtol=1e-6)
    assert "<table>" in result._repr_html_()


def test_the_criteria_can_disagree():
    # SciPy's fit of these Weibull quantiles gains between 1 and log(100)/2 over the exponential.
    from scipy import stats

    times = stats.weibull_min(1.15).ppf((np.arange(100) + 0.5) / 100)
    gain = stats.weibull_min(*stats.weibull_min.fit(times, floc=0)).logpdf(times).sum() + 100 * np.log(
        np.e * times.mean()
    )
    assert 1 < gain < np.log(100) / 2
    sample = jcens.Sample.right_censored([*times, 1e-9], [1] * 100 + [0])
    assert [jcens.compare(sample, THREE[:2], criterion=name).best for name in ("aic", "bic")] == [
        "weibull",
        "exponential",
    ]


def test_a_batch_is_ranked_sample_by_sample():
    lone = jcens.Sample.right_censored([1.0, 2.0], [0, 1])
    with pytest.warns(jcens.FitWarning, match=r"weibull \(1 samples\)"):
        result = jcens.compare(jcens.Sample.stack([jcens.read(EXAMPLES / "epoxy.csv"), lone]), THREE[:2])
    assert list(result.best) == ["weibull", "exponential"]
    assert result.summary().loc[(1, "weibull"), "status"] == "NO_MAXIMUM"


@pytest.mark.parametrize(
    ("families", "message"),
    [(["weibull", "geometric"], "mass cannot be ranked against a density"), ([], "no families")],
)
def test_a_list_that_cannot_be_ranked_is_refused(families, message):
    with pytest.raises(ValueError, match=message):
        jcens.compare(jcens.Sample.complete([1.0, 2.0]), families)


def test_the_command_lists_a_failed_family_with_its_line(tmp_path):
    data = written(tmp_path, "time,event\n4,1\n0,1\n7,0\n9,1\n")
    ran = run("compare", data, "--family", "weibull,exponential", "--json")
    first, second = ran.json
    assert (ran.code, first["family"], first["rank"]) == (0, "exponential", 1)
    assert first["params"] == pytest.approx({"rate": 3 / 20})
    assert (second["rank"], second["aic"], second["status"]) == (None, None, "INVALID")
    assert second["note"].startswith("line 3: a failure at time 0")
    ran = run("compare", data, "--family", "weibull")
    assert ran.code == 1
    assert "weibull: line 3" in ran.out


def test_the_command_draws_the_families(tmp_path):
    ran = run("compare", EXAMPLES / "epoxy.csv", "--family", "weibull", "--plot", tmp_path / "all.pdf")
    assert (ran.code, ran.out.splitlines()[2].split()[:5]) == (0, ["weibull", "1", "2", "-125.855", "255.709"])
    assert (tmp_path / "all.pdf").read_bytes().startswith(b"%PDF")
