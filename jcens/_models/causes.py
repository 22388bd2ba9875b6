"""Where the causes of a family meet those of a sample."""

from collections.abc import Collection
from typing import Any

import jax.numpy as jnp

from jcens._data import DataError, Sample, arrays_of, kinds_of
from jcens._data.causes import UNKNOWN
from jcens._data.sample import causes_among, with_causes
from jcens._families import Family, traits_of
from jcens._families.derived.competing import cause_at, share_unrecorded
from jcens._numerics import Array, Numeric, fold_in, split, uniform

_KEY = 2**31 - 1  # far from the numbers with which a plan splits the same key, or draws from it


def check_causes(family: type[Family], labels: Collection[str] | None) -> None:
    """Raise DataError unless a family can be fitted to failures with these causes, or with None recorded.

    A family without causes can: it is then the law of failure by any cause.
    """
    causes = traits_of(family).causes
    if causes and labels is None:
        raise DataError(
            f"{family.name} needs the cause of each failure, and these records have none; give them as cause= to "
            "Sample.right_censored or jcens.read, as --cause, or by a truth that has causes"
        )
    if traits_of(family).causes and (strange := [each for each in labels or () if each not in causes]):
        raise DataError(
            f"some failures have the cause {strange[0]!r}, and the family has only {', '.join(causes)}; "
            "give it a family, or leave the cause blank if it is not known"
        )


def labels_in(sample: Sample) -> tuple[str, ...] | None:
    return None if arrays_of(sample).cause is None else kinds_of(sample).causes


def places_in(family: type[Family], sample: Sample) -> Array:
    """That of each record's cause among the family's, or −1."""
    check_causes(family, labels_in(sample))
    return causes_among(sample, traits_of(family).causes)


def with_drawn_causes(dist: Any, key: Array, sample: Sample, unknown: Numeric | None = None) -> Sample:
    """A sample that was drawn with this key, and now has a cause at each failure if the distribution has causes.

    A share of them is `unknown`: by default the family's own.
    """
    if not traits_of(dist).causes:
        return with_causes(sample, None)
    first, second = split(fold_in(key, _KEY))
    is_known = sample.event & (
        uniform(second, sample.shape) >= (share_unrecorded(dist) if unknown is None else unknown)
    )
    places = cause_at(dist, sample.lower, uniform(first, sample.shape))
    return with_causes(sample, jnp.where(is_known, places, UNKNOWN), traits_of(dist).causes)


def share_unknown(sample: Sample) -> Numeric:
    """Among the failures."""
    if arrays_of(sample).cause is None:
        return 0.0
    return jnp.where(sample.event & (arrays_of(sample).cause == UNKNOWN), sample.weight, 0).sum() / sample.events


def check_comparable(families: Collection[type[Family]]) -> None:
    """Raise ValueError unless their likelihoods are of the same data."""
    if len({bool(traits_of(family).causes) for family in families}) > 1:
        raise ValueError(
            "the likelihood of competing causes covers the causes as well as the times, so it cannot be ranked "
            "against that of a family without causes"
        )
