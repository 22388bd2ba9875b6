"""One simulated sample, traceable."""

from functools import partial
from typing import Any

from jcens._families import Family
from jcens._families.window import Window
from jcens._numerics.arrays import Array
from jcens._numerics.precision import numeric
from jcens._sample import Sample
from jcens._simulation.draws import draw, stated
from jcens.censoring import Scheme


def simulate(key: Array, distribution: Family, n: int, *, censoring: Scheme | None = None) -> Sample:
    """n units observed under a scheme. `n` and the scheme are static; the key and the parameters may be traced.

    Parameters of shape (n,) give each unit its own distribution.
    """
    if getattr(distribution, "_is_random", False):
        raise ValueError("drawn covariates would be lost here; draw them first, and give each unit its own parameters")
    scheme, n = stated(censoring, n, distribution)
    law = Window(distribution._for_records(n))
    if law.dist.batch_shape not in ((), (n,)):
        raise ValueError(f"parameters must be scalars or of shape ({n},), not {law.dist.batch_shape}; use jax.vmap")
    scheme._check(law, n)
    return _draw(n, key, distribution, scheme._plan(law, n))


@partial(numeric, static=1)
def _draw(n: int, key: Array, distribution: Family, plan: Any) -> Sample:
    return draw(key, distribution, plan, n, n)
