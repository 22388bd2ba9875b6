"""`jcens study`."""

import io
import subprocess
import sys

import pandas as pd
import pytest
from study.cases import SPECIFICATION, assert_same, command, small_study

import jcens


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.toml").write_text(SPECIFICATION)
    return tmp_path / "spec.toml"


def test_results_go_to_standard_output_and_progress_to_standard_error(spec, tmp_path):
    ran = command(spec, "--out", tmp_path / "out", "--format", "csv", "--replicates", 300)
    assert ran.exit_code == 0
    assert_same(pd.read_csv(io.StringIO(ran.stdout)), small_study(replicates=300).run().summary())
    assert ran.stdout == (tmp_path / "out" / "summary.csv").read_text()
    assert "1,200/1,200 replicates" in ran.stderr
    assert len(jcens.load(tmp_path / "out").replicates()) == 1200


def test_options_for_storage_and_reports(spec, tmp_path):
    options = ("--no-replicates", "--quiet", "--measure", "mse", "--plot", tmp_path / "mse.png")
    ran = command(spec, "--out", tmp_path / "out", *options)
    assert (ran.exit_code, ran.stderr) == (0, "")
    assert ran.stdout.splitlines()[-5].split() == ["rate", "n", "mse"]
    assert (tmp_path / "mse.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_parquet(tmp_path / "out" / "replicates").empty
    with pytest.raises(ValueError, match="that file exists"):
        command(spec, *options)


def test_check_does_no_work(spec, tmp_path):
    assert "4 cells × 600 replicates" in command(spec, "--check", "--out", tmp_path / "out").stdout
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("option", [("--format", "latek"), ("--measure", "bais"), ("--plot", "a.docx")])
def test_a_bad_report_is_refused_before_the_work(spec, tmp_path, option):
    with pytest.raises(ValueError, match=option[1]):
        command(spec, "--out", tmp_path / "out", *option)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::jcens.FitWarning")
def test_no_usable_replicate_is_exit_1(spec):
    spec.write_text(SPECIFICATION.replace("time = 2.0", "time = 1e-12") + 'family = "weibull"')
    ran = command(spec, "--failures", "--quiet")
    assert ran.exit_code == 1
    assert ran.stdout.count("NO_MAXIMUM") == 4


def test_a_mistake_is_one_message_and_exit_2(spec):
    spec.write_text(SPECIFICATION.replace("rate", "rote"))
    program = [sys.executable, "-c", "from jcens._cli import main; main()", "study", spec]
    ran = subprocess.run(program, capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stdout, len(ran.stderr.splitlines())) == (2, "", 1)
    assert "did you mean 'rate'" in ran.stderr
