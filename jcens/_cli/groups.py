"""The records of a file as one sample, or as a batch with a sample for each group."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jcens import DataError, Sample
from jcens._data import arrays_of, kinds_of
from jcens._data.covariates.columns import Covariates
from jcens._data.sample import with_causes
from jcens._io import Reading

# Each group is padded to the length of the largest.
_MOST_PADDED_RECORDS = 50_000_000


class Groups:
    """`sample` is the file's own, or with a `column` a batch whose samples are named by `labels`."""

    def __init__(self, reading: Reading, column: str | None) -> None:
        self.column, self.sample, self._reading = column, reading.sample, reading
        self.labels: list[Any] = [None]
        if column is None:
            return
        values, codes, sizes = np.unique(reading.column(column), return_inverse=True, return_counts=True)
        if len(sizes) * sizes.max() > _MOST_PADDED_RECORDS:
            raise DataError(
                f"--by {column}: {len(sizes):,} groups of up to {sizes.max():,} rows exceed the limit of "
                f"{_MOST_PADDED_RECORDS:,} for their product; put the largest groups in a file of their own"
            )
        self.labels = [_label(value) for value in values]
        places = np.arange(sizes.max())
        firsts = np.cumsum(sizes) - sizes
        self._records = np.argsort(codes, kind="stable")[firsts[:, None] + np.minimum(places, sizes[:, None] - 1)]
        whole = reading.sample[self._records]
        windows = {
            name: getattr(whole, name)
            for name in ("truncate_lower", "truncate_upper")
            if np.isfinite(getattr(reading.sample, name)).any()
        }
        self.sample = Sample(whole.lower, whole.upper, weight=whole.weight * (places < sizes[:, None]), **windows)
        self.sample = with_causes(self.sample, arrays_of(whole).cause, kinds_of(whole).causes)

    def arranged(self, column: str) -> np.ndarray:
        """A column of the file, in the shape of the `sample`. Blank text is None."""
        values = self._reading.column(column)
        values = np.where(values == "", np.array(None), values) if values.dtype == object else values
        return values if self.column is None else values[self._records]

    def covariates(self, whole: Covariates, group: int | None = None) -> Covariates:
        """Likewise. They are coded for the whole file, so a coefficient means the same in every group."""
        return whole if self.column is None else whole.of_records(self._records[... if group is None else group])

    def alone(self, place: int) -> Sample:
        return self.sample if self.column is None else self.sample[place]

    def name(self, place: int) -> str:
        return "(blank)" if self.labels[place] is None else str(self.labels[place])

    def title(self, place: int) -> str | None:
        """Such as "lot = 7", or None without groups."""
        return None if self.column is None else f"{self.column} = {self.name(place)}"

    def locate(self, error: DataError, group: int | None = None) -> DataError:
        """An error about a record, reworded to name the file's line. `group` is that of a sample taken alone."""
        if error.row is not None and self.column is not None:
            error = DataError(error.cause, int(self._records[error.sample[0] if error.sample else group, error.row]))
        return self._reading.locate(error)

    @contextmanager
    def naming_lines(self, group: int | None = None) -> Iterator[None]:
        """`locate` any error about a record."""
        try:
            yield
        except DataError as error:
            raise self.locate(error, group) from None


def group_column(by: str | None, covariates: list[str]) -> list[str]:
    """The column of `--by`, if any, for the reader to keep."""
    if by in covariates:
        raise ValueError(f"{by} is constant within each group of --by, so it cannot be a covariate too")
    return [] if by is None else [by]


def _label(value: Any) -> str | float | None:
    if isinstance(value, str):
        return value or None
    return None if np.isnan(value) else int(value) if float(value).is_integer() else float(value)
