"""The small study that most tests share, so that they share one compiled program."""

import os
import time

import pandas as pd

import jcens

SPECIFICATION = """
replicates = 600
seed = 7
n = [9, 10]

[[truth]]
family = "exponential"
rate = [1.0, 2.0]

[[censoring]]
scheme = "type-i"
time = 2.0

[estimators.wald]
method = "mle"
interval = "wald"
"""


def small_study(**changes):
    """The study of SPECIFICATION."""
    arguments = {
        "truth": [jcens.Exponential(rate=1.0), jcens.Exponential(rate=2.0)],
        "n": [9, 10],
        "censoring": jcens.censoring.TypeI(time=2.0),
        "estimators": {"wald": jcens.estimators.MLE(interval="wald")},
        "replicates": 600,
        "seed": 7,
    }
    return jcens.Study(**arguments | changes)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, rtol=1e-10, atol=0)


def assert_each_replicate_once(folder, replicates):
    """Read the files without jcens."""
    rows = pd.read_parquet(folder / "replicates", columns=["cell", "estimator", "parameter", "replicate"])
    for _, group in rows.groupby(["cell", "estimator", "parameter"], observed=True):
        assert sorted(group["replicate"]) == list(range(replicates))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_until_killed(folder, replicates, chunk_size, allowance, stage, cache):
    """Say when the folder is being opened and when chunks are being written. Never finish."""
    import jax

    jax.config.update("jax_compilation_cache_dir", os.fspath(cache))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    seen = []

    def progress(done, total):
        seen.append(done)
        if len(seen) == 2:
            stage.send("writing")
        if done - seen[0] >= allowance:
            time.sleep(600)

    study = small_study(replicates=replicates)
    stage.send("opening")
    study.run(folder, chunk_size=chunk_size, progress=progress)


def command(*arguments):
    """Run `jcens study` in this process."""
    import typer
    from typer.testing import CliRunner

    from jcens._cli.study import study

    app = typer.Typer()
    app.command()(study)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
