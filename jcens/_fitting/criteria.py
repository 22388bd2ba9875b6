"""The records that a criterion other than the likelihood can take."""

import numpy as np

from jcens._interface.record_kinds import right_censored_only
from jcens._intervals.resampling import as_units
from jcens._models.criteria import NEEDS
from jcens._sample import Sample
from jcens._sample.errors import refuse


def ranked(sample: Sample, criterion: str) -> Sample:
    """Concrete records, one for each unit."""
    sample = right_censored_only(sample, f"the criterion {criterion}", "use maximum likelihood")
    limited = np.isfinite(sample.truncate_lower) | np.isfinite(sample.truncate_upper)
    refuse(limited & (sample.weight > 0), lambda _: f"the criterion {criterion} {NEEDS}")
    return as_units(Sample._trusted(sample._columns._replace(truncate_lower=None, truncate_upper=None), sample._kinds))
