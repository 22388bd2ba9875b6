"""Checks of the arguments that many public functions share."""

import difflib
from collections.abc import Iterable
from numbers import Integral
from numbers import Real as Number
from typing import Any

import jax
import numpy as np

from jcens._data.errors import refuse
from jcens._data.sample import Sample, arrays_of, kinds_of, trusted
from jcens._numerics import is_traced


def check_sample(sample: Any, caller: str) -> Sample:
    """A concrete sample."""
    if not isinstance(sample, Sample):
        raise TypeError(
            f"{caller} takes a jcens.Sample, not {type(sample).__name__}; "
            "make one with Sample.right_censored(time, event) or jcens.read(table)"
        )
    if is_traced(sample):
        raise TypeError(f"{caller} takes concrete data; under jit, grad or vmap use the functions of jcens.pure")
    return sample


def check_level(level: Any, what: str = "level") -> float:
    if not isinstance(level, Number) or not 0 < float(level) < 1:
        raise ValueError(f"{what} must lie between 0 and 1, not {level!r}")
    return float(level)


def check_count(value: Any, what: str, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_choice(value: Any, choices: Iterable[str], what: str) -> str:
    """One of a few names. The error gives them all, and the nearest."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        nearest = difflib.get_close_matches(str(value), choices, n=1)
        hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
        raise ValueError(f"{what} must be one of {', '.join(choices)}, not {value!r}{hint}")
    return value


def right_only_message(caller: str, advice: str) -> str:
    return f"{caller} takes exact and right-censored records, not left- or interval-censored ones; {advice}"


def right_censored_only(sample: Sample, caller: str, advice: str) -> Sample:
    """Concrete records, refused if one is left- or interval-censored, and otherwise known not to be."""
    sample = jax.tree.map(np.asarray, sample)
    if kinds_of(sample).left or kinds_of(sample).interval:
        refuse(
            (sample.weight > 0) & ~sample.event & (sample.upper < np.inf), lambda _: right_only_message(caller, advice)
        )
    return trusted(arrays_of(sample), kinds_of(sample)._replace(left=False, interval=False))


def refuse_right_truncation(sample: Sample, caller: str, advice: str) -> None:
    if arrays_of(sample).truncate_upper is not None:
        limited = np.asarray((sample.weight > 0) & (sample.truncate_upper < np.inf))
        refuse(limited, lambda _: f"{caller} cannot allow for right truncation; {advice}")


def require_right_censoring(sample: Sample, caller: str, advice: str) -> None:
    """For a traced sample, of which only the possible kinds are known."""
    if kinds_of(sample).left or kinds_of(sample).interval:
        raise ValueError(right_only_message(caller, advice))
