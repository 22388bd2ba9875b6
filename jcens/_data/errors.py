"""The error for malformed data."""

from collections.abc import Callable

import numpy as np

from jcens._numerics import AnyArray


class DataError(ValueError):
    """Malformed data.

    `cause` says what is wrong. `row` is the record, counted from 0, and `sample` its sample's place in a batch.
    """

    def __init__(self, message: str, row: int | None = None, sample: tuple[int, ...] = ()) -> None:
        self.cause, self.row, self.sample = message, row, sample
        place = [f"sample {sample[0] if len(sample) == 1 else sample}"] if sample else []
        place += [] if row is None else [f"row {row}"]
        super().__init__(f"{', '.join(place)}: {message}" if place else message)


def refuse(bad: AnyArray, cause: Callable[[tuple[int, ...]], str]) -> None:
    """Raise for the first record marked `bad`. `cause` words the message, given that record's index."""
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
        others = int(np.count_nonzero(bad)) - 1
        tail = f" (and {others:,} more such {'row' if others == 1 else 'rows'})" if others else ""
        raise DataError(cause(index) + tail, index[-1], index[:-1])
