"""Checks for methods that take only some kinds of record."""

import jax
import numpy as np

from jcens._sample import Sample
from jcens._sample.errors import refuse


def right_censored_only(sample: Sample, caller: str, advice: str) -> Sample:
    """Concrete records, refused if one is left- or interval-censored, and otherwise known not to be."""
    sample = jax.tree.map(np.asarray, sample)
    if sample._kinds.left or sample._kinds.interval:
        refuse(
            (sample.weight > 0) & ~sample.event & (sample.upper < np.inf),
            lambda _: f"{caller} takes exact and right-censored records, not left- or interval-censored ones; {advice}",
        )
    return Sample._trusted(sample._columns, sample._kinds._replace(left=False, interval=False))


def refuse_right_truncation(sample: Sample, caller: str, advice: str) -> None:
    if sample._columns.truncate_upper is not None:
        limited = np.asarray((sample.weight > 0) & (sample.truncate_upper < np.inf))
        refuse(limited, lambda _: f"{caller} cannot allow for right truncation; {advice}")
