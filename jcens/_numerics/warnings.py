"""The one kind of warning about results."""

import sys
import warnings
from pathlib import Path
from types import FrameType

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
