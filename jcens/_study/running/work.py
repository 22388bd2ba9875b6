"""Compute one chunk, in this process or on a worker that has only a description of it."""

import functools
import pickle
import sys
from typing import Any, NamedTuple

from jcens import _version
from jcens._engine import Workers
from jcens._simulation import RANDOM_STREAM_VERSION, source_of
from jcens._study.design import Design, Staging
from jcens._study.errors import StudyError
from jcens._study.reporting.outcomes import outcomes
from jcens._study.reporting.totals import Totals
from jcens._study.storing import chunks
from jcens._study.storing.chunks import Chunk, Span
from jcens._study.storing.user_code import PYTHON_VERSION, UserCode


class Task(NamedTuple):
    study: str
    span: Span
    stream: tuple[int, ...]
    staging: Staging
    labels: tuple[str, ...]
    keep_replicates: bool


def compute(task: Task, design: Design, workers: Workers) -> Chunk:
    span = task.span
    facts, estimates = design.run(task.stream, span.start, span.stop, task.staging, workers)
    found = outcomes(dict(zip(task.labels, estimates, strict=True)), span.stop - span.start)
    if silent := set(task.labels) - {outcome.estimator for outcome in found}:
        raise StudyError(f"estimator {min(silent)!r} returns no estimate, interval or test decision")
    chunk = Chunk(task.study, span, Totals.of(facts, found))
    return chunk._replace(data=chunks.encode(chunk, facts, found if task.keep_replicates else []))


def release() -> str:
    return f"jcens {_version.VERSION} (random stream {RANDOM_STREAM_VERSION}, {PYTHON_VERSION})"


def pack(value: Any) -> bytes:
    """Pickle with the user's own modules by value, since a worker need not be able to import them."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in UserCode(value).modules if name in sys.modules and name not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise StudyError(f"the study cannot be sent to workers: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class Run(NamedTuple):
    """What all the tasks of one call of `Study.run` send to a worker. `name` is that call's alone."""

    name: str
    release: str
    estimators: bytes
    threads: int


def compute_packed(run: Run, task: Task, cell: bytes) -> Chunk:
    if run.release != release():
        raise StudyError(
            f"a worker has {release()} and the study was started with {run.release}; install the same on all"
        )
    return compute(task, _design(run, cell), _unpacked(run)[1])


# A worker unpickles and traces the user's code once for each run, and never carries it over to the next.
@functools.lru_cache(maxsize=16)
def _unpacked(run: Run) -> tuple[Any, Workers]:
    return pickle.loads(run.estimators), Workers(run.threads)


@functools.lru_cache(maxsize=64)
def _design(run: Run, cell: bytes) -> Design:
    return Design(source_of(*pickle.loads(cell)), _unpacked(run)[0])
