"""`simulate`."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jcens._data import Sample, check_count
from jcens._engine import map_items, padded_width
from jcens._families import Family, Window, check_drawable
from jcens._families.defaults import check_drawn
from jcens._models import with_drawn_causes
from jcens._numerics import Array, is_traced, replicate_keys, stream_of
from jcens._simulation.sources import plan_for, samples_of, source_of
from jcens._simulation.truths import Given, Truth
from jcens.censoring import Scheme
from jcens.censoring._plan import Plan


def simulate(
    distribution: Given,
    n: int | None = None,
    *,
    replicates: int | None = None,
    censoring: Scheme | None = None,
    seed: Any = None,
) -> Sample:
    """Samples of n units from a distribution, observed under a censoring scheme.

    The result has shape (replicates, *distribution.batch_shape, n), and no first axis without `replicates`.
    A scheme that fixes n needs none. Where n counts first-failure groups, there is a record for each of their units.
    With the same `seed`, more replicates leave the earlier ones as they were. Without one, each call differs.
    """
    if is_traced((distribution, seed)):
        raise TypeError("simulate takes concrete values; under jit, grad or vmap use jcens.pure.simulate")
    stream = stream_of(int(np.random.SeedSequence().generate_state(1, np.uint64)[0]) if seed is None else seed)
    leading: tuple[int, ...] = () if replicates is None else (check_count(replicates, "replicates"),)
    plan = plan_for(Truth.of(distribution), n, censoring)
    if isinstance(distribution, Family) and distribution.batch_shape:
        leading += distribution.batch_shape
        batch = _from_each(distribution, plan, stream, leading)
    else:
        batch = samples_of(source_of(distribution, n, censoring), stream.tolist(), 0, math.prod(leading))
    check_drawn(Truth.of(distribution).baseline, batch.lower)
    return jax.tree.map(lambda column: _frozen(column.reshape(*leading, plan.units)), batch)


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _from_each(distributions: Family, plan: Plan, stream: np.ndarray, leading: tuple[int, ...]) -> Sample:
    """A sample for each distribution of a batch."""
    law, total, (scheme, n) = Window(distributions), math.prod(leading), plan
    check_drawable(distributions)
    plan.check(law)
    if plan.varies_with(law):
        raise ValueError(f"{scheme} is calibrated for one discrete distribution at a time, not for a batch of them")
    width = padded_width(n, total) if plan.traits.accepts_padding else n
    each = jax.tree.map(lambda value: np.broadcast_to(value, leading).ravel(), distributions)
    shared = (stream, plan.draw(law, width), n)
    batch = map_items(_own_sample, (width,), shared, (np.arange(total, dtype=np.uint32), each), width=width)
    return jax.tree.map(lambda column: column[:, :n], batch)


def _own_sample(width: int, shared: tuple[Any, ...], item: tuple[Array, Family]) -> Sample:
    (stream, draw, n), (number, distribution) = shared, item
    key = replicate_keys(stream, number)[0]
    return with_drawn_causes(distribution, key, draw(key, Window(distribution), jnp.arange(width) < n))
