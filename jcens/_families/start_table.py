"""Starting values for any family, looked up by the place and the spread of a sample.

Once for a family, on the host, the quantiles of a thousand of its distributions are found. For each place and spread
the table holds those that match best and differ most from one another. So a start costs a sample no density at all.
"""

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens._engine import ProgramKey
from jcens._families.defaults import compiled_log_sf, symbolic_of
from jcens._families.scaling import LogSurvival, Scaling, rescaled, scalings_of
from jcens._families.starts import Points
from jcens._families.traits import edges_of, unchecked
from jcens._formulas.probing import typical
from jcens._formulas.terms import TIME
from jcens._formulas.values import host_value
from jcens._numerics import Array, Range, float64, total

if TYPE_CHECKING:
    from jcens._families.family import Family

_CANDIDATES, _KEPT = 1024, 64
# The log cumulative hazards between which a sample is matched: if few of its units fail, and if many do.
_LEVELS = np.log([[0.02, 0.15], [0.15, 1.2]])
_LOG_SPREADS, _PLACES = np.linspace(-5, 3, 49), np.linspace(-5, 5, 61)  # a place is asinh(middle / spread)
_tables: dict[Hashable, "StartTable | None"] = {}


class StartTable(NamedTuple):
    """`entries` is indexed by levels, spread, place and start. It has the parameters, then the middle that they give.

    With `scalings`, one place serves, since a distribution can be moved to any other.
    """

    entries: np.ndarray
    scalings: dict[str, Scaling] | None

    def starts(self, family: type["Family"], points: Points) -> dict[str, Array]:
        """A vector of each parameter, best first."""
        span = Range(*edges_of(family))
        stretched = points.time if span == Range(0.0) else jnp.exp(span.to_free(points.time))
        shape, log_scale = points._replace(time=stretched, entry=None).weibull()
        is_late = points.events > 0.25 * total(points.weight)
        levels = jnp.where(is_late, _LEVELS[1], _LEVELS[0])
        spread = (levels[1] - levels[0]) / shape
        middle = log_scale + (levels[0] + levels[1]) / 2 / shape
        place = 0 if self.scalings else _nearest(_PLACES, jnp.arcsinh(middle / spread))
        entries = jnp.asarray(self.entries, spread.dtype)[
            is_late.astype(int), _nearest(_LOG_SPREADS, jnp.log(spread)), place
        ]
        found = {name: entries[:, i] for i, name in enumerate(family._ranges)}
        return found if self.scalings is None else rescaled(found, self.scalings, middle - entries[:, -1], jnp)


def _nearest(grid: np.ndarray, x: Array) -> Array:
    return jnp.clip(jnp.round(jnp.nan_to_num((x - grid[0]) / (grid[1] - grid[0]))), 0, len(grid) - 1).astype(int)


def start_table_of(family: type["Family"]) -> StartTable | None:
    """None for a family whose times have no logarithm, or that yields too few sound distributions."""
    if family.discrete or not math.isfinite(family.support[0]):
        return None
    with float64():
        key = ProgramKey(family).revision()
        if key not in _tables or key is None:
            _tables[key] = _built(family)
        found = _tables[key]
    for old in list(_tables)[:-_KEPT]:
        _tables.pop(old, None)
    return found


def _built(family: type["Family"]) -> StartTable | None:
    log_sf, ranges, span = _on_host(family), family._ranges, Range(*edges_of(family))
    scalings = scalings_of(log_sf, ranges) if span == Range(0.0) else None
    free = _scattered(len(ranges)) * (1.0 if scalings else 2.0) * (0.7 if len(ranges) > 3 else 1)
    params = {name: typical(each, free[:, i, None]) for i, (name, each) in enumerate(ranges.items())}

    low, high = np.full((_CANDIDATES, _LEVELS.size), -64.0), np.full((_CANDIDATES, _LEVELS.size), 64.0)
    for _ in range(20):
        x = (low + high) / 2
        is_beyond = ~(log_sf(params, typical(span, x)) > -np.exp(_LEVELS.ravel()))
        low, high = np.where(is_beyond, low, x), np.where(is_beyond, x, high)
    quantiles = ((low + high) / 2).reshape(-1, *_LEVELS.shape)
    middles, spreads = quantiles.mean(-1), np.diff(quantiles)[..., 0]
    is_sound = (np.abs(quantiles) < 63).all(-1) & (spreads > 1e-3)
    if is_sound.sum(0).min() < 16:
        return None

    entries = []
    for middle, spread, sound in zip(middles.T, spreads.T, is_sound.T, strict=True):
        own = {name: each[sound, 0] for name, each in params.items()}
        middle, spread, u = middle[sound], spread[sound], free[sound]
        if scalings:  # only what a change of unit leaves counts as a difference
            with np.errstate(all="ignore"):
                centred = rescaled(own, scalings, -middle, np)
                u = np.stack([np.asarray(_free(ranges[name], centred[name])) for name in ranges], 1)
        chosen = _chosen(middle, spread, np.nan_to_num(u, posinf=99, neginf=-99), bool(scalings), _count(len(ranges)))
        entries.append(np.stack([*own.values(), middle], 1)[chosen])
    return StartTable(np.stack(entries), scalings)


