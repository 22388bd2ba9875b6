"""Chiou's four methods, multiple imputation, and `jcens impute`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jcens
from jcens import Sample
from jcens._cli import main
from jcens.estimators import MLE, GoodnessOfFit, Imputed

TIME, EVENT = np.array([4.0, 2.0, 1.0, 9.0, 2.0, 5.0, 3.0]), np.array([1, 0, 1, 1, 1, 0, 1], bool)
SAMPLE = Sample.right_censored(TIME, EVENT)
METHODS = ("censoring-time", "tail-mean", "conditional-mean", "tail-median")


@pytest.mark.parametrize(("method", "wanted"), list(zip(METHODS, [(2, 5), (4.5, 9), (7.2, 10.2), (4, 9)], strict=True)))
def test_the_four_methods(method, wanted):
    assert_allclose(jcens.impute(SAMPLE, method), [4, wanted[0], 1, 9, 2, wanted[1], 3])


@pytest.mark.parametrize("method", ["tail-mean", "tail-median"])
def test_tail_methods_with_ties_counts_and_gaps(method):
    rng = np.random.default_rng(0)
    time, event, weight = rng.integers(1, 7, (30, 9)), rng.random((30, 9)) < 0.6, rng.integers(0, 4, (30, 9))
    wanted = np.where(event & (weight > 0), time, np.nan)
    for i, j in np.argwhere(~event & (weight > 0)):
        failures = np.repeat(time[i], weight[i] * event[i])
        tail = failures[failures >= time[i, j]] if method == "tail-mean" else failures[failures > time[i, j]]
        if tail.size:
            wanted[i, j] = tail.mean() if method == "tail-mean" else np.median(tail)
    gaps = (np.isnan(wanted) & (weight > 0)).sum()
    with pytest.warns(jcens.FitWarning, match=f"^{gaps} censored times .* no failure lies beyond"):
        assert_allclose(jcens.impute(Sample.right_censored(time, event, weight=weight), method), wanted)


def test_conditional_means_of_every_kind_of_record():
    lower, upper = [-np.inf, 2, 6, 3, 1], [2, 5, np.inf, 3, np.inf]
    sample = Sample(lower, upper, truncate_lower=[1, 0, 0, 0, 0], truncate_upper=[np.inf] * 4 + [8])
    law = stats.weibull_min(1.7, scale=4)
    wanted = [law.expect(lb=a, ub=b, conditional=True) for a, b in [(1, 2), (2, 5), (6, np.inf), (1, 8)]]
    assert_allclose(jcens.impute(sample, family=jcens.Weibull(shape=1.7, scale=4)), np.insert(wanted, 3, 3), rtol=1e-8)
    assert_allclose(jcens.impute(SAMPLE, family=jcens.Geometric(p=0.25))[~EVENT], [6, 9])


def test_no_fit_gives_no_time():
    with pytest.warns(jcens.FitWarning) as caught:
        times = jcens.impute(Sample.right_censored([1, 2], [0, 0]))
    assert not np.isfinite(times).any()
    assert "2 censored times could not be imputed" in str(caught[-1].message)


def test_multiple_imputation_draws_parameters_and_then_times():
    drawn = jcens.multiple_imputation(
        Sample.right_censored(TIME, EVENT, weight=[1, 2, 1, 1, 1, 1, 1]), imputations=4000
    )
    units, failed = np.insert(TIME, 1, 2), np.insert(EVENT, 1, False)
    assert (drawn.times[:, failed] == units[failed]).all()
    assert drawn.sample.shape == (4000, 8)
    assert stats.kstest(np.log(drawn.params["rate"]), stats.norm(np.log(5 / 28), 5**-0.5).cdf).pvalue > 0.001
    waits = (drawn.times - units)[:, ~failed] * drawn.params["rate"][:, None]
    assert stats.kstest(waits.ravel(), "expon").pvalue > 0.001
    assert abs(np.corrcoef(waits.T)[0, 1]) < 0.06


def test_rubins_rules():
    drawn = jcens.multiple_imputation(SAMPLE, imputations=3)
    estimates = np.array([[1.0, 1.0, 1.0], [1.2, 1.01, 1.0], [1.7, 1.02, 1.0]])
    added = 4 / 3 * estimates.var(0, ddof=1)
    total = 0.04 + added
    share = added / total
    for complete, observed in ((np.inf, np.inf), (6, 7 / 9 * 6 * (1 - share))):
        found = drawn.pool(estimates, np.full((3, 3), 0.2), df=complete)
        with np.errstate(divide="ignore"):
            df = 1 / (share**2 / 2 + 1 / observed)
        assert_allclose([found.df, found.se], [df, np.sqrt(total)])
        assert_allclose(found.upper, estimates.mean(0) + stats.t.ppf(0.975, df) * np.sqrt(total), rtol=1e-9)
    with pytest.raises(ValueError, match="3 imputations first"):
        drawn.pool([1, 2], [1, 1])


def test_only_multiple_imputation_keeps_its_coverage():
    estimators = {"multiple": Imputed(MLE(), "multiple", imputations=10), "single": Imputed(MLE())}
    estimators["tail"] = Imputed(MLE(), "tail-mean")
    scheme = jcens.censoring.Random(fraction=0.5)
    study = jcens.Study(
        truth=jcens.Exponential(rate=2.0), n=100, censoring=scheme, estimators=estimators, replicates=2000, seed=1
    )
    with pytest.warns(jcens.FitWarning, match="INVALID"):
        summary = study.run().summary().set_index("estimator")
    assert summary.loc["multiple", "coverage"] == pytest.approx(0.95, abs=0.02)
    assert summary.loc["single", "coverage"] == pytest.approx(2 * stats.norm.cdf(1.96 / np.sqrt(2)) - 1, abs=0.03)
    assert summary.loc["tail", "failed"] / 2000 == pytest.approx(0.5, abs=0.04)


@pytest.mark.thorough
def test_chious_study_matches_a_separate_simulation():
    cells = pd.read_csv(Path(__file__).with_name("imputation-cells.csv"), comment="#")
    test = GoodnessOfFit("chi-square", distribution="truth")
    schemes = {fraction: jcens.censoring.Random(fraction=fraction) for fraction in cells["fraction"]}
    study = jcens.Study(
        truth=jcens.Exponential(rate=1.0),
        n=[30, 50, 100],
        censoring=list(schemes.values()),
        estimators={method: Imputed(test, method, discard=True) for method in METHODS},
        replicates=4000,
        seed=1,
    )
    cells["censoring"] = [str(schemes[fraction]) for fraction in cells["fraction"]]
    both = cells.melt(["n", "fraction", "censoring"], var_name="estimator").merge(study.run().summary())
    assert len(both) == 60
    assert (both["failed"] == 0).all()
    assert_allclose(both["discarded"] / 4000, both["fraction"], atol=0.03)
    error = np.sqrt(both["value"] * (1 - both["value"]) * (1 / 10_000 + 1 / (4000 - both["discarded"])))
    assert (abs(1 - both["rejection"] - both["value"]) < 4 * error).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jcens.impute(SAMPLE, "tail_mean"), "did you mean 'tail-mean'"),
        (lambda: jcens.impute(SAMPLE, "tail-mean", family="weibull"), "uses no model"),
        (lambda: jcens.impute(Sample([1, 2], [1, 3]), "censoring-time"), "row 1.*conditional-mean"),
        (lambda: jcens.impute(Sample.complete([1, 2], truncate_upper=3), "tail-mean"), "right truncation"),
        (lambda: jcens.multiple_imputation(SAMPLE, imputations=1), "at least 2"),
        (lambda: Imputed(MLE(), "tail-mean", imputations=5), "belong to the method 'multiple'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def run(capsys, tmp_path, text, *options):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(SystemExit) as stop:
        main(["impute", str(tmp_path / "data.csv"), *options])
    return stop.value.code, *capsys.readouterr()


def test_the_command_keeps_the_table_and_adds_a_column(capsys, tmp_path):
    text = "serial,hours,status\n007,4.50,F\n008,2,S\n009,1.5,F\n"
    code, out, err = run(capsys, tmp_path, text)
    assert (code, "exponential fit" in err) == (0, True)
    assert [line.rpartition(",")[0] for line in out.splitlines()] == text.splitlines()
    assert_allclose(pd.read_csv(io.StringIO(out))["imputed"], [4.5, 6, 1.5])


def test_the_command_says_which_lines_have_no_time(capsys, tmp_path):
    code, out, err = run(capsys, tmp_path, "time,event\n1,0\n2,1\n3,0\n", "--method", "tail-mean")
    assert (code, out) == (1, "time,event,imputed\n1,0,2.0\n2,1,2.0\n3,0,\n")
    assert "no failure lies beyond" in err
    assert "line 4" in err


def test_the_command_on_a_life_table_and_its_refusals(capsys, tmp_path):
    text = "time,failures,suspensions\n1,1,2\n5,1,0\n"
    code, out, _ = run(capsys, tmp_path, text)
    assert code == 0
    assert_allclose(pd.read_csv(io.StringIO(out))["imputed"], [5, 5])
    assert run(capsys, tmp_path, text, "--column", "time")[0] == 2
    assert run(capsys, tmp_path, text, "--out", str(tmp_path / "data.csv"))[0] == 2
    code, _, err = run(capsys, tmp_path, "left,right\n1,1\n2,3\n", "--method", "tail-mean")
    assert (code, "line 3" in err) == (2, True)
