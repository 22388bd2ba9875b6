"""Weibull regression against R's survival package, both on one core: many small samples, and one very large.

Run `python bench/regression.py` on a quiet Linux machine with R; it takes about a minute. `--quick` only checks
that the benchmark works.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np


def draw(samples: int, n: int, k: int) -> dict[str, np.ndarray]:
    """Each sample has its own covariates, and about 30% of its times are censored."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(samples, n, k))
    life = np.exp(2 + x @ np.linspace(-0.4, 0.4, k)) * rng.weibull(1.5, (samples, n))
    limit = rng.exponential(20, (samples, n))
    return {"time": np.minimum(life, limit), "event": (life <= limit).astype(float), "x": x}


def _compare(samples: int, n: int, k: int) -> tuple[float, float, float]:
    """Seconds for R, for a first fit here and for the best later one. For a fresh process, pinned before JAX loads."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    import jcens

    jax.config.update("jax_enable_compilation_cache", False)
    data = draw(samples, n, k)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in data.items():
            values.tofile(Path(folder, name))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, *map(str, (samples, n, k))], check=True)
        result = np.fromfile(Path(folder, "result"))

    times, event, x = (values if samples > 1 else values[0] for values in data.values())
    fit, sample, seconds = jcens.fit, jcens.Sample.right_censored(times, event), []
    for _ in range(4):
        start = time.perf_counter()
        fitted = fit("weibull", sample, covariates={"scale": x})
        seconds.append(time.perf_counter() - start)
    found = np.concatenate([fitted.params["scale"], -np.log(fitted.params["shape"])[..., None]], -1)
    np.testing.assert_allclose(found.ravel(), result[1:], rtol=0, atol=1e-6)
    return result[0], seconds[0], min(seconds[1:])


def compare(samples: int, n: int, k: int) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_compare, samples, n, k).result()


def measure(quick: bool = False) -> list[tuple[str, float, str]]:
    """(what, measured figure, target) for each benchmark."""
    samples, rows = (200, 20_000) if quick else (10_000, 1_000_000)
    many, one = f"{samples:,} Weibull regressions (n = 200, 4 covariates)", f"{rows:,} rows and 10 covariates"
    peer, first, later = compare(samples, 200, 4)
    figures = [
        (f"{many}: speed over survreg.fit", peer / later, "at least 10"),
        (f"{many}: microseconds for each", 1e6 * later / samples, "reported"),
        (f"{many}: seconds to compile", first - later, "reported"),
    ]
    peer, first, later = compare(1, rows, 10)
    return [
        *figures,
        (f"{one}: speed over survreg, compiling included", peer / first, "at least 2"),
        (f"{one}: seconds, compiling included", first, "reported"),
        (f"{one}: seconds once compiled", later, "reported"),
    ]


if __name__ == "__main__":
    for what, figure, target in measure(quick="--quick" in sys.argv):
        print(f"{what}: {figure:.3g} ({target})")
