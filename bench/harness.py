"""What the benchmarks share: fresh processes on a stated number of cores, timing, and the table."""

import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Row = tuple[str, float, str]  # what was measured, the figure, and its target if it has one

HERE = Path(__file__).parent


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Processes started inside this block get `count` cores, and no compiled program from an earlier run."""
    allowed = os.sched_getaffinity(0)
    if len(allowed) < count:
        raise SystemExit(f"this benchmark needs {count} cores")
    caches = {name: os.environ.pop(name, "") for name in ("JAX_COMPILATION_CACHE_DIR", "JCENS_CACHE_DIR")}
    os.environ["JCENS_CACHE_DIR"] = ""
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
        os.environ.update({name: folder for name, folder in caches.items() if folder})


def _set(name: str, value: str) -> None:
    os.environ[name] = value


@contextmanager
def process(cores: int = 1, cold: bool = False) -> Iterator[Callable[..., Any]]:
    """A new process, as a function that runs `function(*args)` there.

    It compiles all its work, so that a time after the first is one once compiled. A `cold` one is as a user has it.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with on_cores(cores):
            pool.submit(_set, "JCENS_COMPILE", "auto" if cold else "always").result()
        yield lambda function, *args: pool.submit(function, *args).result()


def fresh(function: Callable[..., Any], *args: Any, cores: int = 1, cold: bool = False) -> Any:
    """`function(*args)` in a new process."""
    with process(cores, cold) as run:
        return run(function, *args)


def best_of(repeats: int, function: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest time in seconds, which is the one least disturbed by the machine, and the result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return min(times), result


def memory(field: str = "VmHWM") -> int:
    """Bytes of this process: VmHWM is the peak, and VmRSS the present. getrusage inherits its parent's peak."""
    (kilobytes,) = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes)


def show(rows: Iterable[Row]) -> None:
    for what, figure, target in rows:
        print(f"{what:<84} {figure:>12,.{0 if abs(figure) >= 100 else 2}f}  {target}", flush=True)


def main(measure: Callable[[bool], Iterable[Row]]) -> None:
    """With `--quick` a benchmark only shows that it works."""
    show(measure("--quick" in sys.argv))
