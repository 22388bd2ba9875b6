"""The time to read a long CSV, as a multiple of the time of `pandas.read_csv`. Both get one core."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, best_of, fresh, main

import jcens


def seconds(rows: int) -> dict[str, tuple[float, float]]:
    """Our time and that of pandas for each layout, from the best of five alternating runs."""
    rng = np.random.default_rng(0)
    times, failed = 500 * rng.weibull(2, rows), rng.random(rows) < 0.7
    upper = np.where(failed, times, np.inf)
    status = np.where(failed, "Failed", "Suspended")
    hours = np.ceil(times).astype(int)
    layouts = {
        "time and 0/1": ({"time": times, "event": failed.astype(int)}, {}, times),
        "whole hours and 0/1": ({"hours": hours, "event": failed.astype(int)}, {}, hours),
        "decimal commas and words": ({"time": times, "status": status}, {"sep": ";", "decimal": ","}, times),
        "times marked with +": ({"time": np.char.add(times.astype(str), np.where(failed, "", "+"))}, {}, times),
        "bounds with blanks": ({"lower": times, "upper": np.where(failed, upper, np.nan)}, {}, times),
    }
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        for name, (columns, dialect, expected) in layouts.items():
            pd.DataFrame(columns).to_csv(path, index=False, **dialect)
            sample = jcens.read(path)
            np.testing.assert_array_equal(sample.lower, expected)
            np.testing.assert_array_equal(sample.upper, np.where(failed, expected, np.inf))
            readers = partial(jcens.read, path), partial(pd.read_csv, path, **dialect)
            ours, theirs = np.min([[best_of(1, reader)[0] for reader in readers] for _ in range(5)], axis=0)
            results[name] = ours, theirs
    return results


def measure(quick: bool = False) -> list[Row]:
    rows = 50_000 if quick else 1_000_000
    return [
        (f"Read {rows:,} rows, {name} ({1e3 * ours:.0f} ms): over pandas.read_csv", ours / theirs, "at most 3")
        for name, (ours, theirs) in fresh(seconds, rows).items()
    ]


if __name__ == "__main__":
    main(measure)
