"""Data sets with fits computed at 40 digits. Each names its source under `about` in fits.json."""

import json
from pathlib import Path

import numpy as np

import jcens

DATA = json.loads(Path(__file__).with_name("fits.json").read_text())


def sample(name, unit=1.0):
    """A row is lower, upper, weight and perhaps a truncation window, with null for an open end."""
    columns = np.array([[*row, None, None][:5] for row in DATA[name]["rows"]], float).T
    lower, upper, entry, limit = (
        unit * np.where(np.isnan(column), end, column)
        for column, end in zip(columns[[0, 1, 3, 4]], [-np.inf, np.inf] * 2, strict=True)
    )
    return jcens.Sample(
        lower,
        upper,
        weight=columns[2],
        truncate_lower=entry if np.isfinite(entry).any() else None,
        truncate_upper=limit if np.isfinite(limit).any() else None,
    )
