"""A study folder of the release opens in the working tree, extends there, and then equals a fresh run."""

import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row

import jcens
from releases.agreement import Arrays, arrays, verdict
from releases.designs import DESIGNS, study, tables
from releases.sides import Trees, side

WORKLOADS = {f"study-{name}": name for name in DESIGNS}
WRITTEN, EXTENDED = 64, 128


def _write(design: str, folder: Path) -> Arrays:
    return dict(arrays(tables(study(design, WRITTEN).run(folder)), "opened"))


def _extend(design: str, folder: Path) -> tuple[Arrays, Arrays]:
    """A fresh run, and the folder as it opens and once it is extended."""
    stored = {path: path.read_bytes() for path in folder.glob("replicates/*.parquet")}
    opened = dict(arrays(tables(jcens.load(folder)), "opened"))
    study(design, EXTENDED).run(folder)
    # Otherwise a run that started again would pass.
    if not stored or any(not path.exists() or path.read_bytes() != content for path, content in stored.items()):
        raise RuntimeError("the replicates of the release were not kept")
    fresh, extended = (tables(result) for result in (study(design, EXTENDED).run(), jcens.load(folder)))
    if np.isnan(opened["opened.rows.duration"]).all():  # it was not recorded
        fresh["summary"][["duration", "duration_mcse"]] = np.nan
        fresh["rows"].loc[fresh["rows"]["replicate"] < WRITTEN, "duration"] = np.nan
    return dict(arrays(fresh, "extended")), opened | dict(arrays(extended, "extended"))


def _both(design: str, release: Callable[..., Any], now: Callable[..., Any]) -> tuple[Arrays, Arrays]:
    with tempfile.TemporaryDirectory() as scratch:
        written = release(_write, design, Path(scratch, "study"))
        fresh, found = now(_extend, design, Path(scratch, "study"))
    return written | fresh, found


def measure(names: list[str], trees: Trees, options: Namespace) -> Iterator[tuple[Row, bool]]:
    with side(trees[0], options.cores) as release, side(trees[1], options.cores) as now:
        for name in names:
            yield verdict(name, partial(_both, WORKLOADS[name], release, now))
