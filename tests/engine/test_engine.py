"""Threads, devices, precision and the reuse of compiled programs."""

import os
import re
import subprocess
import sys

import compiling
import jax
import numpy as np
import pytest

import jcens
from jcens._engine import disk, programs


def exponential_times(*shape):
    return np.random.default_rng(0).exponential(2, shape)


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.optimised
@pytest.mark.parametrize("threads", ["1", "3"])
def test_every_sample_gets_its_own_answer_whatever_the_threads(threads, monkeypatch, either_way):
    monkeypatch.setenv("JCENS_THREADS", threads)
    time = exponential_times(7, 1433, 21)  # a last tile and a last chunk that are not full
    fit = jcens.fit("exponential", jcens.Sample.complete(time))
    np.testing.assert_allclose(fit.params["rate"], 1 / time.mean(-1), rtol=1e-12)
    np.testing.assert_allclose(fit.cov[..., 0, 0], 1 / time.mean(-1) ** 2 / 21, rtol=1e-9)


@pytest.mark.compiled
def test_every_device_takes_a_share():
    code = """
import numpy as np, jcens
from jcens._engine import programs
time = np.random.default_rng(0).exponential(2, (5000, 20))
fit = jcens.fit("exponential", jcens.Sample.complete(time))
print(np.allclose(fit.params["rate"], 1 / time.mean(1), rtol=1e-12), *sorted(key[-1].id for key in programs._programs))
"""
    assert python(code, XLA_FLAGS="--xla_force_host_platform_device_count=3") == ["True", "0", "1", "2"]


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    code = """
import sys, jax
before = dict(jax.config.values)
import jcens
print(all(jax.config.values[name] == value for name, value in before.items()))
print(*{"pandas", "scipy", "matplotlib", "optax", "pyarrow", "rich"} & set(sys.modules))
"""
    assert python(code) == ["True"]


def test_results_are_float64_whatever_the_callers_settings(either_way):
    time = exponential_times(9).astype(np.float32)
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"), jax.debug_nans(True):
        fit = jcens.fit("exponential", jcens.Sample.complete(jax.numpy.asarray(time)))
        survival = fit.distribution.sf(1.0)
    assert type(fit.params["rate"]) is type(survival) is np.float64
    assert survival == pytest.approx(np.exp(-1 / time.astype(float).mean()), rel=1e-14)
    assert not jax.config.jax_enable_x64


class Lowered(Exception):
    """Stops a call at the point where it would compile."""


@pytest.fixture
def no_programs(monkeypatch):
    compiling.forget(monkeypatch)


@pytest.mark.compiled
def test_parameters_and_nearby_sizes_share_a_program(no_programs):
    for n, rate in [(70, 1.0), (75, 2.0), (90, 3.0)]:
        jcens.simulate(jcens.Exponential(rate=rate), n, replicates=50 * n, censoring=jcens.censoring.TypeI(rate))
    assert len(programs._programs) == 1


@pytest.mark.optimised
@pytest.mark.skipif(bool(jax.config.jax_compilation_cache_dir), reason="JAX's own cache is used instead")
def test_a_program_kept_on_disk_is_reused_and_a_damaged_one_replaced(monkeypatch, tmp_path, capfd, either_way):
    def draw(folder):
        monkeypatch.setenv("JCENS_CACHE_DIR", str(folder))
        compiling.forget(monkeypatch)
        return jcens.simulate(jcens.Exponential(rate=1.0), 5, seed=0).lower.tolist()

    expected = draw("")
    assert draw(tmp_path) == expected
    (entry,) = tmp_path.iterdir()
    sound = entry.read_bytes()
    for damaged in (b"", sound[:-100], sound[:-500] + bytes([sound[-500] ^ 1]) + sound[-499:]):
        entry.write_bytes(damaged)
        assert draw(tmp_path) == expected
        assert entry.read_bytes() != damaged
    assert draw(entry / "not-a-folder") == expected
    monkeypatch.setattr(jax.stages.Lowered, "compile", None)
    monkeypatch.setattr(disk, "_store", lambda *_: print("made again", file=sys.stderr))
    assert draw(tmp_path) == expected
    assert capfd.readouterr().err == ""


def a_batch():
    return jcens.Sample.right_censored(np.ceil(exponential_times(300, 20)), np.arange(20) > 4)


def a_study(**options):
    truth, scheme = jcens.DiscreteTeissier(theta=1.5), jcens.censoring.UniformToMax()
    return jcens.Study(truth=[truth], n=[20], censoring=[scheme], replicates=100, seed=0, **options)


@pytest.mark.parametrize(
    "job",
    [
        lambda: jcens.fit("weibull", a_batch()),
        lambda: jcens.fit("gamma", a_batch()),
        lambda: jcens.posterior("weibull", a_batch(), method="metropolis"),
        lambda: jcens.estimate(jcens.estimators.MLE("lognormal", interval="bootstrap"), a_batch()),
        lambda: a_study(estimators={"mle": jcens.estimators.MLE(), "bayes": jcens.estimators.Bayes()}).run(),
    ],
    ids=["weibull", "gamma", "metropolis", "bootstrap", "study"],
)
@pytest.mark.compiled
def test_kernels_export_for_cuda_with_no_host_callback(job, no_programs, monkeypatch):
    def export(function, arguments, *_):
        plain = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
        raise Lowered(jax.export.export(jax.jit(function), platforms=["cuda"])(*plain).mlir_module())

    monkeypatch.setattr(programs, "compile_function", export)
    with pytest.raises(Lowered) as caught:
        job()
    assert "stablehlo.while" in str(caught.value)
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv)", str(caught.value))
