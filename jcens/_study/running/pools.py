"""Where chunks run: on threads of this process, on a `concurrent.futures` executor, or on a Dask cluster."""

import functools
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from jcens._engine import Workers
from jcens._study.design import Design
from jcens._study.errors import StudyError
from jcens._study.running import work
from jcens._study.running.work import Task
from jcens._study.storing.chunks import Chunk

THREAD_NAME = "jcens-study"
_RECOUNT_SECONDS = 5.0


class Pool(Protocol):
    def submit(self, task: Task) -> Future[Chunk]: ...

    def slots(self) -> int:
        """How many workers a study's chunks should be cut for."""

    def backlog(self) -> int:
        """How many chunks may be under way at once."""

    def wants_large_chunks(self) -> bool:
        """Whether small chunks would leave a device idle, and each size of chunk cost a program."""


@contextmanager
def open_pool(
    executor: Any, designs: Mapping[str, Design], estimators: tuple[Any, ...], threads: int | None
) -> Iterator[Pool]:
    if _forks(executor):
        warnings.warn(
            "this ProcessPoolExecutor forks, which can deadlock JAX, so the study runs on threads instead; "
            "for processes, create it with mp_context=multiprocessing.get_context('spawn')",
            stacklevel=2,
        )
        executor = None
    if executor is not None:
        yield _Remote(executor, designs, estimators, threads or 1)
        return
    local = _Local(designs, threads)
    try:
        yield local
    finally:
        local.executor.shutdown(wait=False, cancel_futures=True)


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        kind = type(executor).__name__
        raise StudyError(f"executor must be a Dask Client or a concurrent.futures executor, not a {kind}")


class _Local:
    """The engine spreads each chunk over the cores. Unless threads are rationed, a second chunk fills the gaps."""

    def __init__(self, designs: Mapping[str, Design], threads: int | None) -> None:
        self._designs, self._workers = designs, Workers(threads)
        self._width = 1 if threads or os.environ.get("JCENS_THREADS") or len(self._workers.devices) == 1 else 2
        self.executor = ThreadPoolExecutor(self._width, thread_name_prefix=THREAD_NAME)

    def submit(self, task: Task) -> Future[Chunk]:
        return self.executor.submit(work.compute, task, self._designs[task.span.cell], self._workers)

    def slots(self) -> int:
        return 1

    def backlog(self) -> int:
        return self._width + 1

    def wants_large_chunks(self) -> bool:
        return self._workers.platform != "cpu"


class _OnDask(Executor):
    """Dask's own executor fails if a worker is lost just after it has handed over a result."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        ours, theirs = Future[Any](), self._client.submit(function, *arguments, **keywords, pure=False)

        def pass_on(_: Any) -> None:
            if ours.set_running_or_notify_cancel():
                try:
                    ours.set_result(theirs.result())
                except BaseException as error:
                    ours.set_exception(error)
                theirs.release()

        ours.add_done_callback(lambda _: ours.cancelled() and theirs.cancel())
        theirs.add_done_callback(pass_on)
        return ours


class _Remote:
    def __init__(self, executor: Any, designs: Mapping[str, Design], estimators: tuple[Any, ...], threads: int) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor: Executor = executor if self._client is None else _OnDask(executor)
        self._designs, self._estimators, self._threads = designs, estimators, threads
        self._workers = Workers(threads) if isinstance(self._executor, ThreadPoolExecutor) else None
        # concurrent.futures has no public way to ask for an executor's size.
        self._slots, self._counted = getattr(executor, "_max_workers", 32), -_RECOUNT_SECONDS
        self._pack_cell = functools.lru_cache(maxsize=64)(self._packed_cell)

    def submit(self, task: Task) -> Future[Chunk]:
        if self._workers is not None:
            return self._executor.submit(work.compute, task, self._designs[task.span.cell], self._workers)
        return self._executor.submit(work.compute_packed, self._run, task, self._pack_cell(task.span.cell))

    def slots(self) -> int:
        # Workers from a batch queue come and go, so they are counted again as the study runs.
        if self._client is not None and time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._slots, self._counted = max(sum(self._client.nthreads().values()), 1), time.monotonic()
        return self._slots

    def backlog(self) -> int:
        return max(16, 3 * self.slots())

    def wants_large_chunks(self) -> bool:
        return False

    def _packed_cell(self, key: str) -> bytes:
        source = self._designs[key].source
        return work.pack((source.truth.given, source.plan.n, source.plan.scheme))

    @functools.cached_property
    def _run(self) -> work.Run:
        return work.Run(uuid.uuid4().hex, work.release(), work.pack(self._estimators), self._threads)


def _forks(executor: Any) -> bool:
    context = getattr(executor, "_mp_context", None) if isinstance(executor, ProcessPoolExecutor) else None
    return context is not None and context.get_start_method() == "fork"
