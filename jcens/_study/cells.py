"""A cell is one truth, one sample size and one censoring scheme. Its content names it and seeds its samples."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax

from jcens._data import Sample
from jcens._simulation import Source
from jcens._simulation.sources import samples_of
from jcens._study.describe import canonical, digest
from jcens._study.errors import StudyError
from jcens._study.limits import MAX_REPLICATES, whole_number
from jcens._study.reporting.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd

_LONGEST = 48  # characters of a label that tells cells apart
_COLUMNS = {
    *("cell", "family", "n", "censoring", "estimator", "parameter", "true_value", "replicates", "failed", "discarded"),
    *("censored_fraction", "no_se", "no_interval", "replicate", "estimate", "se", "lower", "upper", "reject", "status"),
    *(
        "usable",
        "count",
        "share",
        "reference",
        "pairs",
        "efficiency",
        "efficiency_mcse",
        "fell_back",
        "duration",
        "duration_mcse",
    ),
    *MEASURES,
    *(f"{name}_mcse" for name in MEASURES),
}


class Cell(NamedTuple):
    """A cell as plain data. `truth` and `censoring` are descriptions; the last three fields label it in tables."""

    key: str
    truth: dict[str, Any]
    n: int
    censoring: dict[str, Any]
    family: str
    parameters: dict[str, float]
    censoring_label: str

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value:.10g}" for name, value in self.parameters.items())
        return f"{self.family}({values}), n = {self.n}, {self.censoring_label}"


def cell_key(truth: dict[str, Any], n: int, censoring: dict[str, Any]) -> str:
    # The letter keeps a spreadsheet from reading a key such as 12e345 as a number.
    return "c" + digest({"truth": truth, "n": n, "censoring": censoring})[:15]


def stream(seed: int, key: str) -> tuple[int, ...]:
    """The four 32-bit words from which a cell's replicates take their random keys."""
    bits = digest({"seed": seed, "cell": key})
    return tuple(int(bits[start : start + 8], 16) for start in range(0, 32, 8))


def find(cells: Sequence[Cell], cell: int | str) -> Cell:
    """A cell by its key or its position."""
    if isinstance(cell, numbers.Integral) and not isinstance(cell, bool) and 0 <= int(cell) < len(cells):
        return cells[int(cell)]
    for candidate in cells:
        if candidate.key == cell:
            return candidate
    raise StudyError(f"no cell {cell!r}; give a key from the `cell` column, or a position from 0 to {len(cells) - 1}")


def draw(source: Source, seed: int, cell: Cell, replicate: int) -> Sample:
    replicate = whole_number("replicate", replicate, 0, MAX_REPLICATES - 1)
    return jax.tree.map(lambda values: values[0], samples_of(source, stream(seed, cell.key), replicate, replicate + 1))


def covariates(source: Source, seed: int, cell: Cell, replicate: int) -> dict[str, Any]:
    return source.covariates(stream(seed, cell.key), whole_number("replicate", replicate, 0, MAX_REPLICATES - 1))


def _further_labels(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """A column, such as "covariates.arm", for each entry in which cells differ that would otherwise read alike."""
    alike: dict[str, list[Cell]] = {}
    for cell in cells:
        alike.setdefault(str(cell), []).append(cell)
    differing: dict[str, None] = {}
    for group in (list(map(_entries, each)) for each in alike.values() if len(each) > 1):
        paths = dict.fromkeys(path for each in group for path in each)
        differing |= {path: None for path in paths if len({each.get(path) for each in group}) > 1}
    entries = list(map(_entries, cells)) if differing else []
    return {path: [each.get(path, "") for each in entries] for path in differing}


def _entries(cell: Cell) -> dict[str, str]:
    """The values in a cell's descriptions, by their paths. Each path has a dot, which no other column's name has."""

    def leaves(path: str, value: Any) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict) and value:
            yield from (leaf for key, each in value.items() for leaf in leaves(f"{path}.{key}", each))
        else:
            text = value if isinstance(value, str) else canonical(value).replace(",", ", ")
            short = text if len(text) <= _LONGEST else f"{text[: _LONGEST - 10]}… #{digest(value)[:7]}"
            yield path.removeprefix("truth.") if path.count(".") > 1 else path, short

    return dict([*leaves("truth", cell.truth), *leaves("censoring", cell.censoring)])


def cell_table(cells: Sequence[Cell]) -> pd.DataFrame:
    """A row for each cell. A true parameter with the name of one of our columns gets the prefix `truth_`."""
    import pandas as pd

    names = dict.fromkeys(name for cell in cells for name in cell.parameters)
    parameters = {
        f"truth_{name}" if name in _COLUMNS else name: [cell.parameters.get(name, float("nan")) for cell in cells]
        for name in names
    }
    return pd.DataFrame(
        {"family": [cell.family for cell in cells]}
        | parameters
        | _further_labels(cells)
        | {"n": [cell.n for cell in cells], "censoring": [cell.censoring_label for cell in cells]}
        | {"cell": [cell.key for cell in cells]}
    )
