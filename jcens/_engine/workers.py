"""Host threads that feed the devices. XLA hardly uses a second core for kernels like ours, and threads do."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import jax

from jcens._engine import machine
from jcens._engine.interpreting import Interpretation
from jcens._engine.keys import ProgramKey
from jcens._engine.layout import Layout
from jcens._engine.programs import KEPT, Program, Signature
from jcens._numerics import float64

Result = TypeVar("Result")


class Workers:
    """The threads and devices of one public call, and its programs. So a study traces a user's code only once.

    Make it on the caller's thread, to which `jax.default_device` is local.

    Attributes:
        devices: The device of each thread: three for every two cores of a CPU, and two for each accelerator. The spare
            ones have a chunk ready whenever a core ends its last. Every accelerator has one, however few `threads`.
    """

    def __init__(self, threads: int | None = None) -> None:
        machine.keep_freed_memory()
        devices = _devices()
        self.platform = platform_of(devices[0])
        if threads is None and (setting := os.environ.get("JCENS_THREADS")):
            if not setting.isdecimal():
                raise ValueError(f"JCENS_THREADS must be a whole number, not {setting!r}")
            threads = int(setting)
        if threads is None:
            threads = max(3 * machine.cores() // 2, len(devices)) if self.platform == "cpu" else 2 * len(devices)
        if threads < 1:
            raise ValueError(f"the number of threads must be at least 1, not {threads}")
        count = threads if self.platform == "cpu" else max(threads, len(devices))
        self.devices = [devices[i % len(devices)] for i in range(count)]
        self._programs: dict[Hashable, Program] = {}
        self._interpretations: dict[Hashable, Interpretation] = {}
        self._made: WeakKeyDictionary[object, Any] = WeakKeyDictionary()
        self._lock, self._making = threading.Lock(), threading.Lock()

    def program(
        self, kernel: partial[Any], program_key: ProgramKey, shape: Layout, structure: Any, leaves: Signature
    ) -> Program:
        make = partial(Program, kernel, program_key, shape, structure, leaves)
        return self._kept(self._programs, (program_key.identity, shape, leaves), make)

    def interpretation(self, key: Hashable, make: Callable[[], Interpretation]) -> Interpretation:
        return self._kept(self._interpretations, key, make)

    def _kept(self, table: dict[Hashable, Result], key: Hashable, make: Callable[[], Result]) -> Result:
        with self._lock:
            if key not in table:
                table[key] = make()
                if len(table) > KEPT:
                    del table[next(iter(table))]
            return table[key]

    def once(self, owner: object, make: Callable[[], Result]) -> Result:
        """What `owner` prepares for this call."""
        with self._making:
            if owner not in self._made:
                self._made[owner] = make()
            return self._made[owner]  # type: ignore[no-any-return]


def _devices() -> list[Any]:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen) if chosen is None or isinstance(chosen, str) else [chosen]


def platform_of(device: Any) -> str:
    """What decides the layout of the work. Tests replace it, to lay out a CPU's work as an accelerator's."""
    return str(device.platform)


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


def side_by_side(calls: Sequence[Callable[[], Result]]) -> list[Result]:
    """The results of independent calls, whose programs are compiled at the same time. XLA releases Python's lock."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]

    def run(call: Callable[[], Result]) -> Result:
        with jax.default_device(chosen):  # it is local to a thread
            return call()

    with ThreadPoolExecutor(len(Workers().devices), "jcens") as pool:
        futures = [pool.submit(run, call) for call in calls]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)
