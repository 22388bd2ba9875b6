"""Distances between a distribution and the Kaplan–Meier estimate, up to the last time or until the estimate is 0.

With Ŝ the estimate and S = 1 − F the distribution: "ks" is sup √Ĝ·|Ŝ − S|, "cvm" is n∫Ĝ·(Ŝ − S)² dF, and "ad" is
n∫Ĝ·(Ŝ − S)²/(S·F) dF. Ĝ = (number at risk)/(n·Ŝ) is the chance that a unit which has not failed is being watched.
Without it the noise of a thinly watched tail rules the distance, and the tests lose both size and power. It is 1 for
a complete sample, and then for a continuous family these are the usual D, W² and A².
"""

import jax.numpy as jnp

from jcens._data import Sample, arrays_of
from jcens._families import Family, Window
from jcens._nonparametric.product_limit import product_limit
from jcens._numerics import Array

METHODS = ("ks", "cvm", "ad")


def distance(dist: Family, sample: Sample, method: str) -> Array:
    """The truncation limit above, if any, must be the same for every unit."""
    live, (entry, limit) = sample.weight > 0, arrays_of(sample)[4:6]
    law = Window(
        dist,
        None if entry is None else jnp.where(live, entry, jnp.inf).min(),
        None if limit is None else jnp.where(live, limit, -jnp.inf).max(),
    )
    table = product_limit(sample, quick=True)
    # Place i is the stretch that leads up to time i, on which the estimate is level, and then that time itself.
    time, level = jnp.append(table.time, jnp.inf), jnp.append(1, table.survival)
    seen, opens = time < jnp.inf, jnp.append(True, time[1:] != time[:-1])
    at = jnp.minimum(law.log_sf(time), 0)
    before = jnp.minimum(law.log_sf(time - 1), 0) if dist.discrete else at
    parts = [jnp.where(opens & (seen | (level == 0)), _stretch(level, jnp.append(0, at[:-1]), before, method), 0)]
    if dist.discrete or method == "ks":
        failed = jnp.append(table.failed > 0, False)
        closes = jnp.where(failed, jnp.append(opens[1:] | ~failed[1:], True), opens)  # the foot of the step
        for chosen, gap in ((opens, level - jnp.exp(before)), (closes, jnp.append(level[1:], 0) - jnp.exp(at))):
            parts.append(jnp.where(chosen & seen, _atom(gap, before, at, method), 0))
    watched = jnp.where(level > 0, jnp.minimum(jnp.append(table.at_risk, 0) / (sample.n * level), 1), 0)
    watched = jnp.where(level > 0, watched, jnp.append(1, watched[:-1]))  # as it was when Ŝ fell to 0
    if method == "ks":
        return (jnp.sqrt(watched) * jnp.stack(parts).max(0)).max()
    return sample.n * (watched * sum(parts)).sum()


def _stretch(level: Array, start: Array, end: Array, method: str) -> Array:
    """The distance over a stretch with no failure, on which log S falls from `start` to `end`."""
    first, last = jnp.exp(start) - level, jnp.exp(end) - level
    if method == "ks":
        return jnp.maximum(jnp.abs(first), jnp.abs(last))
    if method == "cvm":
        return (first**3 - last**3) / 3
    early = jnp.where(level < 1, (1 - level) ** 2 * jnp.log(jnp.abs(jnp.expm1(end) / jnp.expm1(start))), 0)
    late = jnp.where(level > 0, level**2 * (start - end), 0)
    return jnp.where(start == end, 0, early + late - (first - last))


def _atom(gap: Array, before: Array, at: Array, method: str) -> Array:
    """The part of one side of an integer's step, by the trapezoid rule, with S·F taken halfway up the step."""
    if method == "ks":
        return jnp.abs(gap)
    mass = jnp.exp(before) * -jnp.expm1(at - before)
    if method == "ad":  # mass/(S·F) = mass/S + mass/F
        mass = 2 * jnp.tanh((before - at) / 2) + 2 * mass / -(jnp.expm1(before) + jnp.expm1(at))
    return jnp.where(before == at, 0, gap**2 * mass / 2)
