"""`log_likelihood`."""

import numpy as np

from jcens._data import Sample
from jcens._engine import numeric
from jcens._families import Family
from jcens._models import terms as likelihood
from jcens._models.validity import check_records
from jcens._numerics import Array, is_traced, warn

_compute = numeric(likelihood.log_likelihood)


def log_likelihood(distribution: Family, sample: Sample, *, per_record: bool | None = None) -> Array:
    """The log-likelihood of each sample of a batch. It is pure, and works under `jit`, `grad` and `vmap`.

    Args:
        distribution: Its parameters broadcast against the batch's shape. So n values and one sample give n
            log-likelihoods, each of all the records.
        sample: One sample, or a batch.
        per_record: If True, the last axis of the parameters runs over the records, so that each has its own. If it is
            not given and that axis is as long as the sample, a warning asks which is meant.

    Returns:
        A sum over the records for each sample.

    Example:
        >>> log_likelihood(Exponential(rate=np.array([1.0, 2.0])), Sample.complete([3, 4]), per_record=True)
        np.float64(-10.306852819440055)
    """
    if not isinstance(distribution, Family):
        raise TypeError(f"log_likelihood takes a distribution such as Weibull(shape=2, scale=1), not {distribution!r}")
    if not isinstance(sample, Sample):
        raise TypeError(f"log_likelihood takes a jcens.Sample, not {type(sample).__name__}")
    shape, wanted = distribution.batch_shape, sample.shape if per_record else sample.batch_shape
    may_be_own = per_record is None and shape[-1:] == sample.shape[-1:] != (1,) and shape[-1:] != wanted[-1:]
    try:
        np.broadcast_shapes(shape, wanted)
    except ValueError:
        raise ValueError(
            f"parameters of shape {shape} do not match {'records' if per_record else 'a batch'} of shape {wanted}"
            + "; per_record=True gives each record its own" * may_be_own
        ) from None
    if may_be_own:
        warn(
            f"each of the {shape[-1]:,} values of the parameters is applied to all {shape[-1]:,} records; say "
            "per_record=True to give each record its own, or per_record=False if this is meant"
        )
    if not is_traced(sample):
        check_records(type(distribution), sample)
    return _compute(distribution, sample[..., None]).sum(-1) if per_record else _compute(distribution, sample)
