"""What a process may find around it: a code page, a full disk, JAX's contexts, a CPU quota and Dask's settings."""

import io
import math
import os
import platform
import subprocess
import sys

import compiling
import numpy as np
import pytest
from cli.running import EXAMPLES, run

import jcens
from jcens._cli import _COMMANDS, main
from jcens._engine import machine
from jcens._engine.workers import Workers


def python(code, flags="", **settings):
    settings["XLA_FLAGS"] = f"{compiling.XLA_FLAGS} {flags}"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed(encoding, *arguments):
    """The bytes of a command that succeeds."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
        with pytest.raises(SystemExit, match="0"):
            main([str(argument) for argument in arguments])
        return sys.stdout.detach().getvalue()


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "latin-1"])
def test_text_is_spelled_in_any_code_page_and_data_are_kept(encoding, tmp_path):
    for command in _COMMANDS:
        assert f"jcens {command}" in printed(encoding, command, "--help").decode(encoding)
    file = tmp_path / "data.csv"
    file.write_text("time,event,site\n1,1,한\n2,0,한\n3,1,국\n4,1,국\n", "utf-8")
    text = printed(encoding, "km", file, "--by", "site").decode(encoding)
    assert all(word in text for word in (r"\ud55c", r"\uad6d", "χ2 = " if encoding == "cp932" else "chi² = "))
    table = printed(encoding, "impute", file, "--method", "censoring-time").decode("utf-8")
    assert [line.split(",")[2] for line in table.splitlines()] == ["site", *"한한국국"]


def test_a_table_keeps_a_code_page_that_can_hold_it(tmp_path):
    (tmp_path / "data.csv").write_text("time,event,site\n1,1,Köln\n2,0,Köln\n", "utf-8")
    assert "Köln".encode("cp1252") in printed("cp1252", "impute", tmp_path / "data.csv", "--method", "censoring-time")


@pytest.fixture
def full_disk():
    """Within the block, no file grows beyond 100 bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def call(function, *arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            return function(*arguments)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return call


def test_a_failed_write_leaves_nothing(full_disk, tmp_path, monkeypatch):
    monkeypatch.setenv("JCENS_CACHE_DIR", str(tmp_path))
    compiling.forget(monkeypatch)
    assert full_disk(jcens.fit, "exponential", jcens.Sample.complete([1.0, 3.0])).params["rate"] == pytest.approx(0.5)
    for *command, name in [
        ("simulate", "--family", "exponential", "--param", "rate=1", "-n", 20, "--out", "a.csv"),
        ("impute", EXAMPLES / "epoxy.csv", "--method", "censoring-time", "--out", "b.csv"),
        ("km", EXAMPLES / "epoxy.csv", "--plot", "c.svg"),
    ]:
        ran = full_disk(run, *command, tmp_path / name)
        assert ran.code == 2
        assert f"{name}: File too large" in ran.err
    assert list(tmp_path.iterdir()) == []


IN_CONTEXTS = """
import jax, numpy as np, jcens
from jcens._engine import programs

sample, law = jcens.Sample.complete([1.0, 3.0, 8.0]), jcens.Exponential(rate=2.0)

def check(x=None, everything=False):
    programs._programs.clear()
    drawn = jcens.simulate(law, 3, seed=1).lower
    assert np.allclose(drawn, jcens.simulate(jcens.Exponential(rate=1.0), 3, seed=1).lower / 2, rtol=1e-14)
    assert np.isclose(law.sf(1.0), np.exp(-2), rtol=1e-14)
    if everything:
        assert np.isclose(jcens.fit("exponential", sample).params["rate"], 3 / 12, rtol=1e-12)
        assert np.isclose(jcens.posterior("exponential", sample).mean["rate"], 3 / 12, rtol=1e-6)
        result = jcens.Study(truth=law, n=3, replicates=1).run()
        assert np.isclose(result.summary()["mean"].item(), 1 / result.sample(0, 0).lower.mean(), rtol=1e-12)
    return x

mesh, split = jax.make_mesh((2,), ("x",), axis_types=(jax.sharding.AxisType.Explicit,)), jax.P("x")
with jax.set_mesh(mesh):
    with jax.transfer_guard("disallow"), jax.default_matmul_precision("BF16_BF16_F32"), jax.debug_key_reuse(True):
        with jax.checking_leaks(), jax.default_prng_impl("rbg"):
            check(everything=True)
            assert jax.config.jax_transfer_guard_host_to_device == "disallow"
    jax.jit(jax.shard_map(check, in_specs=split, out_specs=split))(jax.device_put(np.ones(2), split))
    assert jax.sharding.get_mesh() == mesh
"""


def test_the_callers_jax_contexts_change_nothing_and_are_restored():
    python(IN_CONTEXTS, "--xla_force_host_platform_device_count=2", JCENS_CACHE_DIR="")


V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("groups", "root", "kind", "files", "cores"),
    [
        ("0::/", "/", V2, {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", "/", V2, {"cpu.max": "max 100000"}, math.inf),
        ("0::/pod/job", "/", V2, {"pod/cpu.max": "200000 100000", "pod/job/cpu.max": "400000 50000"}, 2),
        ("0::/pod/job", "/", V2, {"pod/job/cpu.max": "50000 100000", "other/cpu.max": "1 100000"}, 0.5),
        ("4:cpu,cpuacct:/box/1", "/box/1", V1, {"cpu.cfs_quota_us": "300000", "cpu.cfs_period_us": "100000"}, 3),
        ("5:cpuset:/b\n4:cpu:/a\n0::/", "/", V1, {"a/cpu.cfs_quota_us": "8", "a/cpu.cfs_period_us": "2"}, 4),
        ("4:cpu:/", "/", V1, {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, math.inf),
        ("damaged", "/", V2, {}, math.inf),
    ],
)
def test_a_cpu_quota_is_read(tmp_path, groups, root, kind, files, cores):
    mounts = f"20 1 8:1 / / rw - ext4 /dev/sda1 rw\n37 20 0:33 {root} {tmp_path} rw,relatime shared:9 - {kind}"
    for name, text in (files | {"self/cgroup": groups, "self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.quota(tmp_path / "self") == cores


@pytest.mark.parametrize(("quota", "threads"), [(0.5, 1), (3.5, 6), (math.inf, 96)])
def test_threads_follow_the_quota(monkeypatch, quota, threads):
    monkeypatch.delenv("JCENS_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr(machine, "quota", lambda process: quota)
    assert len(Workers().devices) == threads


FAULTS = """
import resource
from jcens._engine import Workers

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(faults(), Workers() and faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads the setting")
def test_dasks_setting_does_not_make_each_array_come_from_the_system():
    before, after = map(int, python(FAULTS, MALLOC_TRIM_THRESHOLD_="65536").split())
    assert after < before / 10


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_takes_any_name():
    pytest.importorskip("arviz")
    names = ["scale:I(1 / age)", "scale:I(1 ÷ age)", "chain", "draw", "draw_", "shape"]
    post = type("Drawn", (), {"draws": {name: np.full((2, 5), float(i)) for i, name in enumerate(names)}})
    found = jcens.Posterior.to_arviz(post)["posterior"]
    given = ["scale:I(1 ÷ age)_", "scale:I(1 ÷ age)", "chain_", "draw__", "draw_", "shape"]
    assert {name: float(found[name].mean()) for name in found.data_vars} == {name: i for i, name in enumerate(given)}
