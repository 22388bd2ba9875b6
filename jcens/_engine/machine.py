"""What a container or a cluster's worker has imposed on this process."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

_DASKS_TRIM_THRESHOLD = "65536"
# The options of glibc's mallopt, and the most to which it raises them when left to itself.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _MOST_FROM_HEAP = -1, -3, 32 * 2**20


def cores() -> int:
    """Those that the process may use, or as many as its CPU quota pays for."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, quota(Path("/proc/self"))))


@cache
def quota(process: Path) -> float:
    """In cores: the tightest of the process's control groups and their ancestors, of version 1 or 2."""
    least = math.inf
    with suppress(OSError, ValueError):
        for folder, is_unified in _control_groups(process):
            names = ["cpu.max"] if is_unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            with suppress(OSError, ValueError):  # no limit is a missing file, "max" or -1
                time, period = map(int, b" ".join((folder / name).read_bytes() for name in names).split())
                if time > 0 and period > 0:
                    least = min(least, time / period)
    return least


def _control_groups(process: Path) -> Iterator[tuple[Path, bool]]:
    groups, mounts = (os.fsdecode((process / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo"))
    for _, controllers, group in (line.split(":", 2) for line in groups):
        is_unified = not controllers
        if not (is_unified or "cpu" in controllers.split(",")):
            continue
        for fields in map(str.split, mounts):
            root, place, kind, options = fields[3], fields[4], fields[fields.index("-") + 1], fields[-1].split(",")
            if kind == "cgroup2" if is_unified else kind == "cgroup" and "cpu" in options:
                # A container mounts its own group as the top, and may still see the host's name for it.
                inner = Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
                yield from ((place / each, is_unified) for each in (inner, *inner.parents))


@cache
def keep_freed_memory() -> None:
    """Undo Dask's default for its workers, under which each call's working arrays are fetched from the system anew."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_TRIM_THRESHOLD and "MALLOC_MMAP_THRESHOLD_" not in os.environ:
        import ctypes

        with suppress(AttributeError, OSError, TypeError):  # only glibc reads the variable
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _MOST_FROM_HEAP)
            mallopt(_M_TRIM_THRESHOLD, 2 * _MOST_FROM_HEAP)


@cache
def expect_large_arrays() -> None:
    """glibc hands the memory of large arrays back to the system and fetches it anew, until a larger one is freed."""
    np.empty(_MOST_FROM_HEAP * 3 // 4, np.uint8)
