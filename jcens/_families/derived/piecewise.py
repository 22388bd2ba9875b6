"""A hazard that is constant between given times."""

import itertools
import math
from functools import cache, partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jcens._families.derived.composite import Composite, listing
from jcens._families.derived.nested import made
from jcens._families.family import Family
from jcens._families.search import Search
from jcens._families.starts import Points
from jcens._families.traits import Traits
from jcens._numerics import Array, Numeric, Operand, Range, exprel, total
from jcens._numerics.special.logspace import log1mexp
from jcens._numerics.tracing.lifting import datum

MOST_BREAKS = 30


class Piecewise(Composite):
    """The hazard is rate_1 up to the first break and at it, rate_2 up to the second, and so on."""

    _breaks: ClassVar[tuple[float, ...]]
    _is_relative: ClassVar[bool]

    @property
    def _pieces(self) -> list[tuple[Any, Any]]:
        return _between(self._breaks)

    @property
    def _rates(self) -> list[Array]:
        first, *rest = self.params.values()
        return [first, *(first * each if self._is_relative else each for each in rest)]

    def _spent(self, lower: Operand, upper: Operand) -> list[Array]:
        """The time between these that lies in each piece."""
        return [_within(upper, *piece) - _within(lower, *piece) for piece in self._pieces]

    def _cumulative(self, lower: Operand, upper: Operand) -> Array:
        first, *rest = (rate * spent for rate, spent in zip(self._rates, self._spent(lower, upper), strict=True))
        return sum(rest, first)

    def log_sf(self, t: Operand) -> Array:
        return -self._cumulative(0.0, t)

    def log_hazard(self, t: Operand) -> Array:
        found = jnp.log(self._rates[0]) + jnp.zeros_like(t)
        for (start, _), rate in zip(self._pieces[1:], self._rates[1:], strict=True):
            found = jnp.where(t > start, jnp.log(rate), found)
        return found

    def mean(self) -> Array:
        return self._mean_beyond(jnp.zeros(()))

    def var(self) -> Array:
        square: Numeric = 0.0  # E T² is 2∫t·S
        for (start, end), rate in zip(self._pieces, self._rates, strict=True):
            own = (start + 1 / rate) / rate
            if end is not math.inf:  # ∫u·exp(x·u) over (0, 1) is the slope of exprel, which holds at a rate of 0 too
                x = jnp.asarray(-rate * (end - start))
                area, moment = jax.jvp(exprel, (x,), (jnp.ones_like(x),))
                own = (end - start) * (start * area + (end - start) * moment)
            square += 2 * jnp.exp(-self._cumulative(0.0, start)) * own
        return jnp.where(self._rates[-1] == 0, jnp.inf, square - self._mean() ** 2)

    def _area(self, lower: Operand, upper: Operand) -> Array:
        """Under S(t)/S(lower), between two finite times."""
        area, alive = jnp.zeros(()), jnp.ones(())
        for rate, spent in zip(self._rates, self._spent(lower, upper), strict=True):
            area, alive = area + alive * spent * exprel(-rate * spent), alive * jnp.exp(-rate * spent)
        return area

    def _mean_up_to(self, t: Operand) -> Array:
        return self._area(0.0, t)

    def _mean_beyond(self, t: Operand) -> Array:
        last = jnp.maximum(t, self._pieces[-1][0])
        return self._area(t, last) + jnp.exp(-self._cumulative(t, last)) / self._rates[-1] - jnp.minimum(t, 0)

    def _log_between(self, lower: Array, upper: Array) -> Array:
        return self._log_sf(lower) + log1mexp(-self._cumulative(lower, upper))

    def _landmarks(self) -> list[Numeric]:
        return [start for start, _ in self._pieces[1:]]

    def _log_pdf_at_edge(self) -> Array:
        return jnp.log(self._rates[0])

    def _time_at(self, log_sf: Array) -> Array:
        time = -log_sf / self._rates[0]
        for (start, _), rate in zip(self._pieces[1:], self._rates[1:], strict=True):
            left = -log_sf - self._cumulative(0.0, start)
            time = jnp.where(left > 0, start + left / rate, time)
        return time

    @classmethod
    def _contains(cls, small: type[Family]) -> bool:
        if issubclass(small, Piecewise):
            return set(small._breaks) <= set(cls._breaks)
        return small.name == "exponential"


def _between(breaks: tuple[float, ...]) -> list[tuple[Any, Any]]:
    return list(itertools.pairwise([0.0, *map(datum, breaks), math.inf]))


def _within(t: Operand, start: float, end: float) -> Array:
    """The nearest time in a piece. At a break, only the piece that ends there moves with t."""
    return jnp.where(t <= start, start, jnp.where(t <= end, t, end))


def _start(family: type[Piecewise], points: Points, fixed: dict[str, Array]) -> dict[str, Array]:
    """Failures over exposure."""
    rates = []
    for start, end in _between(family._breaks):
        events = total(jnp.where((points.time > start) & (points.time <= end), points.failed, 0))
        rates.append(jnp.where(events > 0, events, 0.5) / points.exposure(partial(_within, start=start, end=end)))
    first = fixed.get("rate_1", rates[0]) if family._is_relative else 1
    return dict(zip(family._ranges, [rates[0], *(rate / first for rate in rates[1:])], strict=True))


@cache
def piecewise_of(breaks: tuple[float, ...], relative: bool) -> type[Family]:
    names = [f"{'ratio' if relative and i else 'rate'}_{i + 1}" for i in range(len(breaks) + 1)]
    traits = Traits(usual="rate_1", multiplies={"rate_1": "hazard"})
    if not relative:
        traits = Traits(about_covariates="; for proportional hazards, give piecewise the option relative=True")
    advice = "each piece needs failures; leave out the breaks of those that have none"
    return made(
        Piecewise,
        f"piecewise({listing(breaks)}{', relative=true' * relative})",
        lambda family: Search(partial(_start, family), advice=advice),
        own=dict.fromkeys(names, Range(0.0)),
        _breaks=breaks,
        _is_relative=relative,
        _traits=traits._replace(levels_off=True),
    )