def levels_off(family: type["Family"]) -> bool:
    """Whether survival stops short of 0 at some of the candidates, as far as the family's formula shows."""
    if family.support[1] < math.inf or (symbolic := symbolic_of(family)) is None:
        return False
    free = 2 * _scattered(len(family._ranges))
    params = {name: typical(each, free[:, i]) for i, (name, each) in enumerate(family._ranges.items())}
    far, further = (host_value(symbolic.log_sf, {**params, TIME: np.full(_CANDIDATES, t)}) for t in (1e20, 1e40))
    return bool(np.any((far == further) & (far > -20) & (far < -1e-3)))


def _count(parameters: int) -> int:
    """With many parameters a place and a spread say little, and the likelihood must choose among many."""
    return {1: 2, 2: 3, 3: 3}.get(parameters, 96)


def _chosen(middle: np.ndarray, spread: np.ndarray, u: np.ndarray, is_movable: bool, count: int) -> np.ndarray:
    """For each spread and place, the candidates of least cost: about the divergence of one normal law from another."""
    wanted = np.exp(_LOG_SPREADS)[:, None, None]
    miss = np.zeros((1, 1, 1)) if is_movable else middle - np.sinh(_PLACES)[:, None] * wanted
    cost = np.log(spread) + (wanted**2 + 4 * miss**2) / (2 * spread**2)
    extremeness = np.minimum(u**2, 100).sum(1)  # moderate values are likelier
    cost = cost + {1: 1e-4, 2: 1e-4, 3: 0.02}.get(u.shape[1], 0.05) * extremeness
    if count > 3 and not is_movable:  # spreading so many over every place would take seconds
        return np.argsort(cost, -1)[..., np.arange(count) % len(u)]
    squares = (u**2).sum(1)
    nearness = np.exp(-np.maximum(squares[:, None] - 2 * u @ u.T + squares, 0) / (3 if count <= 3 else 0.5))
    chosen = [cost.argmin(-1)]
    for _ in range(1, count):
        cost = cost + nearness[chosen[-1]]
        chosen.append(cost.argmin(-1))
    return np.stack(chosen, -1)


def _scattered(size: int) -> np.ndarray:
    """Logistic points that fill space evenly, from multiples of roots of primes. No two coordinates are equal."""
    primes = [n for n in range(2, 8 * size * size + 2) if all(n % d for d in range(2, math.isqrt(n) + 1))][:size]
    shares = np.arange(1, _CANDIDATES + 1)[:, None] * np.sqrt(primes) % 1
    return np.log(shares / (1 - shares))


def _free(span: Range, x: np.ndarray) -> np.ndarray:
    """The inverse of `typical`."""
    if span.is_line:
        return np.arcsinh(x)
    above = np.log(x - span.lower) if span.has_lower else np.zeros_like(x)
    return above - np.log(span.upper - x) if span.has_upper else above


def _on_host(family: type["Family"]) -> LogSurvival:
    """In NumPy where the family's formula allows, since that needs no compiling."""
    symbolic = symbolic_of(family)

    def log_sf(params: Mapping[str, np.ndarray], t: np.ndarray) -> np.ndarray:
        shape = np.broadcast_shapes(t.shape, *map(np.shape, params.values()))
        if symbolic is not None:
            return np.broadcast_to(host_value(symbolic.log_sf, {**params, TIME: t}), shape)
        flat = np.stack([np.broadcast_to(each, shape).ravel() for each in (t, *params.values())])
        width = _CANDIDATES * _LEVELS.size  # one size, so one program
        parts = np.split(np.pad(flat, ((0, 0), (0, -flat.shape[1] % width)), "edge"), -(-flat.shape[1] // width), 1)
        found = [
            compiled_log_sf(unchecked(family, dict(zip(params, each[1:], strict=True))), each[0]) for each in parts
        ]
        return np.concatenate(found)[: flat.shape[1]].reshape(shape)

    return log_sf
