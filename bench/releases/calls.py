"""The same calls give the same numbers on both sides."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from harness import Row

from releases.agreement import Arrays, arrays, verdict
from releases.sides import Trees, side
from releases.workloads import WORKLOADS


def _results(name: str) -> Arrays:
    return dict(arrays(WORKLOADS[name]()))


def measure(names: list[str], trees: Trees, options: Namespace) -> Iterator[tuple[Row, bool]]:
    with side(trees[0], options.cores) as release, side(trees[1], options.cores) as now, ThreadPoolExecutor(2) as pool:
        for name in names:  # nothing is timed here, so the sides work at once
            both = [pool.submit(run, _results, name) for run in (release, now)]
            yield verdict(name, lambda both=both: (both[0].result(), both[1].result()))
