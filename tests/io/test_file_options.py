"""The options that commands share reach the reader."""

import dataclasses
import inspect

import typer
from typer.testing import CliRunner

import jcens
from jcens._cli.reading import Loader, reads_file
from jcens._io.options import ROLES, Options

app = typer.Typer()


@app.command()
@reads_file
def show(load: Loader, scale: float = 1.0) -> None:
    print((load().sample.upper * scale).tolist())


def test_results_go_to_standard_output_and_the_report_to_standard_error():
    arguments = ["-", "--event-value", "2", "--event-value", "3", "--scale", "2"]
    result = CliRunner().invoke(app, arguments, input="time,status\n5,2\n6,1\n7,3\n")
    assert result.stdout == "[10.0, inf, 14.0]\n"
    assert "3 units: 2 failures, 1 right-censored" in result.stderr


def test_a_missing_file_is_bad_input(tmp_path):
    error = CliRunner().invoke(app, [str(tmp_path / "absent.csv")]).exception
    assert isinstance(error, jcens.DataError)
    assert "absent.csv" in str(error)


def test_every_option_is_both_a_keyword_and_a_flag():
    options = {field.name for field in dataclasses.fields(Options)} - {"keep", "columns"} | set(ROLES)
    assert set(inspect.signature(jcens.read).parameters) - {"source"} == options
    assert set(inspect.signature(show).parameters) - {"file", "scale"} == options
