"""One sample at a time: a warm fit, a cold loop, the command line, and ten million records."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
from harness import Row, best_of, fresh, main, memory, on_cores

LIFELINES_SCRIPT = """
import sys, lifelines, pandas
table = pandas.read_csv(sys.argv[1])
found = lifelines.WeibullFitter().fit(table["time"], table["event"])
print(found.summary.to_json())
"""


def records(seed: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    life, limit = 10 * rng.weibull(1.5, n), 17.5 * rng.weibull(1.5, n)
    return np.minimum(life, limit), life <= limit


def our_fit(family: str, times: np.ndarray, event: np.ndarray) -> list[float]:
    import jcens  # here, so that a cold process pays for it

    fit = jcens.fit(family, jcens.Sample.right_censored(times, event))
    return [*fit.params.values(), *fit.se.values()]


def _warm(samples: list[tuple[np.ndarray, np.ndarray]]) -> tuple[float, list[list[float]]]:
    seconds, rows = best_of(4, lambda: [our_fit("weibull", *sample) for sample in samples])
    return seconds / len(samples), rows


def warm_fit(count: int) -> Iterator[Row]:
    samples = [records(seed, 100) for seed in range(count)]
    ours, rows = fresh(_warm, samples)
    times, event = map(np.array, zip(*samples, strict=True))
    theirs, expected = peers.in_r("survreg", "weibull", times, np.where(event, times, np.inf))
    np.testing.assert_allclose(rows, expected, rtol=1e-5)
    yield f"One warm fit, n = 100 ({1e6 * ours:,.0f} µs): times faster than survreg", theirs / ours, "above 1"


def _cold_loop(fit: object, count: int) -> tuple[float, np.ndarray]:
    samples = [records(n, n) for n in range(20, 20 + 5 * count, 5)]
    seconds, rows = best_of(1, lambda: [fit("weibull", *sample)[:2] for sample in samples])
    return seconds, np.array(rows)


def cold_loop(count: int) -> Iterator[Row]:
    (ours, rows), (theirs, expected) = (
        fresh(_cold_loop, fit, count, cold=True) for fit in (our_fit, peers.lifelines_fit)
    )
    np.testing.assert_allclose(rows, expected, rtol=1e-3)
    what = f"A cold loop over {count} lengths from 20 to {15 + 5 * count:,} ({ours:.1f} s): times faster than lifelines"
    yield what, theirs / ours, "above 1"


def command() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, on_cores(2):
        file = Path(folder, "times.csv")
        np.savetxt(file, np.column_stack(records(0, 100)), "%.6g", ",", header="time,event", comments="")

        def run(*words: object) -> dict:
            environment = os.environ | {"JCENS_CACHE_DIR": str(Path(folder, "cache"))}
            return json.loads(subprocess.run(words, env=environment, capture_output=True, check=True).stdout)

        jcens = [Path(sys.executable).with_name("jcens"), "fit", file, "--family", "weibull", "--json"]
        first, _ = best_of(1, lambda: run(*jcens))
        later, found = best_of(3, lambda: run(*jcens))
        theirs, expected = best_of(4, lambda: run(sys.executable, "-c", LIFELINES_SCRIPT, file))
    np.testing.assert_allclose(found["params"]["shape"], expected["coef"]["rho_"], rtol=1e-3)
    yield f"jcens fit as a process ({later:.2f} s): times the time of a lifelines script", later / theirs, "at most 1.5"
    yield f"  the first time, with an empty cache ({first:.2f} s)", first / theirs, ""


def _large(n: int) -> tuple[float, float]:
    import jcens

    sample = jcens.Sample.right_censored(*records(1, n))
    jcens.fit("weibull", sample[:50_000])  # JAX and its compiler take the same memory whatever the size
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of generating the data
    before = memory("VmRSS")
    seconds, fit = best_of(6, lambda: jcens.fit("weibull", sample))
    size = sample.lower.nbytes + sample.event.nbytes
    peak = (memory() - before + size) / size
    assert abs(fit.params["shape"] - 1.5) < 4 * fit.se["shape"]
    return seconds, peak


def large(n: int) -> Iterator[Row]:
    (small, _), (seconds, peak) = fresh(_large, n // 10), fresh(_large, n)
    yield f"One sample of {n:,} ({seconds:.2f} s): times the time of a tenth of it", seconds / small, "at most 11"
    yield "  peak memory of the Sample and the fit, over the Sample's arrays", peak, "at most 4"


def measure(quick: bool = False) -> Iterator[Row]:
    yield from warm_fit(20 if quick else 500)
    yield from cold_loop(5 if quick else 200)
    yield from command()
    yield from large(10**6 if quick else 10**7)


if __name__ == "__main__":
    main(measure)
