"""Report how many replicates are done."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jcens._engine.activity import unshown, working

Report = Callable[[int, int], object]


@contextmanager
def reporting(progress: bool | Report) -> Iterator[Report]:
    """Yield a function of (done, total): the caller's own, a bar on standard error for True, or an idle one."""
    if callable(progress):
        with unshown():
            yield progress
    elif not progress:
        with working():
            yield lambda done, total: None
    else:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

        count = "{task.completed:,.0f}/{task.total:,.0f} replicates"
        columns = (BarColumn(), TaskProgressColumn(), count, TimeElapsedColumn(), "left:", TimeRemainingColumn())
        bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, speed_estimate_period=600)

        def report(done: int, total: int) -> None:
            # The bar starts at what was already stored, so that the time left rests on this run's rate alone.
            if not bar.task_ids:
                bar.add_task("", completed=done, total=total)
                bar.start()
            bar.update(bar.task_ids[0], completed=done, total=total)

        try:
            with unshown():
                yield report
        finally:
            if bar.task_ids:
                bar.stop()
