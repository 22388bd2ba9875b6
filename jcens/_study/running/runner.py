"""Feed a schedule to a pool, and store what comes back."""

import queue
from collections.abc import Callable
from concurrent.futures import Future

from jcens._study.running.pools import Pool
from jcens._study.running.progress import Report
from jcens._study.running.schedule import Schedule
from jcens._study.running.work import Task
from jcens._study.storing.chunks import Chunk, Span


def drain(
    schedule: Schedule,
    pool: Pool,
    task_for: Callable[[Span], Task],
    store: Callable[[Chunk], None],
    chunk_size: int | None,
    report: Report,
) -> None:
    """Run until the schedule is finished. Each span is handed out once and taken back once, by this thread alone."""
    running: set[Future[Chunk]] = set()
    finished: queue.SimpleQueue[Future[Chunk]] = queue.SimpleQueue()
    report(schedule.done, schedule.total)
    try:
        while running or not schedule.idle:
            while not schedule.idle and len(running) < pool.backlog():
                future = pool.submit(task_for(schedule.take(chunk_size, pool.slots(), pool.wants_large_chunks())))
                running.add(future)
                future.add_done_callback(finished.put)
            try:
                # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
                future = finished.get(timeout=1.0)
            except queue.Empty:
                continue
            running.remove(future)
            chunk = future.result()
            store(chunk)
            schedule.finish(chunk.span, chunk.totals)
            report(schedule.done, schedule.total)
    finally:
        for future in running:
            future.cancel()
