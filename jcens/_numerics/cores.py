"""How many cores to use, and NumPy passes over large arrays on all of them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

_LEAST_PART = 2**20


def stated_threads() -> int | None:
    setting = os.environ.get("JCENS_THREADS")
    if setting and not (setting.isdecimal() and int(setting) > 0):
        raise ValueError(f"JCENS_THREADS must be a whole number of at least 1, not {setting!r}")
    return int(setting) if setting else None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parts(function: Callable[..., Any], *arrays: np.ndarray) -> list[Any]:
    """The results of `function` on matching parts of the arrays' first axis, a part for each thread."""
    count = arrays[0].size // _LEAST_PART
    if count < 2 or (count := min(count, len(arrays[0]), stated_threads() or cores())) < 2:
        return [function(*arrays)]
    with ThreadPoolExecutor(count, "jcens") as pool:
        return list(pool.map(function, *(np.array_split(array, count) for array in arrays)))
