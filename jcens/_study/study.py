"""A simulation study: truths × sizes × censoring schemes × estimators."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

from jcens._data import Sample
from jcens._numerics import on_host, warn
from jcens._simulation import Given, Truth
from jcens._study import arguments, limits, specification
from jcens._study.cells import Cell, cell_key, cell_table, covariates, draw, find, stream
from jcens._study.describe import describe
from jcens._study.errors import StudyError
from jcens._study.limits import whole_number
from jcens._study.result import StudyResult, study_warnings
from jcens._study.running.pools import check_executor, open_pool
from jcens._study.running.progress import reporting
from jcens._study.running.runner import drain
from jcens._study.running.schedule import Schedule
from jcens._study.running.work import Task
from jcens._study.staging import stagings_of
from jcens._study.storing import provenance as provenance
from jcens._study.storing.chunks import Span
from jcens._study.storing.folder import Folder
from jcens._study.storing.manifest import Manifest
from jcens._study.storing.resuming import check_continuation, other_fingerprints
from jcens._study.storing.scratch import Scratch
from jcens.censoring import Scheme, Uncensored
from jcens.estimators import MLE
from jcens.estimators._estimator import Estimator, Frozen
from jcens.estimators._mle import RegressionMLE
from jcens.estimators._targets import WithTargets

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """Every estimator, on the same samples, in each combination of a truth, a size and a censoring scheme.

    Args:
        truth: A distribution or a `Regression`, or several.
        n: A sample size, or several. A scheme that fixes n has only that size, and needs none.
        censoring: A scheme, or several. The default is no censoring.
        estimators: Estimators by label. Each is from `jcens.estimators`, or is a function of `(key, sample)` or
            `(key, sample, truth)`. The default is `{"mle": MLE()}`, with `RegressionMLE` for a `Regression`.
        replicates: The number of samples in each cell; with `target_mcse`, the most that a cell may take.
        seed: With a cell's content and a replicate's number, this fixes the sample.
        targets: By name, each a text such as "quantile(0.1)" or a function of a distribution. They are reported beside
            the parameters by every estimator that can give them, and their true values are the truth's.
        target_mcse: Stop each cell once these measures have at most these Monte Carlo errors, such as
            `{"coverage": 0.002}`.

    Raises:
        StudyError: If any part is invalid. Every cell is checked here, before any work.
    """

    def __init__(
        self,
        *,
        truth: Given | Iterable[Given],
        n: int | Iterable[int] | None = None,
        censoring: Scheme | Iterable[Scheme] | None = None,
        estimators: Mapping[str, Estimator | Callable[..., Any]] | None = None,
        replicates: int,
        seed: int = 0,
        target_mcse: Mapping[str, float] | None = None,
        targets: Mapping[str, Any] | None = None,
    ) -> None:
        truths, sizes = arguments.listed("truth", truth), [] if n is None else arguments.listed("n", n)
        schemes = [Uncensored() if scheme is None else scheme for scheme in arguments.listed("censoring", censoring)]
        limits.check_cells(len(truths) * max(len(sizes), 1) * len(schemes))
        sizes = [whole_number("n", size, 1, limits.MAX_N) for size in sizes]
        for scheme in schemes:
            if not isinstance(scheme, Scheme):
                raise StudyError(f"censoring must be a scheme such as jcens.censoring.TypeI(time=1.0), not {scheme!r}")
        parameters = [arguments.true_parameters(distribution) for distribution in truths]
        usual = RegressionMLE() if Truth.of(truths[0]).slopes else MLE()
        methods = arguments.by_label({"mle": usual} if estimators is None else estimators)
        sizes, grid = arguments.grid_of(truths, arguments.distinct("n", sizes), schemes)
        with on_host():
            specs = {} if targets is None else arguments.targets_of(targets, truths)
        described: dict[str, Any] = {
            "replicates": whole_number("replicates", replicates, 1, limits.MAX_REPLICATES),
            "seed": whole_number("seed", seed, 0, limits.MAX_SEED),
            "n": sizes,
            "truth": arguments.distinct("truth", truths),
            "censoring": arguments.distinct("censoring", schemes),
            "estimators": describe(methods),
            **({"targets": {name: arguments.described_target(spec) for name, spec in specs.items()}} if specs else {}),
            **({} if target_mcse is None else {"target_mcse": arguments.precision(target_mcse)}),
        }
        self._estimators = {
            label: WithTargets(each, Frozen(specs)) if specs else each for label, each in methods.items()
        }
        labels, cells, self._designs = [str(scheme) for scheme in schemes], [], {}
        with on_host():
            for i, size, j in grid:
                parts = described["truth"][i], size, described["censoring"][j]
                cells.append(cell := Cell(cell_key(*parts), *parts, truths[i].name, parameters[i], labels[j]))
                self._designs[cell.key] = arguments.design_of(cell, truths[i], schemes[j], self._estimators)
        self._manifest = Manifest(described, cells)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], **changes: Any) -> Study:
        """Read a specification. Keywords such as `replicates=100` replace the file's values."""
        try:
            return cls(**specification.arguments(specification.read_toml(path)) | changes)
        except StudyError as error:
            raise StudyError(f"{os.fspath(path)}: {error}") from None

    def cells(self) -> pd.DataFrame:
        """A row for each cell, with its key in the column `cell`."""
        return cell_table(self._manifest.cells)

    def sample(self, cell: int | str, replicate: int) -> Sample:
        """Draw one replicate's sample again. `cell` is a key or a position in `cells()`; replicates count from 0."""
        found = find(self._manifest.cells, cell)
        return draw(self._designs[found.key].source, self._manifest.study["seed"], found, replicate)

    def covariates(self, cell: int | str, replicate: int) -> dict[str, Any]:
        """The covariates of the units in that `sample`, by column."""
        found = find(self._manifest.cells, cell)
        return covariates(self._designs[found.key].source, self._manifest.study["seed"], found, replicate)

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        executor: Any = None,
        threads: int | None = None,
        chunk_size: int | None = None,
        keep_replicates: bool = True,
        progress: bool | Callable[[int, int], object] = False,
    ) -> StudyResult:
        """Compute the study. No argument changes the summary.

        Args:
            out: A folder for the results. If it holds part of this study, only the rest is computed.
            executor: A Dask `Client` or a `concurrent.futures` executor. The default is this process.
            threads: Threads for each chunk: by default every core here, or one on an executor's worker.
            chunk_size: Replicates in each unit of work and of storage.
            keep_replicates: False stores only what the summaries need.
            progress: True for a bar on standard error, or a function of the replicates done and their total.
        """
        check_executor(executor)
        threads = None if threads is None else whole_number("threads", threads, 1, 4096)
        chunk_size = None if chunk_size is None else whole_number("chunk_size", chunk_size, 1, limits.MAX_CHUNK)
        study, identity = self._manifest.study, self._manifest.identity
        store = Scratch() if out is None else Folder(out)
        schedule = Schedule(
            {key: design.units for key, design in self._designs.items()}, study["replicates"], self._manifest.target
        )

        manifest = self._manifest

        def task_for(span: Span, keep: bool = keep_replicates) -> Task:
            labels = tuple(study["estimators"])
            return Task(identity, span, stream(study["seed"], span.cell), stagings[span.cell], labels, keep)

        with ExitStack() as stack:
            pool = stack.enter_context(open_pool(executor, self._designs, tuple(self._estimators.values()), threads))
            stagings = stagings_of(self._designs, study["replicates"], not pool.wants_large_chunks())
            if isinstance(store, Folder):
                old = stack.enter_context(store.writing(manifest))
                named = provenance.parts(manifest.cells, self._designs, self._estimators)
                code = provenance.fingerprints(named)
                suspects = [] if old is None else other_fingerprints(old, code, named)
                with nullcontext() if executor is None else on_host():
                    uses = provenance.uses(manifest.cells, self._designs, list(self._estimators))
                manifest = provenance.with_provenance(manifest, code, uses)
                if old is not None:
                    for chunk in store.stored(manifest, repair=True):
                        schedule.restore(chunk.span, chunk.totals)
                    check_continuation(store, old, manifest, suspects, uses, lambda *task: pool.submit(task_for(*task)))
                manifest = store.begin(manifest, old)
            schedule.begin()
            with reporting(progress) as report:
                drain(schedule, pool, task_for, store.add, chunk_size, report)
            result = StudyResult(manifest, schedule.totals(), store, complete=True, designs=self._designs)
            if isinstance(store, Folder):
                store.finish(manifest, result.table("csv"))
        _warn(result, schedule)
        return result

    def __repr__(self) -> str:
        study = self._manifest.study
        counts = f"{len(self._designs):,} cells × {study['replicates']:,} replicates"
        return f"<Study: {counts}; estimators {', '.join(study['estimators'])}; seed {study['seed']}>"


def _warn(result: StudyResult, schedule: Schedule) -> None:
    if problems := study_warnings(result):
        warn(problems)
    if short := schedule.short_of_target:
        message = (
            f"{len(short):,} of the cells used all their replicates without reaching target_mcse; raise `replicates`"
        )
        warnings.warn(message, stacklevel=3)
