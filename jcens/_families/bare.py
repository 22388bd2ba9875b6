"""What a kernel in another room may ask of a distribution beyond its public methods.

These have no guards: a time must lie inside the support, and derivatives are taken in forward mode. `Family` says what
each one means.
"""

from jcens._families import start_table
from jcens._families.family import Family
from jcens._families.moments import Moments
from jcens._numerics import Array, Numeric, Operand


def log_sf(dist: Family, t: Operand) -> Array:
    return dist._log_sf(t)


def log_pdf(dist: Family, t: Operand) -> Array:
    return dist._log_pdf(t)


def log_pdf_at_edge(dist: Family) -> Numeric:
    return dist._log_pdf_at_edge()


def log_up_to(dist: Family, lower: Array, upper: Array, has_lower: Array) -> Array:
    return dist._log_up_to(lower, upper, has_lower)


def time_at(dist: Family, log_sf: Array) -> Array:
    return dist._time_at(log_sf)


def smooth_time_at(dist: Family, log_sf: Array) -> Array:
    return dist._smooth_time_at(log_sf)


def mean(dist: Family) -> Array:
    return dist._mean()


def mean_up_to(dist: Family, t: Operand) -> Array:
    return dist._mean_up_to(t)


def mean_beyond(dist: Family, t: Operand) -> Array:
    return dist._mean_beyond(t)


def moments_between(dist: Family, lower: Array, upper: Array) -> Moments:
    return dist._moments_between(lower, upper)


def may_level_off(family: type[Family]) -> bool:
    """Whether a quantile can be infinite."""
    if family._traits.levels_off or any(map(may_level_off, family._parts)):
        return True
    return family._search.start is None and start_table.levels_off(family)
