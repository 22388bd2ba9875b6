"""The one warning for samples that gave no ordinary estimate."""

import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from jcens._inference.status import EXPLANATIONS, Status

_PACKAGE = str(Path(__file__).parent.parent)


class FitWarning(UserWarning):
    """Some samples gave no estimate, or one that needs care."""


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FitWarning, stacklevel=level)


def describe_failures(status: Any, what: str = "fit") -> str | None:
    """How many samples did not converge and why, or None if all did."""
    if not np.any(status):
        return None
    if np.ndim(status) == 0:
        return f"the {what} ended as {Status(int(status)).name}: {EXPLANATIONS[Status(int(status))]}"
    counts = np.bincount(np.ravel(status))
    lines = [f"{counts[1:].sum():,} of {counts.sum():,} {what}s did not converge"]
    lines += [
        f"  {n:,} {Status(code).name}: {EXPLANATIONS[Status(code)]}" for code, n in enumerate(counts) if code and n
    ]
    return "\n".join(lines)


def warn_of_failures(status: Any, what: str = "fit") -> None:
    if message := describe_failures(status, what):
        warn(message)
