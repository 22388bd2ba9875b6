"""Text that we write must not open as a formula, and numbers must stay numbers."""

import csv
import io

import pandas as pd
import pytest

from jcens._io import write_csv


def written(frame):
    write_csv(frame, stream := io.StringIO())
    return list(csv.reader(io.StringIO(stream.getvalue(), newline="")))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t1", "-A1"])
def test_formulas_become_text(cell, dtype):
    frame = pd.DataFrame({cell: pd.Series([cell], dtype=dtype)})
    assert written(frame) == [["'" + cell], ["'" + cell]]
    assert frame.iloc[0, 0] == frame.columns[0] == cell


def test_everything_else_is_unchanged(tmp_path):
    cells = ["-1.5", "-1,5", "+3", "-2e-3", "-inf", "12+", "a=b", "Prüfung"]
    frame = pd.DataFrame({"text": cells, "number": -0.1 - 0.2})
    assert written(frame) == [["text", "number"], *([cell, "-0.30000000000000004"] for cell in cells)]
    write_csv(frame, tmp_path / "out.csv")
    assert "Prüfung" in (tmp_path / "out.csv").read_text(encoding="utf-8")


def test_a_carriage_return_does_not_start_a_row():
    assert written(pd.DataFrame({"note": ["a\r=1+1"], "n": 1})) == [["note", "n"], ["a\n=1+1", "1"]]
