"""Files of statistical packages, aligned text, headers of two rows, and labels with characters that cannot be seen."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import jcens
from jcens._io import read_table

FRAME = pd.DataFrame({"time": [5.5, 8.0, 12.0], "status": [1.0, 0.0, 1.0], "arm": [1.0, 1.0, 2.0]})


def pairs(reading):
    return list(zip(reading.sample.lower.tolist(), reading.sample.event.tolist(), strict=True))


def read(text, **options):
    return read_table(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda frame, path: frame.to_stata(path, write_index=False, version=114), "Stata"),
        (lambda frame, path: frame.to_stata(path, write_index=False, version=118), "Stata"),
        (pyreadstat.write_sav, "SPSS"),
        (lambda frame, path: pyreadstat.write_sav(frame, path, compress=True), "SPSS"),
        (pyreadstat.write_por, "SPSS portable"),
        (lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5), "SAS transport"),
        (pyreadstat.write_xport, "SAS transport"),
    ],
)
def test_packages(write, name, tmp_path):
    write(FRAME, path := str(tmp_path / "data"))
    reading = read_table(path)
    assert pairs(reading) == [(5.5, True), (8, False), (12, True)]
    assert f"({name})" in reading.report
    with pytest.raises(jcens.DataError, match=f"not a {name} file that can be opened"):
        read_table(io.BytesIO((tmp_path / "data").read_bytes()[:260]))


def test_a_damaged_sas_file_is_named():
    with pytest.raises(jcens.DataError, match="not a SAS file that can be opened"):
        read_table(io.BytesIO(bytes(12) + b"\xc2\xea\x81\x60" + bytes(300)))


def test_labels_say_what_codes_mean(tmp_path):
    def labelled(status, **options):
        labels = {"status": status, "arm": {1: "placebo", 2: "drug"}}
        pyreadstat.write_sav(FRAME, str(tmp_path / "data.sav"), variable_value_labels=labels)
        return read_table(tmp_path / "data.sav", **options)

    reading = labelled({0: "Dead", 1: "Alive"})
    assert reading.sample.event.tolist() == [False, True, False]
    assert reading.column("arm").tolist() == ["placebo", "placebo", "drug"]
    chosen = labelled({0: "No", 1: "Yes"}, where="arm=placebo")
    assert (pairs(chosen), chosen.table.time.tolist()) == ([(5.5, True), (8, False)], [5.5, 8])
    with pytest.raises(jcens.DataError, match=r"'0 = graft lost', '1 = graft kept'.*--event-value"):
        labelled({0: "graft lost", 1: "graft kept"})
    for value in (0, "graft lost"):
        assert labelled({0: "graft lost", 1: "graft kept"}, event_value=value).sample.event.tolist() == [0, 1, 0]


def test_stata_single_precision_and_missing_values(tmp_path):
    frame = pd.DataFrame({"time": np.array([0.1, np.nan, 2.7], dtype=np.float32)})
    frame.to_stata(tmp_path / "data.dta", write_index=False)
    reading = read_table(tmp_path / "data.dta", drop_missing=True)
    assert (reading.sample.lower.tolist(), reading.lines.tolist()) == ([0.1, 2.7], [1, 3])


@pytest.mark.parametrize(
    "text",
    [
        "site          hours  status\nNorth plant     510  failed\nSouth          1000  still running\n",
        "Rig 4\n\nsite         hours status\n------------ ----- ------\nNorth plant    510 F\nSouth         1000 S\n",
        "  id          site  hours  status\n   1   North plant    510       1\n   2         South   1000       0\n",
        "site         hours  note       status\nNorth plant  510               F\nSouth        1000   no damage  S\n",
        "site\t\thours\tstatus\nNorth plant\t510\tF\nSouth\t\t1000\tS\n",
    ],
)
def test_aligned_columns(text):
    reading = read(text)
    assert pairs(reading) == [(510, True), (1000, False)]
    assert reading.column("site").tolist() == ["North plant", "South"]


def test_words_that_line_up_stay_in_one_cell():
    reading = read("     school  hours\n 9-12 years      5\n  16+ years      7\n  < 9 years      8\n", event="none")
    assert reading.column("school").tolist() == ["9-12 years", "16+ years", "< 9 years"]


def test_a_line_out_of_step_is_refused():
    with pytest.raises(jcens.DataError, match="line 3"):
        read("hours  status\n510    1\n1000 4 0\n252    1\n")


def test_an_empty_cell_between_tabs_stays_empty():
    assert read("lower\tupper\tlot\n\t5\ta\n3\t\tb\n").sample.upper.tolist() == [5, np.inf]


@pytest.mark.parametrize("options", [{}, {"time": "Measured"}, {"time": "Hours"}])
def test_a_header_of_two_rows(options):
    sample = read("Unit,Measured,,\nSerial,Hours,Status,Quantity\nA,510,F,2\nB,900,S,5\n", **options).sample
    assert (sample.lower.tolist(), sample.n, sample.events) == ([510, 900], 7, 2)


def test_labels_that_look_alike_are_one_group():
    names = ["Caf\xe9 A", "Cafe\u0301\xa0A", "Caf\xe9  A\u200b", "\x1b[31mCaf\xe9 A\x1b[0m", "2U"]
    text = "time,site\n" + "".join(f"{time},{name}\n" for time, name in enumerate(names, 1))
    assert read(text, keep=["site"]).column("site").tolist() == ["Caf\xe9 A"] * 4 + ["2U"]
    assert read(text, where="site=Caf\xe9 A").sample.n == 4


def test_output_in_an_ascii_locale():
    command = [sys.executable, "-c", "from jcens._cli import main; main()", "impute", "-", "--method", "censoring-time"]
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = subprocess.run(command, input="time,site\n5,Łódź\n".encode(), capture_output=True, env=ascii_only)
    assert "5,Łódź,5" in run.stdout.decode(), run.stderr
