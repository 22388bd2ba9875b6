"""The causes of failures: labels as the user gives them, and the codes that a sample stores."""

import math
from numbers import Real
from typing import Any

import numpy as np

from jcens._data.errors import DataError

UNKNOWN = -1
_NOT_KNOWN = ("", "?", "unknown", "<na>", "nan")


def cause_label(value: Any) -> str | None:
    """As text, with 2.0 the same cause as 2. None for a cause that is not known."""
    if isinstance(value, Real) and math.isfinite(value) and float(value).is_integer():
        return str(int(float(value)))
    return None if value is None or str(value).strip().lower() in _NOT_KNOWN else str(value).strip()


def coded(given: Any, failed: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each record's place among the labels, and those labels. What a survivor is given does not count."""
    cells = np.asarray(given, None if isinstance(given, np.ndarray) else object)
    if cells.ndim and cells.shape != failed.shape[-cells.ndim :]:
        raise DataError(f"the arrays do not match: time has shape {failed.shape}, cause has shape {cells.shape}")
    cells = np.broadcast_to(cells, failed.shape)[failed]
    if cells.dtype == object:
        cells = np.array([cause_label(cell) or "" for cell in cells], str)
    distinct, which = np.unique(cells, return_inverse=True)
    own = [cause_label(each) for each in distinct.tolist()]
    labels, codes = tuple(sorted(set(filter(None, own)))), np.full(failed.shape, UNKNOWN)
    codes[failed] = np.array([UNKNOWN if each is None else labels.index(each) for each in own], int)[which]
    return codes, labels


def recoded(codes: Any, labels: tuple[str, ...], wanted: tuple[str, ...], xp: Any) -> Any:
    """The places among the `wanted` labels, which include the others. `xp` is NumPy or `jax.numpy`."""
    found = codes
    for place, label in enumerate(labels):
        found = found if wanted.index(label) == place else xp.where(codes == place, wanted.index(label), found)
    return found
