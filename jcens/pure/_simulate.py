"""One simulated sample, traceable."""

from functools import partial

import jax.numpy as jnp
from jax.tree_util import Partial

from jcens._data import Sample
from jcens._engine import numeric
from jcens._families import Family, Window
from jcens._models import with_drawn_causes
from jcens._numerics import Array
from jcens._simulation import Given, Truth
from jcens._simulation.sources import plan_for
from jcens.censoring import Scheme


def simulate(key: Array, distribution: Family, n: int, *, censoring: Scheme | None = None) -> Sample:
    """n units observed under a scheme. `n` and the scheme are static; the key and the parameters may be traced.

    Parameters of shape (n,) give each unit its own distribution.
    """
    if (truth := Truth.of(distribution)).is_random:
        raise ValueError("drawn covariates would be lost here; draw them first, and give each unit its own parameters")
    n = (plan := plan_for(truth, n, censoring)).units
    law = Window(truth.of_units(truth.table(n)))
    if law.dist.batch_shape not in ((), (n,)):
        raise ValueError(f"parameters must be scalars or of shape ({n},), not {law.dist.batch_shape}; use jax.vmap")
    plan.check(law)
    return _draw(n, key, distribution, plan.draw(law, n))


@partial(numeric, static=1)
def _draw(n: int, key: Array, given: Given, draw: Partial) -> Sample:
    dist = (truth := Truth.of(given)).of_units(truth.table(n))
    return with_drawn_causes(dist, key, draw(key, Window(dist), jnp.arange(n) < n))
