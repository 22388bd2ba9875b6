"""Host threads that feed the devices. XLA hardly uses a second core for kernels like ours, and threads do."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax

from jcens._numerics.precision import float64


def seats(threads: int | None = None) -> list[Any]:
    """The device of each worker: three for every two cores of a CPU, and two for each accelerator.

    The spare ones have a chunk ready whenever a core ends its last.
    """
    devices = jax.local_devices()
    if threads is None and (setting := os.environ.get("JCENS_THREADS")):
        if not setting.isdecimal():
            raise ValueError(f"JCENS_THREADS must be a whole number, not {setting!r}")
        threads = int(setting)
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = max(3 * cores // 2, len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)
    if threads < 1:
        raise ValueError(f"the number of threads must be at least 1, not {threads}")
    return [devices[i % len(devices)] for i in range(threads)]


def share(work: Callable[[Any, Iterator[Any]], None], jobs: list[Any], devices: list[Any]) -> None:
    """Call `work(device, jobs)` for each device at once. Each starts on a job of its own, then takes what is left."""
    devices = devices[: len(jobs)]
    left, stop = iter(jobs[len(devices) :]), threading.Event()

    def feed(first: Any) -> Iterator[Any]:
        job = first
        while job is not None and not stop.is_set():
            yield job
            job = next(left, None)

    def run(device: Any, first: Any) -> None:
        try:
            with float64():
                work(device, feed(first))
        except BaseException:
            stop.set()
            raise

    if len(devices) == 1:
        return run(devices[0], jobs[0])
    with ThreadPoolExecutor(len(devices), "jcens") as pool:
        try:
            for future in [pool.submit(run, device, job) for device, job in zip(devices, jobs, strict=False)]:
                future.result()
        finally:
            stop.set()  # after Ctrl-C, only the calls under way are finished
    return None
