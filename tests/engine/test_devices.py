"""Several devices, laid out as accelerators are. They are host devices, each forced in a process of its own."""

import json
import os
import subprocess
import sys

import compiling
import pytest

from jcens._engine.layout import FIT, layout

# Counts the items that each device computes, padding included.
COUNTING = """
import collections, json, jax, numpy as np, jcens
from jcens._engine import programs, workers

workers.platform_of = lambda device: "gpu"
computed, compile_function = collections.Counter(), programs.compile_function

def counting(function, leaves, device, *rest):
    compiled, calls = compile_function(function, leaves, device, *rest)
    def call(count, *arguments):
        results = compiled(count, *arguments)
        assert results[0].devices() == {device}
        computed[str(device.id)] += int(count) * results[0].shape[1]
        return results
    return call, calls

programs.compile_function = counting

def report(replicates, **options):
    computed.clear()
    study = jcens.Study(truth=jcens.Exponential(rate=1.0), n=10, replicates=replicates)
    row = study.run(**options).summary().iloc[0]
    assert abs(row["bias"] - 1 / 9) < 4 * row["bias_mcse"]
    print(json.dumps(computed))
"""


def python(code, devices=3):
    flags = {"XLA_FLAGS": f"{compiling.XLA_FLAGS} --xla_force_host_platform_device_count={devices}"}
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | flags, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_a_study_keeps_every_accelerator_busy_or_else_the_chosen_one():
    code = "report(5000); report(5000, threads=1)\nwith jax.default_device(jax.devices()[2]): report(1667)"
    *shared, chosen = python(COUNTING + code)
    for computed in shared:
        assert sorted(computed) == ["0", "1", "2"]
        assert all(5000 / 3 <= count <= 1.125 * 5000 / 3 for count in computed.values())
    assert list(chosen) == ["2"]


@pytest.mark.parametrize("records", [10, 1000, 300_000])
def test_an_accelerators_tiles_waste_little(records):
    for items in [*range(32, 3000, 7), 32_768, 33_000, 10**6 + 1]:
        tile = layout(items, records, "gpu", FIT).tile
        assert -(-items // tile) * tile <= 1.25 * items
        assert tile * records <= 2**22


def test_a_study_for_other_processes_starts_no_backend(tmp_path):
    code = f"""
import multiprocessing, jcens
from concurrent.futures import ProcessPoolExecutor
from jax._src import xla_bridge
from jcens.censoring import Random, Truncated, TypeII

late = Truncated(lower=jcens.Exponential(rate=5.0))
jcens.Study(truth=jcens.Gamma(shape=2, scale=1), n=9, censoring=[late, TypeII(4)], replicates=9)
jcens.Study(truth=jcens.Geometric(p=0.2), n=9, censoring=Random(fraction=0.3), replicates=9)
mine = {{"mine": lambda key, sample: {{"rate": 1 / sample.lower.mean()}}}}
study = jcens.Study(truth=jcens.Exponential(rate=1.0), n=9, estimators=mine, replicates=9)
with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    study.run({str(tmp_path)!r}, executor=pool)
print(int(xla_bridge.backends_are_initialized()))
print(study.run().summary()["replicates"].item())
"""
    assert python(code) == [0, 9]
