"""`log_likelihood`."""

import numpy as np

from jcens._families import Family
from jcens._models import terms as likelihood
from jcens._models.validity import check_records
from jcens._numerics.arrays import Array
from jcens._numerics.precision import is_traced, numeric
from jcens._sample import Sample

_compute = numeric(likelihood.log_likelihood)


def log_likelihood(distribution: Family, sample: Sample) -> Array:
    """The log-likelihood of each sample of a batch. It is pure, and works under `jit`, `grad` and `vmap`.

    The parameters broadcast against the batch's shape. To give each record its own parameters, make each record a
    sample, `sample[:, None]`, and sum the result.
    """
    if not isinstance(distribution, Family):
        raise TypeError(f"log_likelihood takes a distribution such as Weibull(shape=2, scale=1), not {distribution!r}")
    if not isinstance(sample, Sample):
        raise TypeError(f"log_likelihood takes a jcens.Sample, not {type(sample).__name__}")
    try:
        np.broadcast_shapes(distribution.batch_shape, sample.batch_shape)
    except ValueError:
        raise ValueError(
            f"parameters of shape {distribution.batch_shape} do not match a batch of shape {sample.batch_shape}"
        ) from None
    if not is_traced(sample):
        check_records(type(distribution), sample)
    return _compute(distribution, sample)
