"""Exact and right-censored records in order of time."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import Arrays, Sample, is_truncated, kinds_of, trusted
from jcens._numerics import Array


class Ordered(NamedTuple):
    """At each `time`, the weight that `failed` and the weight that was `censored`. Places with neither come last."""

    time: Array
    failed: Array
    censored: Array

    @staticmethod
    def suits(sample: Sample) -> bool:
        return not (kinds_of(sample).left or kinds_of(sample).interval or is_truncated(sample))

    @classmethod
    def of(cls, sample: Sample) -> "Ordered":
        """A place for each record, with failures first among ties."""
        weight: Array = sample.weight
        time, alive, weight = lax.sort(
            (jnp.where(weight > 0, sample.lower, jnp.inf), ~sample.event, weight), num_keys=2
        )
        return cls(time, jnp.where(alive, 0, weight), jnp.where(alive, weight, 0))

    def merged(self) -> "Ordered":
        """A place for each distinct time."""
        place = jnp.cumsum(jnp.diff(self.time, prepend=self.time[:1]) > 0, dtype=jnp.int32)
        blank = jnp.zeros_like(self.time)
        return Ordered(blank.at[place].set(self.time), *(blank.at[place].add(each) for each in self[1:]))

    def terms(self, of_records: Callable[[Sample], Array], like: Sample) -> Array:
        """What each place adds to the log-likelihood. `like` is the sample that it was made from."""

        def part(weight: Array, is_exact: bool) -> Array:
            columns = Arrays(self.time, event=jnp.full(self.time.shape, is_exact), weight=weight)
            kinds = kinds_of(like)._replace(exact=is_exact, right=not is_exact, paired=False)
            return of_records(trusted(columns, kinds))

        return part(self.failed, True) + part(self.censored, False)


def stops_at_failures(sample: Sample) -> Array:
    """Whether every censored unit left at a failure, as under Type II and progressive plans, or none was censored."""
    _, failed, censored = Ordered.of(sample).merged()
    is_one_sided = sample.event | (sample.upper == jnp.inf) | (sample.weight == 0)
    return ((failed > 0) | (censored == 0)).all() & is_one_sided.all()
