"""The variance of a lifetime's score, given that it falls in (lower, upper]. Either limit may be infinite."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from jcens._families.window import Window
from jcens._numerics.arrays import Array

if TYPE_CHECKING:
    from jcens._families.family import Family


def slopes(dist: "Family", names: Sequence[str], function: Callable[["Family"], Array]) -> Array:
    """The derivatives of a function of one distribution in the named parameters, along a new last axis."""

    def slope(name: str) -> Array:
        value = jnp.asarray(dist.params[name])
        return jax.jvp(lambda x: function(dist._unchecked(dist.params | {name: x})), (value,), (value * 0 + 1,))[1]

    return jnp.stack([slope(name) for name in names], -1)


def information(dist: "Family", names: Sequence[str], lower: Array, upper: Array) -> Array:
    """The Fisher information in one exact lifetime from the window: the variance of its score."""
    centre = slopes(dist, names, lambda d: Window(d, lower, upper).log_probability())

    def square(t: Array) -> Array:
        # The far tail of a discrete family is integrated, so its mass is wanted between the integers too.
        log_pdf = type(dist)._log_pdf if dist.discrete else type(dist).log_pdf
        score = slopes(dist, names, lambda d: log_pdf(d, t)) - centre
        return (score[..., :, None] * score[..., None, :]).reshape(*t.shape, -1)

    return Window(dist, lower, upper).expect(square).reshape(len(names), len(names))
