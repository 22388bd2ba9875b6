"""Coordinates for a regression's coefficients, in which a step of 1 means what it does for a log parameter."""

import dataclasses
import math
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

from jcens._families import ranges_of
from jcens._models import Model
from jcens._numerics import Array, Range
from jcens._numerics.whitening import whiten


@dataclasses.dataclass(frozen=True)
class _Scaled:
    """Stands for the `Range` of a coefficient, with its value in multiples of `spread` as the coordinate.

    Under a log or logit link it does not count as a line: there floats end after some hundred of those.
    """

    spread: Array
    is_line: bool

    lower, upper, has_lower, has_upper = -math.inf, math.inf, False, False

    def to_free(self, x: Array) -> Array:
        return x / self.spread

    def from_free(self, u: Array) -> Array:
        return u * self.spread

    def log_slope(self, u: Array) -> Array:
        return jnp.log(self.spread) + jnp.zeros_like(u)


class Scales(NamedTuple):
    """Each coefficient keeps a coordinate of its own, since its prior may end, and is only scaled."""

    ranges: dict[str, Range]  # of every free label
    # For each coordinate, the direction in which to look for a heavy tail. A slope's is its own axis, which moves one
    # group of units alone. For the intercept's to do so, the slopes must follow.
    axes: Array | np.ndarray
    sound: Array | bool  # whether the columns are finite and independent

    @classmethod
    def of(cls, model: Model, ranges: dict[str, Range]) -> "Scales":
        if not model.columns:
            return cls(ranges, np.eye(len(ranges)), True)
        labels, ranges, blocks, sound = list(ranges), dict(ranges), [], jnp.array(True)
        for name, place in model.form.places(model.fixed).items():
            if name not in model.columns:
                blocks.append(jnp.eye(1))
                continue
            columns = whiten(model.columns[name], model.sample.weight)
            moments = columns.to_given @ columns.to_given.T
            spreads, is_open = jnp.sqrt(jnp.diag(moments)), np.array([ranges[each].is_line for each in labels[place]])
            for i in np.flatnonzero(is_open):
                ranges[labels[place][i]] = cast(Range, _Scaled(spreads[i], ranges_of(model.family)[name].is_line))
            following = jnp.where(is_open & is_open[0], moments[0] / spreads / spreads[0], 0).at[0].set(1)
            blocks.append(jnp.eye(len(spreads)).at[0].set(following))
            sound &= columns.finite & columns.independent
        return cls(ranges, block_diag(*blocks), sound)
