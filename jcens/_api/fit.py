"""`fit`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcens._api.arguments import check_params, check_records, check_sample
from jcens._api.fit_result import Fit
from jcens._api.warnings import warn_of_failures
from jcens._engine import map_samples
from jcens._families import Family, family_named
from jcens._inference import mle
from jcens._inference.status import Status
from jcens._sample import Sample
from jcens._sample.errors import refuse


def fit(
    family: type[Family] | str,
    sample: Sample,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
) -> Fit:
    """Maximum likelihood for one sample, or for each sample of a batch.

    `fixed` holds parameters at given values, and `start` replaces starting values taken from the data. Each value
    is one number, or one for each sample. A sample without an estimate gets NaN and a status, and one warning
    counts such samples. Records that the family cannot have produced raise `DataError`.
    """
    family, sample = family_named(family), check_sample(sample, "fit")
    held = check_params(family, fixed, "fixed", sample.batch_shape)
    given = check_params(family, start, "start", sample.batch_shape)
    fitted = map_samples(
        _fit_one, (family,), (), sample, (held, {k: v for k, v in given.items() if k not in held}), light=True
    )
    explain_invalid(family, sample, fitted.status)
    warn_of_failures(fitted.status)
    return Fit(family, sample, held, fitted)


def _fit_one(family: type[Family], _: Any, item: tuple[Sample, Any]) -> mle.Fitted:
    sample, (fixed, start) = item
    return mle.fit(family, sample, fixed, start)


def explain_invalid(family: type[Family], sample: Sample, status: Any) -> None:
    """Raise for records that a kernel found at fault. The kernel checks each sample, so good data is read once."""
    if not np.any(status == Status.INVALID):
        return
    check_records(family, sample)
    if not sample.batch_shape:
        first = family.support[0]
        refuse(
            np.asarray(sample.event & (sample.lower == first) & (sample.weight > 0)),
            lambda _: (
                f"a failure at time {first:g} has {family.name} density 0 or infinity, so no fit is best. If it "
                f"means 'before the first look', record it as the interval ({first:g}, that time]; "
                "or use a discrete family"
            ),
        )
