"""How a family's parameters change with the unit of time, found by trying."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jcens._formulas.probing import typical
from jcens._numerics import Range

# The log survival function at parameters and times that broadcast, on the host.
LogSurvival = Callable[[Mapping[str, np.ndarray], np.ndarray], np.ndarray]
_MOST_TRIED = 20_000


class Scaling(NamedTuple):
    """When all times grow by a factor c, a parameter grows by c^power, or by c^(power·`by`) with `by` another one.

    One that `is_log` is the logarithm of such.
    """

    power: float = 0
    by: str | None = None
    is_log: bool = False


def rescaled(params: Mapping[str, Any], scalings: Mapping[str, Scaling], log_factor: Any, xp: Any) -> dict[str, Any]:
    """The parameters of the same law with every time multiplied by a factor. `xp` is NumPy or `jax.numpy`."""
    found = dict(params)
    for name, (power, by, is_log) in scalings.items():
        if power:
            shift = power * log_factor * (1 if by is None else params[by])
            found[name] = params[name] + shift if is_log else params[name] * xp.exp(shift)
    return found


def scalings_of(log_sf: LogSurvival, ranges: Mapping[str, Range]) -> dict[str, Scaling] | None:
    """None for a family that has no scale, such as Chen's, or whose units are too intricate."""
    options = []
    for name, span in ranges.items():
        own = [Scaling()]
        if span.is_line or span == Range(0.0):
            own += [
                Scaling(1),
                Scaling(-1),
                *([Scaling(1, is_log=True), Scaling(-1, is_log=True)] if span.is_line else []),
            ]
        if span == Range(0.0) and len(ranges) <= 4:
            own += [Scaling(2), Scaling(-2), *(Scaling(sign, by) for by in ranges if by != name for sign in (1, -1))]
        options.append(own)
    if np.prod([len(own) for own in options], dtype=float) > _MOST_TRIED:
        return None
    choices = np.array(list(itertools.product(*(range(len(own)) for own in options))))
    params = {name: typical(span, 0.3 + 0.17 * i) for i, (name, span) in enumerate(ranges.items())}
    moved = {
        name: np.array([rescaled(params, {name: scaling}, 0.4, np)[name] for scaling in own])[choices[:, i], None]
        for i, (name, own) in enumerate(zip(ranges, options, strict=True))
    }
    times = np.array([0.37, 0.9, 1.7])
    before = log_sf({name: np.asarray(value) for name, value in params.items()}, times)
    same = np.asarray(np.isclose(log_sf(moved, times * np.exp(0.4)), before, rtol=1e-9, atol=0).all(1))
    if not same.any() or same[0] or not np.isfinite(before).all():
        return None
    return {name: own[i] for name, own, i in zip(ranges, options, choices[same.argmax()], strict=True)}
