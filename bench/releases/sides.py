"""The two source trees, and processes that import jcens from one of them."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import HERE, process

import jcens

Trees = tuple[Path, Path]  # the release, and then the working tree

WORKING_TREE = HERE.resolve().parent


@contextmanager
def extracted(commit: str) -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", commit, "--", "jcens"], cwd=WORKING_TREE, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"cannot extract {commit}: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory(prefix="jcens-release-") as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder).resolve()


def _settle(tree: Path) -> None:
    if Path(jcens.__file__).resolve().parents[1] != tree:
        raise RuntimeError(f"jcens came from {jcens.__file__}, and not from {tree}")
    warnings.simplefilter("ignore", jcens.FitWarning)  # some samples have no estimate on purpose


@contextmanager
def side(tree: Path, cores: int) -> Iterator[Callable[..., Any]]:
    """A `harness.process` whose jcens is that of `tree`. What it returns must hold no object of jcens."""
    sys.path.insert(0, str(tree))  # a spawned process starts with its parent's path
    try:
        with process(cores, cold=True) as run:
            run(_settle, tree)
            yield run
    finally:
        sys.path.remove(str(tree))
