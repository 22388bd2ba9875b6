"""`estimate`."""

from typing import Any

import numpy as np

from jcens._data import Sample, check_sample, map_samples
from jcens._engine import PerRecord
from jcens._fit import Estimates
from jcens._fit.failures import warn_of_failures, warn_of_falling_back, warn_of_missing_limits
from jcens._models.questions import target_specs
from jcens._numerics import Status, replicate_keys, stream_of, warn
from jcens.estimators._bayes import Bayes
from jcens.estimators._comparator import Comparator
from jcens.estimators._estimator import Estimator, Frozen, FunctionEstimator, as_estimator
from jcens.estimators._mle import MLE
from jcens.estimators._selected import Selected
from jcens.estimators._setting import Setting
from jcens.estimators._targets import WithTargets, check_answered, results_of


def estimate(estimator: Any, sample: Sample, *, seed: Any = 0, targets: Any = None, data: Any = None) -> Estimates:
    """An estimator, or a JAX function of `(key, sample)`, applied to one sample or to each of a batch.

    `targets` are as in a study, and join the parameters in the result. `data` is a table with a row for each record,
    from which `LogRank`, `KaplanMeier` and `Cox` take groups and covariates. Its columns may have a batch's shape.
    """
    estimator = as_estimator(estimator)
    own = estimator
    wanted = {} if targets is None else target_specs(targets)
    sample, columns = check_sample(sample, "estimate"), dict[str, np.ndarray]()
    if isinstance(estimator, Comparator):
        estimator, columns = estimator._with_data(data, sample, wanted)
    elif data is not None:
        raise ValueError("data is for LogRank, KaplanMeier and Cox; a regression is jcens.fit(..., data=)")
    if wanted:
        if isinstance(estimator, FunctionEstimator):
            raise ValueError("a function gives what it returns, so it takes no targets; see jcens.pure.estimates")
        estimator = WithTargets(estimator, Frozen(wanted))
        check_answered([estimator], None)
    sample = estimator._for_sample(sample)
    numbers = np.arange(np.prod(sample.batch_shape, dtype=int), dtype=np.uint32).reshape(sample.batch_shape)
    stream, (work, pad, *_) = stream_of(seed), estimator._needs
    each = numbers, {name: PerRecord(column) for name, column in columns.items()}
    result = map_samples(_estimate, (estimator,), stream, sample, each, work=work, pad=pad)
    if not isinstance(own, Comparator):  # whose remarks say why any result is missing
        _warn_of_gaps(result, own.interval if isinstance(own, MLE | Bayes | Selected) else "confidence")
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
    return results_of(estimator, replicate_keys(stream, number)[1], sample, Setting(table=table))
