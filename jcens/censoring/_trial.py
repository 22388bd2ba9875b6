"""A clinical trial: staggered entry, dropout, and one closing date for all."""

from dataclasses import KW_ONLY, dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Arrays, Kinds, Sample, check_count, trusted
from jcens._families import Family, Window, check_drawable, never_ends
from jcens._numerics import Array, greatest, is_traced, split, uniform
from jcens._numerics.selection import order_statistic
from jcens.censoring._checks import check_all_fail, number
from jcens.censoring._scheme import Scheme, SchemeTraits, Table, lifetimes, on_grid


@dataclass(frozen=True)
class Trial(Scheme):
    """Units enter uniformly during `accrual`, and may leave after a time from the distribution `dropout`.

    The trial closes at the date `end`, counted from its start, or at its `events`-th failure, if that is earlier.
    If too few fail, it lasts until its last unit has left. A unit that has not entered by the close has no record.
    """

    accrual: float = 0.0
    dropout: Family | None = None
    _: KW_ONLY
    events: int | None = None
    end: float | None = None

    name = "trial"
    _traits = SchemeTraits(stops_at_failures=False, has_calendar=True)

    def __post_init__(self) -> None:
        self._keep(accrual=number(self.accrual, "accrual"))
        if self.accrual < 0:
            raise ValueError(f"accrual is a length of time, and cannot be {self.accrual:g}")
        if self.events is None and self.end is None:
            raise ValueError("a trial needs a closing date 'end', a number of 'events' at which it closes, or both")
        if self.events is not None:
            self._keep(events=check_count(self.events, "events", 1))
        if self.end is not None:
            self._keep(end=(end := number(self.end, "end")))
            if end <= 0:
                raise ValueError(f"end is counted from the start of the trial, and cannot be {end:g}")
        if self.dropout is not None and not (
            isinstance(self.dropout, Family) and not self.dropout.batch_shape and self.dropout.support[0] >= 0
        ):
            raise ValueError(
                f"dropout must be one distribution of times from entry, such as Exponential(rate=0.01), "
                f"not {self.dropout!r}"
            )
        check_drawable(self.dropout)

    def _for_units(self, n: int, table: Table) -> Scheme:
        if self.events is not None and self.events > n:
            raise ValueError(f"{self.events} events cannot be seen among n = {n} units")
        return self

    def _check(self, law: Window, n: int) -> None:
        if law.dist.support[0] < 0 and not is_traced(law) and np.any(law.dist.cdf(0.0) > 0):
            raise ValueError(f"a trial needs lifetimes that are never negative, and {law.dist!r} has some")
        if self.end is None and (self.dropout is None or (not is_traced(self.dropout) and never_ends(self.dropout))):
            check_all_fail(law, self)

    def _draw(self, law: Window, width: int) -> Partial:
        return Partial(_records, self._timed(law, width))

    def _timed(self, law: Window, width: int) -> Partial:
        return Partial(_trial, self.accrual, self.dropout, self.events, np.inf if self.end is None else self.end)


def _records(trial: Partial, key: Array, law: Window, live: Array) -> Sample:
    return trial(key, law, live)[0]


def _trial(
    accrual: Array, dropout: Family | None, events: Array | None, end: Array, key: Array, law: Window, live: Array
) -> tuple[Sample, Array]:
    first, second, third = split(key, 3)
    life, entry = lifetimes(first, law, live), accrual * uniform(second, live.shape)
    stay = jnp.inf if dropout is None else lifetimes(third, Window(dropout), live)
    leaves = entry + jnp.minimum(life, stay)
    fails = live & (life <= stay) & (life < jnp.inf)
    if events is not None:
        end = jnp.minimum(end, order_statistic(leaves, fails * 1.0, events))
        end = jnp.minimum(end, greatest(jnp.where(live, leaves, 0)))
    # The dates are compared, and not the times from entry, so that rounding cannot lose the closing failure.
    event = fails & (leaves <= end)
    time = jnp.where(event, life, on_grid(law, jnp.minimum(stay, end - entry)))
    columns = Arrays(jnp.where(live & (entry <= end), time, -jnp.inf), event=event)
    return trusted(columns, Kinds(exact=True, right=True, nonpositive=True)), end
