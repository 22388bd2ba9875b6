"""`simulate`."""

import math
from typing import Any

import jax
import numpy as np

from jcens._engine import map_items, padded_width
from jcens._families import Family
from jcens._families.defaults import check_drawn
from jcens._families.drawable import check_drawable
from jcens._families.window import Window
from jcens._interface.arguments import check_count
from jcens._numerics.arrays import Array
from jcens._numerics.precision import is_traced
from jcens._numerics.random import replicate_keys, seed_words
from jcens._sample import Sample
from jcens._simulation.draws import draw, stated
from jcens._simulation.replicates import Design
from jcens.censoring import Scheme


def simulate(
    distribution: Any,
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
    stream = seed_words(int(np.random.SeedSequence().generate_state(1, np.uint64)[0]) if seed is None else seed)
    leading: tuple[int, ...] = () if replicates is None else (check_count(replicates, "replicates"),)
    scheme, units = stated(censoring, n, distribution)
    if isinstance(distribution, Family) and distribution.batch_shape:
        leading += distribution.batch_shape
        batch = _from_each(distribution, units, scheme, stream, leading)
    else:
        batch = Design(distribution, n, censoring).samples(stream.tolist(), 0, math.prod(leading))
    check_drawn(distribution, batch.lower)
    return jax.tree.map(lambda column: _frozen(column.reshape(*leading, units)), batch)


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _from_each(distributions: Family, n: int, scheme: Scheme, stream: np.ndarray, leading: tuple[int, ...]) -> Sample:
    """A sample for each distribution of a batch."""
    law, total = Window(distributions), math.prod(leading)
    check_drawable(distributions)
    scheme._check(law, n)
    if scheme._varies_with(law):
        raise ValueError(f"{scheme} is calibrated for one discrete distribution at a time, not for a batch of them")
    width = padded_width(n, total) if scheme._accepts_padding else n
    each = jax.tree.map(lambda value: np.broadcast_to(value, leading).ravel(), distributions)
    shared = (np.pad(stream, (0, 2)), scheme._plan(law, width), n)
    batch = map_items(_own_sample, (width,), shared, (np.arange(total, dtype=np.uint32), each), width=width)
    return jax.tree.map(lambda column: column[:, :n], batch)


def _own_sample(width: int, shared: tuple[Any, ...], item: tuple[Array, Family]) -> Sample:
    (stream, plan, n), (number, distribution) = shared, item
    return draw(replicate_keys(stream, number)[0], distribution, plan, n, width)
