"""Run the command line in this process."""

import contextlib
import io
import json
from pathlib import Path
from typing import NamedTuple

import pytest

from jcens._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Ran(ended.value.code, out.getvalue(), err.getvalue())


def written(folder, text):
    (folder / "data.csv").write_text(text)
    return folder / "data.csv"
