"""Fields that several estimators have."""

from collections.abc import Mapping
from typing import Any

from jcens._estimation.estimator import Frozen


def frozen_fixed(fixed: Any) -> Frozen | None:
    """The parameters held fixed, in a form that can be hashed."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must map parameter names to values, not {fixed!r}")
    return None if fixed is None else Frozen(fixed)
