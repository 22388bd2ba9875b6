"""Which records a family cannot have produced. Works on NumPy arrays too, so that an error can name the row."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Sample, arrays_of, is_truncated, refuse
from jcens._data.sample import namespace_of
from jcens._families import Family, edges_of
from jcens._models.blocks import combined
from jcens._models.causes import check_causes, labels_in
from jcens._numerics import Array, total


def faults(family: type[Family], sample: Sample) -> dict[str, Array]:
    """A mask of records for each cause. `{time}` in a cause stands for the record."""
    xp: Any = namespace_of(sample)
    lower, upper, _, weight = arrays_of(sample)[:4]
    (first, last), (edge, _) = family.support, edges_of(family)
    found = {}
    if upper is None:
        ends = [lower]
        found["{time} is not a finite number"] = ~(lower < np.inf) | (sample.event & (lower == -np.inf))
    else:
        ends = [lower, upper]
        found["{time} is malformed"] = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if first > -np.inf:
        below = (lower < first) & (lower > -np.inf) if first == 0 else sample.event & (lower < first)
        if upper is not None:
            below = below | (upper < first)
            found[f"{{time}} has probability 0, as every {family.name} lifetime exceeds {first:g}"] = (
                (upper == edge) & ~sample.event & ~below
            )
        what = "negative" if first == 0 else f"below {first:g}"
        found[f"{{time}} is {what}, which a {family.name} lifetime cannot be"] = below
    if last < np.inf:
        found[f"{{time}} is beyond {last:g}, where {family.name} ends"] = xp.where(
            sample.event, lower > last, lower >= last
        )
    if family.discrete:
        fractional = [end != xp.floor(end) for end in ends]
        found[f"{{time}} is fractional, and {family.name} is a discrete family on the integers"] = (
            fractional[0] | fractional[-1]
        )
    if is_truncated(sample):
        low, high = sample.truncate_lower, sample.truncate_upper
        inside = (sample.upper > low) & (low < high) & xp.where(sample.event, lower <= high, lower < high)
        found["{time} lies outside its truncation window"] = ~inside
    if weight is None:
        return found
    found["{time} has a weight that is negative or not finite"] = ~((weight >= 0) & (weight < np.inf))
    return {cause: mask & (weight != 0) for cause, mask in found.items()}


def is_valid(family: type[Family], sample: Sample, blocked: bool) -> Array:
    """Whether one sample has a record, and none that is at fault."""

    def units(part: Sample) -> Array:
        return total(jnp.where(reduce(jnp.logical_or, faults(family, part).values()), jnp.nan, part.weight))

    return combined(units, sample, blocked) > 0


def check_records(family: type[Family], sample: Sample) -> None:
    """Raise DataError for the first record that the family cannot have produced."""
    check_causes(family, labels_in(sample))
    sample = jax.tree.map(np.asarray, sample)
    for cause, mask in faults(family, sample).items():
        refuse(mask, lambda i, cause=cause: cause.format(time=_describe(sample, i)))  # type: ignore[misc]


def _describe(sample: Sample, index: tuple[int, ...]) -> str:
    lower, upper = sample.lower[index], sample.upper[index]
    if lower == upper or upper == np.inf or lower == -np.inf:
        return f"the time {upper if lower == -np.inf else lower:.12g}"
    return f"the record ({lower:.12g}, {upper:.12g}]"
