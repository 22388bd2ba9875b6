"""A stored program runs in a process that has done nothing else. bench/second_process.py tries everything public."""

import os
import re
import subprocess
import sys

import compiling
import jax.numpy as jnp
import numpy as np
import pytest
from cli.running import EXAMPLES
from jax import lax

from jcens._engine import disk, programs
from jcens._engine.batches import map_items

COMMAND = "from jcens._cli import main; main()"
IMPUTATION = """
import jcens
sample = jcens.Sample.right_censored([4, 2, 1, 9, 2, 5, 3], [1, 0, 1, 1, 1, 0, 1])
print(jcens.multiple_imputation(sample, "exponential").times.tolist())
"""


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param([COMMAND, "fit", EXAMPLES / "epoxy.csv", "--bayes", "--method", "metropolis"], id="metropolis"),
        pytest.param([IMPUTATION], id="multiple-imputation"),
    ],
)
def test_a_second_process_gives_the_first_answer(tmp_path, arguments, either_way):
    settings = {name: value for name, value in os.environ.items() if name != "JCENS_CACHE_DIR"}
    settings |= {"XDG_CACHE_HOME": str(tmp_path), "XLA_FLAGS": compiling.XLA_FLAGS}

    def answer(before=""):
        command = [sys.executable, "-c", before + arguments[0], *arguments[1:]]
        done = subprocess.run(command, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert answer() == answer("from jcens._engine import programs; del programs.compile_function\n") != ""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JCENS_CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.compiled
def test_lapack_is_prepared_only_for_a_program_that_calls_it_and_an_unknown_call_is_not_kept(cache, monkeypatch):
    def kernel(function, shared, item):
        return (
            lax.top_k(item.ravel().astype("f"), 3)[0].sum()
            if function == "plain"
            else getattr(jnp.linalg, function)(item)
        )

    kernel.__module__, prepared = "jcens.test", []  # as if it were ours

    def run(function):
        compiling.forget(monkeypatch)
        return map_items(kernel, (function,), (), 4 * np.eye(3)[None])[0]

    assert run("plain") == 12
    assert run("cholesky") == pytest.approx(2 * np.eye(3))
    with monkeypatch.context() as patch:
        patch.setattr("jaxlib.lapack.prepare_lapack_call", lambda routine, kind: prepared.append(routine))
        patch.delattr(programs, "compile_function")
        assert (run("plain"), prepared) == (12, [])
        assert (run("cholesky")[0, 0], prepared) == (2, ["potrf_ffi"])

    monkeypatch.setattr(disk, "_LAPACK", re.compile("none is known"))
    assert [disk.load(path, jnp.zeros(1).device) is None for path in cache.iterdir()].count(True) == 1
    assert run("inv") == pytest.approx(np.eye(3) / 4)
    assert len(list(cache.iterdir())) == 2
