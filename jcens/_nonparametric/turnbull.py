"""The nonparametric maximum likelihood estimate for any censoring and truncation (Turnbull, 1976)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jcens._data import Sample, is_truncated
from jcens._numerics import Array

# The largest gain in log-likelihood, for each unit, that a move of mass may still promise.
_TOLERANCE = 1e-10
_MAX_CYCLES, _ROUGH_CYCLES = 20_000, 300
_State = tuple[Array, Array, Array, Array | int]


class Masses(NamedTuple):
    """Cells (left, right] in order, or points where the two are equal. Unused places have mass 0."""

    left: Array
    right: Array
    mass: Array
    loglik: Array
    converged: Array


def turnbull(sample: Sample, *, rough: bool = False) -> Masses:
    """A `rough` estimate is for a resample. Its log-likelihood is close enough to the top when 0.01 short of it."""
    tolerance = 0.01 / jnp.maximum(sample.n, 100) if rough else _TOLERANCE
    left, right, used, spans = _cells(sample)
    weight, live = sample.weight, sample.weight > 0

    def covered(mass: Array, first: Array, stop: Array) -> tuple[Array, Array]:
        """Σ log P(span) over the records, and its slope in each mass."""
        below = jnp.append(0, jnp.cumsum(mass))
        probability = jnp.where(live, below[stop] - below[first], 1)
        share = weight / probability
        changes = jnp.zeros_like(below).at[first].add(share).at[stop].add(-share)
        return (weight * jnp.log(probability)).sum(), jnp.cumsum(changes)[:-1]

    def update(mass: Array) -> tuple[Array, Array]:
        """The log-likelihood, and the factor by which self-consistency moves each mass. It is at most 1 at the top."""
        loglik, pull = covered(mass, *spans[:2])
        seen, push = covered(mass, *spans[2:]) if is_truncated(sample) else (0, sample.n)
        return loglik - seen, jnp.where(used, pull / push, 1)

    def scaled(mass: Array) -> Array:
        return jnp.where(used, jnp.maximum(mass / mass.sum(), 1e-30), 0)  # the floor lets a mass grow again

    def cycle(state: _State) -> _State:
        # Squared extrapolation (Varadhan and Roland, 2008) of the log masses, kept only where it does not lose.
        mass, factor, reach, count = state
        once = scaled(mass * factor)
        floor, again = update(once)
        step, bend = jnp.log(factor), jnp.log(again / factor)
        length = jnp.clip(jnp.nan_to_num(jnp.sqrt((mass * step**2).sum() / (mass * bend**2).sum()), nan=1), 1, reach)
        leap = scaled(mass * jnp.exp(jnp.clip(2 * length * step + length**2 * bend, -5, 5)))
        leap = scaled(leap * update(leap)[1])
        loglik, onward = update(leap)
        good = loglik >= floor - 1e-13 * jnp.abs(floor)
        reach = jnp.where(good, jnp.where(length == reach, 4 * reach, reach), jnp.maximum(length / 4, 1))
        return jnp.where(good, leap, once), jnp.where(good, onward, again), reach, count + 1

    def settle(start: Array, cycles: int) -> tuple[Array, Array]:
        state: _State = start, update(start)[1], jnp.ones((), start.dtype), 0
        return lax.while_loop(lambda s: (s[1].max() - 1 > tolerance) & (s[3] < cycles), cycle, state)[:2]

    one_unit = jnp.where(live, weight, jnp.inf).min() / sample.n
    mass, factor = settle(scaled(used.astype(weight.dtype)), _ROUGH_CYCLES if rough else _MAX_CYCLES)
    if not rough:
        # A mass whose best value is only just 0 dies away too slowly. Try without it, and keep that if it is the top.
        pruned, check = settle(scaled(jnp.where(mass < 0.01 * one_unit, 0, mass)), _MAX_CYCLES // 20)
        is_top = check.max() - 1 <= _TOLERANCE
        mass, factor = jnp.where(is_top, pruned, mass), jnp.where(is_top, check, factor)
    vanishing = mass < jnp.where(factor < 1 - 1e-6, 1e-4, 1e-12) * one_unit
    kept = jnp.where(vanishing, 0, mass)
    # With truncation a record's whole window can lose its mass, and then the likelihood has no maximum.
    converged = (factor.max() - 1 <= (30 if rough else 1e3) * tolerance) & jnp.isfinite(update(kept)[0])
    return Masses(left, right, kept / kept.sum(), update(mass)[0], converged)


def _cells(sample: Sample) -> tuple[Array, Array, Array, Array]:
    """The innermost intervals, whether each is in use, and the range of them in each record and each window.

    Mass can lie only between an opening end and the closing end that comes next. An upper truncation limit also
    opens, and a lower one also closes (Frydman, 1994).
    """
    live, low, high = sample.weight > 0, sample.truncate_lower, sample.truncate_upper
    ends = [jnp.maximum(sample.lower, low), jnp.minimum(sample.upper, high)]
    # Among equal values: the limit of a non-detect, which lies below it as a survivor lies beyond its time; then the
    # opening of an exact time, other closing ends, and the opening of an interval.
    is_below = (sample.lower == -jnp.inf) & (sample.upper <= high)
    ranks = [jnp.where(sample.event, 0, 2), jnp.where(is_below, -1, 1)]
    if is_truncated(sample):
        ends, ranks = [*ends, low, high], [*ranks, jnp.ones(live.shape, int), jnp.full(live.shape, 2)]
    value, rank = jnp.where(live, jnp.stack(ends), jnp.inf).ravel(), jnp.where(live, jnp.stack(ranks), 3).ravel()
    order = jnp.lexsort((rank, value))
    value, rank = value[order], rank[order]
    is_end = jnp.abs(rank) == 1
    closes = is_end & jnp.append(False, ~is_end[:-1])
    spans = jnp.zeros_like(order).at[order].set(jnp.cumsum(closes)).reshape(len(ends), -1)
    (place,) = jnp.nonzero(closes, size=order.size // 2, fill_value=1)
    inside = jnp.zeros(place.size + 1, int).at[spans[0]].add(live).at[spans[1]].add(-live.astype(int))
    return value[place - 1], value[place], jnp.cumsum(inside)[:-1] > 0, spans
