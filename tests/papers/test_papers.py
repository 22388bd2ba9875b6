"""Each paper with --quick. Two of the studies keep only their smallest sizes, since each further one is compiled."""

import numpy as np
import pandas as pd
import pytest
from cli.running import run
from scipy import stats

from jcens._papers import imputation, teissier
from jcens._papers.reproduction import published

pytestmark = pytest.mark.optimised


def reproduced(name, folder, tables, figures):
    ran = run("reproduce", name, "--out", folder, "--quick", "--quiet")
    assert (ran.code, ran.err) == (0, ""), ran.out
    assert {file.stem for file in folder.glob("table-*.csv")} == {f"table-{each}" for each in tables.split()}
    assert {file.stem for file in folder.glob("figure-*.png")} == {f"figure-{each}" for each in figures.split()}
    table = pd.read_csv(folder / "comparison.csv", index_col="item")
    assert table.index.is_unique
    assert table["note"].notna().all()
    assert (
        ((table["computed"] - table["published"]).abs() <= table["tolerance"]) == (table["verdict"] == "agrees")
    ).all()
    return table, set(table.index[table["verdict"] == "known-difference"])


def only_size(monkeypatch, module, n):
    monkeypatch.setattr(module, "published", lambda name: [row for row in published(name) if int(row["n"]) == n])


def test_censored_moments(tmp_path):
    table, known = reproduced("censored-moments", tmp_path, "1 2 3", "1 2 3-4 5 6 7 8 9 10")
    assert {item.split(",")[0] for item in known} == {"Equation (16)", "Equation (24)", "Equation (27)", "Methodology"}
    assert table.loc["Table 1, doubly censored, mean", "computed"] == pytest.approx(1.154415893967296, rel=1e-12)
    assert table.index.str.match("Table [23]").sum() == 20


def test_truncated_exponential(tmp_path):
    table, known = reproduced("truncated-exponential", tmp_path, "1 2 3", "")
    assert [table.index.str.startswith(f"Table {i}").sum() for i in (1, 2, 3)] == [89, 29, 21]
    assert known == {f"Table 1, t = {t}" for t in (0.2, 0.5, 0.6)} | {f"Table 2, t = {t}" for t in (0.1, 0.2, 0.3)}
    assert table.loc["Table 2, t = 0.1", "computed"] == pytest.approx(114.25, abs=0.005)


@pytest.mark.thorough
def test_teissier(tmp_path, monkeypatch):
    only_size(monkeypatch, teissier, 20)
    table, known = reproduced("teissier", tmp_path, "1 study", "1 2 3 4")
    first = {f"Table 1, data set I, {what}" for what in ("MLE", "HPD lower", "HPD upper", "p at the posterior mean")}
    assert known == first | {"Table 1, data set II, MLE", "Table 1, data set II, K-S"}
    assert table.index.str.startswith("Reference: theta").sum() == 15


def test_imputation(tmp_path, monkeypatch):
    only_size(monkeypatch, imputation, 30)
    table, known = reproduced("imputation", tmp_path, "1", "table-1")
    assert len(table) == 2 * 20 + 1
    assert len(known) <= 3
    # The largest of the times is censored with probability p, since the two are independent.
    cells = pd.read_csv(tmp_path / "table-1.csv")
    assert np.abs(cells["discarded"] / cells["replicates"] - cells["p"]).max() < 4 * np.sqrt(0.25 / 2000)


@pytest.mark.thorough
def test_shrinkage(tmp_path):
    table, known = reproduced("shrinkage", tmp_path, "1 2 3 4 study", "1 2 study")
    assert table.index.str.match("Table [12]").sum() == 2 * 7 * 3 * 6
    assert not [item for item in known if "scale, mle, m" in item]
    assert list(table.loc[["Table 4, scale, mle", "Table 4, AIC, shrinkage"], "computed"]) == [135.25, np.inf]


def test_the_printed_p_values_of_table_3_confirm_its_transcription_but_for_one():
    odd = [
        (row["set"], case)
        for row in published("truncated-exponential-3")
        for case in ("complete", "censored", "truncated")
        if float(row[f"{case}_p"]) != pytest.approx(stats.chi2.sf(float(row[case]), 19), rel=0.06)
    ]
    assert odd == [("4", "truncated")]  # 0.32 for 0.37
