"""Drawing one sample."""

from typing import Any

import jax.numpy as jnp
from jax.tree_util import Partial

from jcens._families.window import Window
from jcens._numerics.arrays import Array
from jcens._sample import Sample


def draw(key: Array, truth: Any, plan: Partial, n: Array | int, width: int) -> Sample:
    """n records and then padding up to `width`, which changes none of them."""
    return plan(key, Window(truth._for_records(width)), jnp.arange(width) < n)
