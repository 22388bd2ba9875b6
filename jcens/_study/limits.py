"""How large a study may be. The limits catch a slip of the keyboard; they lie far above real use."""

import numbers

from jcens._study.errors import StudyError

MAX_CELLS = 100_000
MAX_CHUNK = 10_000_000
MAX_ESTIMATORS = 200
MAX_N = 10_000_000
MAX_REPLICATES = 1_000_000_000
MAX_SEED = 2**63 - 1
MAX_TARGETS = 200
MAX_FAMILIES = 100
MAX_SPECIFICATION_BYTES = 10_000_000


def whole_number(name: str, value: object, smallest: int, largest: int) -> int:
    """Check a count. A float such as 1e6 is accepted when it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise StudyError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < smallest:
        raise StudyError(f"{name} must be at least {smallest:,}, not {number:,}")
    if number > largest:
        raise StudyError(f"{name} = {number:,} is above the limit of {largest:,}")
    return number


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise StudyError(f"the study has {count:,} cells, above the limit of {MAX_CELLS:,}; split it into several")
