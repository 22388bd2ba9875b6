"""Weibull regression against R's survival package, both on one core: many small samples, and one very large.

Run `python bench/regression.py` on a quiet Linux machine with R; it takes about a minute. `--quick` only checks
that the benchmark works.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import Row, best_of, fresh, main

import jcens


def draw(samples: int, n: int, k: int) -> dict[str, np.ndarray]:
    """Each sample has its own covariates, and about 30% of its times are censored."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(samples, n, k))
    life = np.exp(2 + x @ np.linspace(-0.4, 0.4, k)) * rng.weibull(1.5, (samples, n))
    limit = rng.exponential(20, (samples, n))
    return {"time": np.minimum(life, limit), "event": (life <= limit).astype(float), "x": x}


def _compare(samples: int, n: int, k: int) -> tuple[float, float, float]:
    """Seconds for R, for a first fit here and for the best later one."""
    data = draw(samples, n, k)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in data.items():
            values.tofile(Path(folder, name))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, *map(str, (samples, n, k))], check=True)
        result = np.fromfile(Path(folder, "result"))

    times, event, x = (values if samples > 1 else values[0] for values in data.values())

    def fit() -> jcens.RegressionFit:
        return jcens.fit("weibull", jcens.Sample.right_censored(times, event), covariates={"scale": x})

    (first, _), (later, fitted) = best_of(1, fit), best_of(3, fit)
    found = np.concatenate([fitted.params["scale"], -np.log(fitted.params["shape"])[..., None]], -1)
    np.testing.assert_allclose(found.ravel(), result[1:], rtol=0, atol=1e-6)
    return result[0], first, later


def measure(quick: bool = False) -> list[Row]:
    samples, rows = (200, 20_000) if quick else (10_000, 1_000_000)
    many, one = f"{samples:,} Weibull regressions (n = 200, 4 covariates)", f"{rows:,} rows and 10 covariates"
    peer, first, later = fresh(_compare, samples, 200, 4)
    figures = [
        (f"{many}: speed over survreg.fit", peer / later, "at least 10"),
        (f"{many}: microseconds for each", 1e6 * later / samples, ""),
        (f"{many}: seconds to compile", first - later, ""),
    ]
    peer, first, later = fresh(_compare, 1, rows, 10, cold=True)
    return [
        *figures,
        (f"{one}: speed over survreg, compiling included", peer / first, "at least 2"),
        (f"{one}: seconds, compiling included", first, ""),
        (f"{one}: seconds once compiled", later, ""),
    ]


if __name__ == "__main__":
    main(measure)
