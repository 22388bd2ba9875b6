"""`estimate`."""

from typing import Any

import numpy as np

from jcens._engine import PerRecord, map_samples
from jcens._estimation.aimed import Aimed, check_answered
from jcens._estimation.estimator import Estimates, Estimator, Frozen, FunctionEstimator, as_estimator, run_estimator
from jcens._estimation.setting import Setting
from jcens._interface.arguments import check_sample
from jcens._interface.failures import warn_of_failures, warn_of_falling_back, warn_of_missing_limits
from jcens._models.questions import aims_of
from jcens._numerics.random import replicate_keys, seed_words
from jcens._numerics.status import Status
from jcens._numerics.warnings import warn
from jcens._sample import Sample


def estimate(estimator: Any, sample: Sample, *, seed: Any = 0, targets: Any = None, data: Any = None) -> Estimates:
    """An estimator, or a JAX function of `(key, sample)`, applied to one sample or to each of a batch.

    `targets` are as in a study, and join the parameters in the result. `data` is a table with a row for each record,
    from which `LogRank`, `KaplanMeier` and `Cox` take groups and covariates. Its columns may have a batch's shape.
    """
    estimator = as_estimator(estimator)
    method, explains_itself = getattr(estimator, "interval", "confidence"), estimator._explains_itself
    aims = {} if targets is None else aims_of(targets)
    estimator, columns = estimator._with_data(data, check_sample(sample, "estimate"), aims)
    if aims:
        if isinstance(estimator, FunctionEstimator):
            raise ValueError("a function gives what it returns, so it takes no targets; see jcens.pure.estimates")
        estimator = Aimed(estimator, Frozen(aims))
        check_answered([estimator], None)
    sample = estimator._for_sample(sample)
    numbers = np.arange(np.prod(sample.batch_shape, dtype=int), dtype=np.uint32).reshape(sample.batch_shape)
    stream, work = np.pad(seed_words(seed), (0, 2)), estimator._work()
    own = numbers, {name: PerRecord(column) for name, column in columns.items()}
    result = map_samples(_estimate, (estimator,), stream, sample, own, work=work, pad=estimator._accepts_padding)
    if not explains_itself:
        _warn_of_gaps(result, method)
    warn_of_falling_back(list(result.fell_back.values()))
    for remark in estimator._remarks(result):
        warn(remark)
    return result if sample.batch_shape else result._replace(status=Status(int(result.status)))


def _warn_of_gaps(result: Estimates, method: str) -> None:
    warn_of_failures(np.where(result.discarded, 0, result.status), "estimate")
    if result.interval:  # a failure has just been reported
        reported = result.discarded | (result.status > Status.BOUNDARY)
        limits = (np.where(reported, 0, end) for ends in result.interval.values() for end in ends)
        warn_of_missing_limits(method, result.status, *limits)


def _estimate(estimator: Estimator, stream: Any, item: Any) -> Estimates:
    sample, (number, table) = item
    return run_estimator(estimator, replicate_keys(stream, number)[1], sample, setting=Setting(table=table))
