"""How much input is accepted. The limits are checked before anything is parsed."""

from jcens._data import DataError

MAX_BYTES = 250_000_000
MAX_CELLS = 100_000_000


def check_size(size: int, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{what} is over the limit of {MAX_BYTES / 1e6:g} MB; group equal records with a count column, "
            "or load it yourself and pass the table to jcens.read"
        )


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise DataError(f"the table spans {cells:,} cells, over the limit of {MAX_CELLS:,}")
