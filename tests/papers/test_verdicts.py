"""The rules of the comparison, and the command's files and exit status, on a paper that computes nothing."""

import math

import pandas as pd
import pytest
from cli.running import run

from jcens import _papers
from jcens._papers.comparison import Known, exact, judge, printed, simulated
from jcens._papers.reproduction import Reproduction


@pytest.mark.parametrize(("text", "tolerance"), [("1194", 0.5), ("0.0000", 5e-5), ("1.00", 0.005), ("0.68790", 5e-6)])
def test_a_printed_number_is_allowed_half_its_last_digit(text, tolerance):
    assert printed(text).tolerance == pytest.approx(tolerance)


def test_monte_carlo_errors_add_in_squares():
    assert simulated(1, 0.03, 0.04).tolerance == pytest.approx(4 * 0.05)


@pytest.mark.parametrize(
    ("computed", "known", "verdict"),
    [
        (113.4, None, "agrees"),
        (113.6, None, "differs"),
        (math.nan, None, "differs"),
        (114.25, Known("misprint"), "known-difference"),
        (math.nan, Known("misprint"), "differs"),
        (114.25, Known("misprint", exact(114.25)), "known-difference"),
        (114.26, Known("misprint", exact(114.25)), "differs"),
        (113.0, Known("misprint", exact(114.25)), "differs"),
        (114.25, Known(None, exact(114.25)), "differs"),
    ],
)
def test_a_reason_excuses_only_the_corrected_value(computed, known, verdict):
    assert judge("R", printed("113"), computed, known).verdict == verdict


@pytest.fixture
def calls(monkeypatch):
    """The papers that were run. Only `imputation` differs."""
    names = []

    def reproduce(name, *, quick, progress):
        names.append(name)
        work = Reproduction()
        work.compare("one", printed("1.0"), 2.0 if name == "imputation" else 1.0)
        work.table("1", {"run": [len(names)]})
        return work

    monkeypatch.setattr(_papers, "reproduce", reproduce)
    return names


def test_any_difference_is_exit_1_and_all_has_a_folder_for_each_paper(calls, tmp_path):
    ran = run("reproduce", "all", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert ran.code == 1
    assert "differs: imputation: one" in ran.out
    assert list(table) == ["item", "published", "computed", "tolerance", "verdict", "note"]
    assert list(table["verdict"]) == ["agrees"] * 3 + ["differs", "agrees"]
    assert all((tmp_path / name / "table-1.csv").is_file() for name in calls)


def test_the_same_command_replaces_only_its_own_unchanged_files(calls, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert run("reproduce", "teissier", "--out", tmp_path, "--quick").code == 0
    assert run("reproduce", "teissier", "--out", tmp_path).code == 0
    assert (tmp_path / "table-1.csv").read_text() == "run\n2\n"
    assert "a full run" in run("reproduce", "teissier", "--out", tmp_path, "--quick").err
    assert run("reproduce", "shrinkage", "--out", tmp_path).code == 2
    (tmp_path / "table-1.csv").write_text("edited")
    assert run("reproduce", "teissier", "--out", tmp_path).code == 2
    assert [(tmp_path / name).read_text() for name in ("table-1.csv", "notes.txt")] == ["edited", "mine"]
    assert len(calls) == 2


@pytest.mark.parametrize("name", ["comparison.csv", "reproduction.json", "shrinkage/figure-1.png", "teissier"])
def test_a_file_of_the_users_is_refused_before_any_work(calls, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    ran = run("reproduce", "all", "--out", tmp_path)
    assert (ran.code, calls, (tmp_path / name).read_text()) == (2, [], "mine")
    assert name in ran.err


def test_an_unknown_paper_gets_the_nearest_name(tmp_path):
    assert "did you mean 'teissier'" in run("reproduce", "tessier", "--out", tmp_path / "out").err
    assert not (tmp_path / "out").exists()
