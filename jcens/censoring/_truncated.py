"""Truncation: units outside a window are never seen at all."""

import dataclasses
import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._data import Sample, arrays_of, kinds_of, trusted
from jcens._engine import numeric
from jcens._families import Family, Window, check_drawable, never_ends
from jcens._numerics import Array, is_traced, on_host, split
from jcens.censoring._checks import number
from jcens.censoring._fixed import Uncensored
from jcens.censoring._scheme import Scheme, SchemeTraits, Table, lifetimes


@dataclass(frozen=True)
class Truncated(Scheme):
    """n units with lower < T ≤ upper, then observed under `censoring`.

    `lower` may be a distribution: that of the entry times of the units that are seen.
    """

    lower: float | Family = -math.inf
    upper: float = math.inf
    censoring: Scheme = Uncensored()  # noqa: RUF009  (frozen)

    name = "truncated"

    def __post_init__(self) -> None:
        self._keep(upper=number(self.upper, "upper", finite=False))
        if not isinstance(self.censoring, Scheme) or isinstance(self.censoring, Truncated):
            raise ValueError(f"censoring must be a scheme other than Truncated, not {self.censoring!r}")
        if self.censoring._traits.has_calendar:
            raise ValueError(f"a {self.censoring.name} watches each unit from its start, so it cannot be truncated")
        if isinstance(self.lower, Family):
            check_drawable(self.lower)
            with on_host():
                if self.upper < math.inf or self.lower.batch_shape or never_ends(self.lower):
                    raise ValueError("random entry needs one distribution of finite times, and no upper limit")
            return
        self._keep(lower=number(self.lower, "lower", finite=False))
        if not self.lower < self.upper:
            raise ValueError(f"lower must be below upper, not {self.lower:g} and {self.upper:g}")

    def _fixed_n(self, kinds: Table) -> int | None:
        return self.censoring._fixed_n(kinds)

    @property
    def _traits(self) -> SchemeTraits:
        return self.censoring._traits

    def _for_units(self, n: int, table: Table) -> Scheme:
        stated = self.censoring._for_units(n, table)
        return self if stated is self.censoring else dataclasses.replace(self, censoring=stated)

    def _check_records(self, sample: Sample) -> None:
        self.censoring._check_records(sample)

    def _window(self, law: Window) -> Window:
        lower = None if isinstance(self.lower, Family) or self.lower == -math.inf else self.lower
        return Window(law.dist, lower, None if self.upper == math.inf else self.upper)

    def _check(self, law: Window, n: int) -> None:
        window = self._window(law)
        if not is_traced(law) and not np.all(_has_mass(window)):
            raise ValueError(f"{law.dist!r} has no mass, or none that float64 can resolve, in the window of {self}")
        if isinstance(self.lower, Family) and self.censoring._varies_with(law):
            raise ValueError("with random entry a discrete family cannot be calibrated; give Random a distribution")
        self.censoring._check(window, n)

    def _varies_with(self, law: Window) -> bool:
        return self.censoring._varies_with(law)

    def _draw(self, law: Window, width: int) -> Partial:
        window = self._window(law)
        lower = self.lower if isinstance(self.lower, Family) else window.lower
        return Partial(_truncated, lower, window.upper, self.censoring._draw(window, width))


@numeric
def _has_mass(window: Window) -> Array | bool:
    entry = 0.0 if window.lower is None else window.dist.log_sf(window.lower)
    falls = True if window.upper is None else window.dist.log_sf(window.upper) < jnp.minimum(entry, -1e-280)
    return falls & (entry > -1e9)


def _truncated(
    lower: Array | Family | None, upper: Array | None, observe: Partial, key: Array, law: Window, live: Array
) -> Sample:
    first, second = split(key)
    if isinstance(lower, Family):
        lower = lifetimes(second, Window(lower), live)
    sample = observe(first, Window(law.dist, lower, upper), live)
    columns = arrays_of(sample)._replace(
        truncate_lower=None if lower is None else jnp.where(live, lower, -jnp.inf),
        truncate_upper=None if upper is None else jnp.where(live, upper, jnp.inf),
    )
    return trusted(columns, kinds_of(sample))
