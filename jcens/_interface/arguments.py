"""Checks of the arguments that many public functions share."""

import difflib
from collections.abc import Iterable, Mapping
from numbers import Integral
from numbers import Real as Number
from typing import Any

import numpy as np

from jcens._families import Family
from jcens._numerics.precision import is_traced
from jcens._sample import Sample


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


def check_params(family: type[Family], values: Any, what: str, batch: tuple[int, ...] = ()) -> dict[str, np.ndarray]:
    """Values for some of a family's parameters, each in its range and broadcast to the batch."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise ValueError(f"{what} must map parameter names to values, not {values!r}")
    checked = {name: family._checked(name, value) for name, value in values.items()}
    try:
        return {name: np.broadcast_to(value, batch) for name, value in checked.items()}
    except ValueError:
        raise ValueError(
            f"each value in {what} must be one number, or one for each sample of the batch {batch}"
        ) from None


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
