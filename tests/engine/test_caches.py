"""No cache, in memory or on disk, changes an answer."""

import json
import os
import subprocess
import sys

import compiling
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cli.running import run
from engine import shuffled_calls

import jcens
from jcens._engine import interpreting, programs


@pytest.mark.thorough
def test_shuffled_calls_agree_with_a_cold_cache_a_warm_one_and_none(tmp_path, either_way):
    def answers(seed, folder):
        command = [sys.executable, shuffled_calls.__file__, str(seed)]
        settings = {"JCENS_CACHE_DIR": str(folder), "XLA_FLAGS": compiling.XLA_FLAGS}
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    cold = answers(1, tmp_path)
    stored = sorted(tmp_path.iterdir())
    right = {name: [pytest.approx(float(value), rel=1e-7)] * 2 for name, (*_, value) in shuffled_calls.CALLS.items()}
    assert cold == right
    assert answers(2, tmp_path) == cold
    assert sorted(tmp_path.iterdir()) == stored != []
    assert answers(3, "") == cold


def test_a_quantile_of_a_second_file(tmp_path, monkeypatch, either_way):
    monkeypatch.setenv("JCENS_CACHE_DIR", str(tmp_path / "cache"))
    for text, mean in [("time,event\n10,1\n20,1\n30,0\n", 30), ("left,right\n10,10\n20,20\n30,30\n0,\n", 20)]:
        compiling.forget(monkeypatch)
        (tmp_path / "data.csv").write_text(text)
        ran = run("fit", tmp_path / "data.csv", "--family", "exponential", "--quantile", "B10", "--json")
        assert json.loads(ran.out)["quantities"][0]["estimate"] == pytest.approx(-mean * np.log(0.9))


def test_a_stored_program_needs_no_trace_and_a_replaced_method_does_not_spoil_it(tmp_path, monkeypatch, either_way):
    def rate(*replaced):
        with monkeypatch.context() as patch:
            compiling.forget(patch)
            if replaced:
                patch.setattr(*replaced)
            return jcens.estimate(jcens.estimators.MLE("exponential"), shuffled_calls.SAMPLE).params["rate"]

    monkeypatch.setenv("JCENS_CACHE_DIR", str(tmp_path))
    own = jcens.estimators.MLE.__call__
    assert rate() == pytest.approx(0.04)
    assert rate(jcens.estimators.MLE, "__call__", lambda *args: own(*args)._replace(params={"rate": 7.0})) == 7
    assert rate(programs, "compile_function", None) == rate(interpreting, "traced", None) == pytest.approx(0.04)


@pytest.fixture
def compiled(monkeypatch):
    """The functions that the engine has compiled or loaded."""
    seen, compile_function = [], programs.compile_function
    monkeypatch.setattr(programs, "compile_function", lambda *args: seen.append(args[0]) or compile_function(*args))
    return seen


@pytest.mark.compiled
def test_unchanged_code_is_not_compiled_again(compiled):
    class Smooth(jcens.Family):
        scale: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -jax.nn.softplus(jnp.log(t / self.scale))

    def calls():
        jcens.fit(Smooth, shuffled_calls.SAMPLE).function(lambda d: d.scale**2)
        jcens.estimate(lambda key, sample: {"x": jnp.linspace(0, 1, 500).sum()}, shuffled_calls.SAMPLE)

    calls()
    first = len(compiled)
    calls()
    assert len(compiled) == first >= 2


@pytest.mark.compiled
def test_a_study_traces_an_estimator_once(compiled):
    traces = []

    def counted(key, sample):
        traces.append(jax.debug.callback(lambda: None))  # its program cannot be kept beyond the run
        return {"rate": 1 / sample.lower.mean()}

    truths = [jcens.Exponential(rate=rate) for rate in (1.0, 2.0)]
    jcens.Study(truth=truths, n=5, estimators={"mine": counted}, replicates=100).run(chunk_size=20)
    assert len(traces) == 1
    assert len(compiled) <= 3  # its own, and those of the draws and of the true values, unless they were at hand


def test_a_program_is_not_reused_once_an_array_that_it_reads_has_changed(either_way):
    sample = jcens.Sample.complete(np.ones(200))

    def total(weights):
        return jcens.estimate(lambda key, sample: {"x": (weights * sample.lower).sum()}, sample).params["x"]

    shuffled_calls.WEIGHTS[:] = 3
    assert total(shuffled_calls.WEIGHTS) == 600
    shuffled_calls.WEIGHTS[:] = 4
    assert total(np.full(200, 3.0)) == 600


def test_a_formula_may_call_its_own_family():
    class Scaling(jcens.Family):
        scale: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -t / self.scale

        def mean(self):
            return -self.scale * Scaling(scale=1.0).log_sf(1.0)

    assert Scaling(scale=3.0).mean() == 3
