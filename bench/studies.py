"""How a study scales with replicates and over Dask workers, and what the scheduler costs for each task.

Run `python bench/studies.py` on a quiet Linux machine; it takes about five minutes. `--quick` only checks that
the benchmark works.
"""

import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
from harness import Row, fresh, main, memory

import jcens


def weibull_study(n: int, replicates: int) -> jcens.Study:
    return jcens.Study(
        truth=jcens.Weibull(shape=1.5, scale=10.0),
        n=n,
        censoring=jcens.censoring.TypeI(time=15.0),
        replicates=replicates,
        seed=1,
    )


def timed(study: jcens.Study, **options: object) -> tuple[float, pd.DataFrame]:
    """Seconds for a run that stores every replicate in a folder, and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        summary = study.run(folder, **options).summary()
        return time.perf_counter() - start, summary


def _time_and_memory(replicates: int) -> tuple[float, int, pd.DataFrame]:
    """For a fresh process. Compilation is left out of the time, where it would flatter the ratio."""
    timed(weibull_study(20, min(replicates, 500_000)))
    seconds, summary = timed(weibull_study(20, replicates))
    return seconds, memory(), summary


def growth(largest: int) -> list[Row]:
    runs = [fresh(_time_and_memory, replicates, cores=2) for replicates in (largest // 10, largest)]
    (small_time, small_memory, small), (large_time, large_memory, large) = runs
    assert (large["replicates"] == largest).all()
    assert ((small["bias"] - large["bias"]).abs() < 5 * small["bias_mcse"]).all()
    sizes = f"{largest:,} replicates over {largest // 10:,}"
    return [
        (f"Study time, {sizes}", large_time / small_time, "at most 11"),
        (f"Study peak memory, {sizes}", large_memory / small_memory, "at most 1.2"),
    ]


def cluster(seconds: float, tasks: int) -> list[Row]:
    from distributed import Client, LocalCluster

    trial_size = 300_000 if seconds >= 60 else 8192
    trial = weibull_study(100, trial_size)
    # A chunk on each thread is the fastest use of two, since writing one chunk then overlaps computing another.
    threads = ThreadPoolExecutor(2)
    timed(trial, executor=threads)
    replicates, local_time = trial_size, timed(trial, executor=threads)[0]
    while True:
        replicates = math.ceil(1.15 * replicates * seconds / local_time)
        study = weibull_study(100, replicates)
        local_time, expected = timed(study, executor=threads)
        if local_time >= seconds:
            break
    threads.shutdown()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers, Client(workers) as client:
        timed(trial, executor=client)
        chunks: list[int] = []
        cpu = time.process_time()
        dask_time, found = timed(study, executor=client, progress=lambda done, total: chunks.append(done))
        central = (time.process_time() - cpu) / (len(chunks) - 1)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-10, atol=0)
        # The scheduler shares this process with the client, so its CPU time is all the central cost of a task.
        cpu = time.process_time()
        timed(weibull_study(100, 16 * tasks), executor=client, chunk_size=16, keep_replicates=False)
        bare = (time.process_time() - cpu) / tasks
    work = 2 * dask_time / (len(chunks) - 1)
    return [
        (
            f"Rate of two Dask workers over two threads, {local_time:.0f} s study",
            local_time / dask_time,
            "at least 0.75",
        ),
        ("Scheduler and client CPU for each task, summaries only (ms)", 1e3 * bare, ""),
        ("The same with every replicate sent back and stored (ms)", 1e3 * central, ""),
        ("Worker time for each default task (ms)", 1e3 * work, ""),
        ("Workers that one scheduler can feed, summaries only", work / bare, ""),
        ("Workers that one scheduler can feed, storing replicates", work / central, ""),
    ]


def measure(quick: bool = False) -> list[Row]:
    return growth(50_000) + cluster(1.0, 100) if quick else growth(10_000_000) + cluster(60.0, 1000)


if __name__ == "__main__":
    main(measure)
