"""Where the causes of a family meet those of a sample."""

from collections.abc import Collection
from typing import Any

import jax.numpy as jnp

from jcens._families import Family
from jcens._numerics.arrays import Array, Numeric
from jcens._numerics.random import fold_in, split, uniform
from jcens._sample import DataError, Sample
from jcens._sample.causes import UNKNOWN

_KEY = 2**31 - 1  # far from the numbers with which a plan splits the same key, or draws from it


def check_causes(family: type[Family], labels: Collection[str] | None) -> None:
    """Raise DataError unless a family can be fitted to failures with these causes, or with None recorded.

    A family without causes can: it is then the law of failure by any cause.
    """
    if family._causes and labels is None:
        raise DataError(
            f"{family.name} needs the cause of each failure, and these records have none; give them as cause= to "
            "Sample.right_censored or jcens.read, as --cause, or by a truth that has causes"
        )
    if family._causes and (strange := [each for each in labels or () if each not in family._causes]):
        raise DataError(
            f"some failures have the cause {strange[0]!r}, and the family has only {', '.join(family._causes)}; "
            "give it a family, or leave the cause blank if it is not known"
        )


def labels_in(sample: Sample) -> tuple[str, ...] | None:
    return None if sample._columns.cause is None else sample._kinds.causes


def places_in(family: type[Family], sample: Sample) -> Array:
    """That of each record's cause among the family's, or −1."""
    check_causes(family, labels_in(sample))
    return sample._causes_among(family._causes)


def with_drawn_causes(dist: Any, key: Array, sample: Sample, unknown: Numeric | None = None) -> Sample:
    """A sample that was drawn with this key, and now has a cause at each failure if the distribution has causes.

    A share of them is `unknown`: by default the family's own.
    """
    if not dist._causes:
        return sample._with_causes(None)
    first, second = split(fold_in(key, _KEY))
    is_known = sample.event & (uniform(second, sample.shape) >= (dist._unknown if unknown is None else unknown))
    places = dist._cause_at(sample.lower, uniform(first, sample.shape))
    return sample._with_causes(jnp.where(is_known, places, UNKNOWN), dist._causes)


def share_unknown(sample: Sample) -> Numeric:
    """Among the failures."""
    if sample._columns.cause is None:
        return 0.0
    return jnp.where(sample.event & (sample._columns.cause == UNKNOWN), sample.weight, 0).sum() / sample.events


def check_comparable(families: Collection[type[Family]]) -> None:
    """Raise ValueError unless their likelihoods are of the same data."""
    if len({bool(family._causes) for family in families}) > 1:
        raise ValueError(
            "the likelihood of competing causes covers the causes as well as the times, so it cannot be ranked "
            "against that of a family without causes"
        )
