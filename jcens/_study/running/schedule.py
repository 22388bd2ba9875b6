"""Which replicates are still to be computed, and when a cell is finished."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from jcens._study.errors import StudyError
from jcens._study.reporting.measures import measures
from jcens._study.reporting.totals import Totals
from jcens._study.storing.chunks import Span

# Chunks start small, so that little is lost when an estimator is slow, and grow with the work already done.
_FIRST_CHUNK = 2048
_LARGEST_CHUNK = 32_768
_CHUNK_RECORDS = 2**23


def checkpoints() -> Iterator[int]:
    """Where a cell's Monte Carlo error is looked at: 1000, 1500, 2000, 3000, 4000, 6000, ...

    The list is fixed, so where a cell stops does not depend on chunks, workers or interruptions.
    """
    base = 1000
    while True:
        yield from (base, base * 3 // 2)
        base *= 2


def reached(cell: str, totals: Totals, target: Mapping[str, float]) -> bool:
    """Whether every row of the cell has met the target for every measure that applies to it."""
    rows = [measures(totals, *pair) for pair in totals.targets]
    for name in target:
        if not any(name in row for row in rows):
            raise StudyError(f"target_mcse asks for {name!r}, which no estimator yields in cell {cell}")
    return all(row[name][1] <= largest for name, largest in target.items() for row in rows if name in row)


@dataclass
class _Progress:
    """A cell's totals by stage. A stage runs from one checkpoint to the next, and no chunk lies in two."""

    stages: dict[int, Totals] = field(default_factory=dict)
    stored: list[Span] = field(default_factory=list)
    stage: int = 0

    def totals(self, last_stage: float = float("inf")) -> Totals:
        merged = Totals()
        for stage in sorted(self.stages):
            if stage <= last_stage:
                merged.add(self.stages[stage])
        return merged


class Schedule:
    """Call `restore` for each stored chunk, then `begin`; then `take` spans and `finish` them in any order."""

    def __init__(self, sizes: Mapping[str, int], replicates: int, target: Mapping[str, float]) -> None:
        self._sizes, self._target = sizes, target
        self._edges = [0]
        for checkpoint in checkpoints() if target else ():
            if checkpoint >= replicates:
                break
            self._edges.append(checkpoint)
        self._edges.append(replicates)
        self._cells = {cell: _Progress() for cell in sizes}
        self._open: deque[Span] = deque()
        self.done = 0
        self.total = replicates * len(sizes)
        self.short_of_target: list[str] = []

    def restore(self, span: Span, totals: Totals) -> None:
        self._cells[span.cell].stored.append(span)
        self._record(span, totals)

    def begin(self) -> None:
        for cell in reversed(self._cells):
            self._advance(cell)

    @property
    def idle(self) -> bool:
        return not self._open

    def take(self, chunk_size: int | None, slots: int = 1, large: bool = False) -> Span:
        """The next span. Without a `chunk_size` it is small enough to give each of `slots` workers several."""
        cell, start, stop = self._open.popleft()
        if chunk_size is None:
            grown = _LARGEST_CHUNK if large else max(_FIRST_CHUNK, _power_of_two(start // 4))
            chunk_size = min(grown, _LARGEST_CHUNK, _power_of_two(_CHUNK_RECORDS // self._sizes[cell]))
            if slots > 1:
                chunk_size = min(chunk_size, max(128, _power_of_two(self.total // (4 * slots))))
            # A tiny last chunk would be given a compiled program of its own.
            if stop - start < 1.25 * chunk_size:
                chunk_size = stop - start
        if start + chunk_size < stop:
            # After a cell's first chunk the others get their turn, so that their programs compile side by side.
            put = self._open.append if start == 0 and slots > 1 else self._open.appendleft
            put(Span(cell, start + chunk_size, stop))
        return Span(cell, start, min(start + chunk_size, stop))

    def finish(self, span: Span, totals: Totals) -> None:
        self._record(span, totals)
        if self._stage_is_full(self._cells[span.cell]):
            self._advance(span.cell)

    def totals(self) -> dict[str, Totals]:
        return {cell: progress.totals() for cell, progress in self._cells.items() if progress.stages}

    def _record(self, span: Span, totals: Totals) -> None:
        stage = sum(edge <= span.start for edge in self._edges) - 1
        self._cells[span.cell].stages.setdefault(stage, Totals()).add(totals)
        self.done += span.stop - span.start

    def _stage_is_full(self, progress: _Progress) -> bool:
        start, stop = self._edges[progress.stage : progress.stage + 2]
        return progress.stages.get(progress.stage, Totals()).replicates == stop - start

    def _advance(self, cell: str) -> None:
        """Move past the stages that are full; then either end the cell or open what its stage lacks."""
        progress = self._cells[cell]
        while self._stage_is_full(progress):
            is_last = progress.stage + 2 == len(self._edges)
            met = bool(self._target) and reached(cell, progress.totals(progress.stage), self._target)
            if met or is_last:
                self.total -= self._edges[-1] - sum(totals.replicates for totals in progress.stages.values())
                if self._target and not met:
                    self.short_of_target.append(cell)
                return
            progress.stage += 1
        start, stop = self._edges[progress.stage : progress.stage + 2]
        gaps = []
        for span in [*sorted(span for span in progress.stored if start <= span.start < stop), Span(cell, stop, stop)]:
            if start < span.start:
                gaps.append(Span(cell, start, span.start))
            start = span.stop
        self._open.extendleft(reversed(gaps))


def _power_of_two(at_most: int) -> int:
    return 1 << max(at_most.bit_length() - 1, 0)
