"""Checks for methods that take only some kinds of record."""

from typing import Any

import jax
import numpy as np

from jcens import censoring
from jcens._sample import Sample
from jcens._sample.errors import refuse


def _right_only(caller: str, advice: str) -> str:
    return f"{caller} takes exact and right-censored records, not left- or interval-censored ones; {advice}"


def right_censored_only(sample: Sample, caller: str, advice: str) -> Sample:
    """Concrete records, refused if one is left- or interval-censored, and otherwise known not to be."""
    sample = jax.tree.map(np.asarray, sample)
    if sample._kinds.left or sample._kinds.interval:
        refuse((sample.weight > 0) & ~sample.event & (sample.upper < np.inf), lambda _: _right_only(caller, advice))
    return Sample._trusted(sample._columns, sample._kinds._replace(left=False, interval=False))


def refuse_right_truncation(sample: Sample, caller: str, advice: str) -> None:
    if sample._columns.truncate_upper is not None:
        limited = np.asarray((sample.weight > 0) & (sample.truncate_upper < np.inf))
        refuse(limited, lambda _: f"{caller} cannot allow for right truncation; {advice}")


def require_right_censoring(sample: Sample, caller: str, advice: str) -> None:
    """For a traced sample, of which only the possible kinds are known."""
    if sample._kinds.left or sample._kinds.interval:
        raise ValueError(_right_only(caller, advice))


def observation(scheme: Any) -> Any:
    """A scheme without its truncation."""
    return scheme.censoring if isinstance(scheme, censoring.Truncated) else scheme


def right_censoring_scheme(scheme: Any, caller: str, advice: str) -> None:
    """Refuse a study's scheme if it can give left- or interval-censored records."""
    if not scheme._only_right:
        raise ValueError(_right_only(caller, advice))
