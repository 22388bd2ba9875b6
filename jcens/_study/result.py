"""The results of a study, as tables."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jcens._data import Sample
from jcens._simulation import RANDOM_STREAM_VERSION, Source, source_of
from jcens._study.cells import Cell, cell_table, covariates, draw, find
from jcens._study.design import Design
from jcens._study.errors import StudyError, unknown
from jcens._study.kinds import FAMILY, SCHEME
from jcens._study.reporting import measures, tables
from jcens._study.reporting.measures import FIRST_MEASURES, MEASURES, MISSING
from jcens._study.reporting.moments import Moments
from jcens._study.reporting.totals import Totals
from jcens._study.running.schedule import Schedule
from jcens._study.specification import rebuild
from jcens._study.storing import chunks
from jcens._study.storing.folder import Folder
from jcens._study.storing.manifest import Manifest
from jcens._study.storing.scratch import Scratch

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_COLUMNS = (
    *("estimator", "parameter", "true_value", "replicates", "failed", "censored_fraction"),
    *(column for name in FIRST_MEASURES for column in (name, f"{name}_mcse")),
    *("discarded", "no_se", "no_interval"),
    *(column for name in (*MEASURES[len(FIRST_MEASURES) :], "duration") for column in (name, f"{name}_mcse")),
    "fell_back",
)


class StudyResult:
    """What `Study.run` and `jcens.load` return.

    Attributes:
        complete: False for a folder whose study was interrupted or is still running.
        path: The folder, or None.
    """

    def __init__(
        self,
        manifest: Manifest,
        totals: dict[str, Totals],
        store: Folder | Scratch,
        *,
        complete: bool,
        designs: Mapping[str, Design] | None = None,
    ) -> None:
        self._manifest, self._totals, self._store, self._designs = manifest, totals, store, designs
        self.complete = complete
        self.path: Path | None = store.path if isinstance(store, Folder) else None

    def summary(self) -> pd.DataFrame:
        """A row for each cell, estimator and parameter, with each measure and its Monte Carlo standard error.

        Measures rest on the `replicates − failed − discarded` usable replicates. Of those, `no_se` are left out of
        `model_se`, and `no_interval` out of `coverage` and `width`. A measure that does not apply is NaN.
        """
        rows = [(cell.key, *_summary_row(totals, *target)) for cell, totals, target in self._targets()]
        return self._with_cells(rows, _SUMMARY_COLUMNS)

    def failures(self) -> pd.DataFrame:
        """The `count` and `share` of replicates by cell, estimator and status, for every status but `CONVERGED`.

        `NOT_FINITE` marks a replicate whose estimate is NaN or infinite although its status is good, and `DISCARDED`
        one that the estimator set aside by design. `BOUNDARY` is listed, although its estimates are usable.
        """
        labels = list(self._manifest.study["estimators"])
        rows = [
            (cell, key[1], key[2], count, count / totals.replicates)
            for cell, totals in self._totals.items()
            for key, count in sorted(_statuses(totals), key=lambda item: (labels.index(item[0][1]), item[0][2]))
            if key[2] != "CONVERGED"
        ]
        return self._with_cells(rows, ("estimator", "status", "count", "share"))

    def efficiency(self, reference: str | None = None) -> pd.DataFrame:
        """MSE(reference)/MSE(estimator) for each other estimator: above 1, that estimator is the better one.

        Both errors are taken on the `pairs` of replicates that are usable for both. The default reference is the
        study's first estimator.
        """
        labels = list(self._manifest.study["estimators"])
        reference = labels[0] if reference is None else reference
        if reference not in labels:
            raise StudyError(unknown("estimator", reference, labels))
        rows = [
            (cell.key, *target, reference, *found)
            for cell, totals, target in self._targets()
            if (found := measures.efficiency(totals, reference, *target))
        ]
        return self._with_cells(rows, ("estimator", "parameter", "reference", "pairs", "efficiency", "efficiency_mcse"))

    def replicates(self, cell: int | str | None = None) -> pd.DataFrame:
        """A row for each replicate, estimator and parameter: of every cell, or of one given by key or position."""
        import pyarrow as pa

        chosen = self._manifest.cells if cell is None else [find(self._manifest.cells, cell)]
        positions = {one.key: position for position, one in enumerate(chosen)}
        spans = [span for span in self._store.spans() if span.cell in positions]
        parts = [chunks.rows(None)]
        for span in sorted(spans, key=lambda span: (positions[span.cell], span.start)):
            part = chunks.rows(self._store.read(span))
            if not part.num_rows:
                raise StudyError(
                    f"replicates {span.start} to {span.stop - 1} of cell {span.cell} were computed with "
                    "keep_replicates=False (--no-replicates), so only their summaries exist"
                )
            parts.append(part.sort_by("replicate"))
        frame = pa.concat_tables(parts).to_pandas()
        return self._join_cells(frame.astype({"reject": "boolean"}))

    def cells(self) -> pd.DataFrame:
        """A row for each cell, with its key in the column `cell`."""
        return cell_table(self._manifest.cells)

    def sample(self, cell: int | str, replicate: int) -> Sample:
        """Draw one replicate's sample again. `cell` is a key or a position in `cells()`; replicates count from 0."""
        return draw(*self._source(cell), replicate)

    def covariates(self, cell: int | str, replicate: int) -> dict[str, Any]:
        """The covariates of the units in that `sample`, by column."""
        return covariates(*self._source(cell), replicate)

    def _source(self, cell: int | str) -> tuple[Source, int, Cell]:
        found = find(self._manifest.cells, cell)
        if self._manifest.random_stream_version != RANDOM_STREAM_VERSION:
            raise StudyError(f"these samples can be drawn again only with jcens {self._manifest.versions[0]['jcens']}")
        source = self._designs[found.key].source if self._designs else _rebuilt(found)
        return source, self._manifest.study["seed"], found

    def table(
        self, format: str = "markdown", measures: str | Sequence[str] | None = None, *, wide: bool = False
    ) -> str:
        """The summary as "text", "markdown", "latex" or "csv".

        CSV has full precision and by default every measure. The others show `value (Monte Carlo error)`, by default
        for whichever of bias, rmse, coverage, width and rejection apply. Text says what is constant once, and fits
        the terminal. A `wide` table has the estimators across, with mse for rmse and no errors, as journals print it.
        """
        return tables.table(self.summary(), format, [measures] if isinstance(measures, str) else measures, wide)

    def __str__(self) -> str:
        return self.table("text")

    def __repr__(self) -> str:
        done = sum(totals.replicates for totals in self._totals.values())
        state = "" if self.complete else ", incomplete"
        return f"<StudyResult: {len(self._manifest.cells):,} cells, {done:,} replicates{state}>"

    def _targets(self) -> Iterator[tuple[Cell, Totals, tuple[str, str]]]:
        """In the study's order, with the truth's parameters first and the study's own targets last."""
        labels = list(self._manifest.study["estimators"])
        for cell in self._manifest.cells:
            totals = self._totals.get(cell.key, Totals())
            rank = {name: position - len(cell.parameters) for position, name in enumerate(cell.parameters)}
            rank |= {name: position for position, name in enumerate(self._manifest.study.get("targets", ()), 1)}
            ordered = sorted((labels.index(label), rank.get(name, 0), label, name) for label, name in totals.targets)
            yield from ((cell, totals, (label, name)) for _, _, label, name in ordered)

    def _with_cells(self, rows: Sequence[tuple[Any, ...]], columns: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        return self._join_cells(pd.DataFrame(rows, columns=["cell", *columns]))

    def _join_cells(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Put the columns that describe each row's cell first, and its key last."""
        import pandas as pd

        described = self.cells().set_index("cell").loc[frame["cell"]].reset_index(drop=True)
        return pd.concat([described, frame.drop(columns="cell"), frame[["cell"]]], axis="columns")


def load(path: str | os.PathLike[str]) -> StudyResult:
    """Open a study folder. It may be unfinished, or still being written; then a warning says so."""
    folder = Folder(path)
    manifest = folder.manifest()
    schedule = Schedule({cell.key: cell.n for cell in manifest.cells}, manifest.study["replicates"], manifest.target)
    for chunk in folder.stored(manifest, repair=False):
        schedule.restore(chunk.span, chunk.totals)
    schedule.begin()
    if not schedule.idle:
        done = f"{schedule.done:,} of {schedule.total:,} replicates"
        warnings.warn(f"the study in {folder.path} is incomplete, with {done}; run it again to finish", stacklevel=2)
    return StudyResult(manifest, schedule.totals(), folder, complete=schedule.idle)


def _rebuilt(cell: Cell) -> Source:
    try:
        truth, scheme = rebuild(FAMILY, cell.truth, "truth"), rebuild(SCHEME, cell.censoring, "censoring")
    except StudyError as error:
        raise StudyError(f"{error}; build the Study in Python and call its sample()") from None
    return source_of(truth, cell.n, scheme)


def _statuses(totals: Totals) -> list[tuple[tuple[str, ...], int]]:
    return [(key, count) for key, count in totals.counts.items() if key[0] == "status"]


def _lacking(totals: Totals, series: str, estimator: str, parameter: str) -> int:
    """How many usable replicates lack something that their estimator does supply."""
    moments = totals.moments.get((series, estimator, parameter))
    return 0 if moments is None else totals.counts["usable", estimator, parameter] - moments.size


def _summary_row(totals: Totals, estimator: str, parameter: str) -> tuple[Any, ...]:
    target = (estimator, parameter)
    found = measures.measures(totals, *target)
    discarded = totals.counts["discarded", *target]
    return (
        *target,
        totals.moments.get(("true_value", *target), Moments()).mean,
        totals.replicates,
        totals.replicates - discarded - totals.counts["usable", *target],
        totals.moments["censored_fraction",].mean,
        *(number for name in FIRST_MEASURES for number in found.get(name, MISSING)),
        discarded,
        _lacking(totals, "squared_se", *target),
        _lacking(totals, "width", *target),
        *(number for name in MEASURES[len(FIRST_MEASURES) :] for number in found.get(name, MISSING)),
        *measures.duration(totals),
        totals.counts["fell_back", *target],
    )


def study_warnings(result: StudyResult) -> str:
    """A sentence on each thing that a measure leaves out or hides; empty if there is none."""
    counts: Counter[str] = Counter()
    for totals in result._totals.values():
        for key, count in _statuses(totals):
            counts[key[2]] += count
    failed = {name: count for name, count in counts.items() if name not in ("CONVERGED", "BOUNDARY", "DISCARDED")}
    sentences = []
    if failed:
        causes = ", ".join(f"{count:,} {name}" for name, count in sorted(failed.items()))
        sentences.append(
            f"{sum(failed.values()):,} of {counts.total():,} fits failed ({causes}) and are left out of the "
            "measures; see the `failed` column, and failures() or --failures."
        )
    if bare := sum(_lacking(totals, "width", *target) for _, totals, target in result._targets()):
        sentences.append(f"{bare:,} estimates have no interval and are left out of coverage; see `no_interval`.")
    targets = result._manifest.study.get("targets", ())
    for cell, totals, (estimator, name) in result._targets():
        if name in targets and ("true_value", estimator, name) not in totals.moments:
            sentences.append(f"The true value of {name} is NaN in {cell}, so it has no bias or coverage there.")
            break
    if plain := sum(totals.counts["fell_back", *target] for _, totals, target in result._targets()):
        sentences.append(f"{plain:,} adjusted intervals have a limit of the plain profile; see `fell_back`.")
    if dominated := [
        (cell, *target) for cell, totals, target in result._targets() if measures.is_dominated(totals, *target)
    ]:
        cell, estimator, parameter = dominated[0]
        others = f", and in {len(dominated) - 1:,} more rows" * (len(dominated) > 1)
        sentences.append(
            f"A few replicates dominate the mean, bias and mse of {parameter} by {estimator!r} in {cell}{others}: "
            "the largest 1% of the errors is over half of their sum. See median_bias and median_absolute_error."
        )
    return " ".join(sentences)


def manifest_of(result: StudyResult) -> Manifest:
    return result._manifest
