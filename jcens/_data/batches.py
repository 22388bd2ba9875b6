"""A kernel applied to each sample of a batch."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._data.sample import PADDING, Arrays, Sample, arrays_of, kinds_of, trusted
from jcens._engine import UNKNOWN_WORK, PerRecord, Work, map_items, padded_width
from jcens._numerics import PyTree


def map_samples(
    kernel: Callable[..., PyTree],
    static: tuple[Any, ...],
    shared: PyTree,
    sample: Sample,
    own: PyTree = None,
    *,
    work: Work = UNKNOWN_WORK,
    pad: bool | int = True,
    **others: Any,
) -> PyTree:
    """`kernel(*static, shared, (one sample, its own))` for each sample of a batch.

    The leaves of `own` and of the result have the batch's shape as their leading axes. Samples are padded with
    records of weight 0, so a result with an axis of records is longer than the sample. `pad` may be the width, and the
    `others` are options of `map_items`.
    """
    batch, n = sample.batch_shape, sample.shape[-1]
    total = math.prod(batch)

    def flat(leaf: Any) -> Any:
        if isinstance(leaf, PerRecord):
            return PerRecord(flat(leaf.array), leaf.fill)
        return np.reshape(leaf, (total, *np.shape(leaf)[len(batch) :]))

    columns = (
        None if column is None else PerRecord(np.asarray(column, type(fill)), fill)
        for column, fill in zip(arrays_of(sample), PADDING, strict=True)
    )
    items = jax.tree.map(flat, (trusted(Arrays(*columns), kinds_of(sample)), own))
    width = padded_width(n, total) if pad is True else pad or n
    results = map_items(kernel, static, shared, items, width=width, work=work, **others)
    return jax.tree.map(lambda leaf: leaf.reshape((*batch, *leaf.shape[1:]))[()], results)
