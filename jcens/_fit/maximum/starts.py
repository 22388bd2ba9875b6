"""Where a search begins, and which of two mirror images it reports."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jcens._families.search import Mirror
from jcens._models import Likelihood, Params
from jcens._numerics import Array
from jcens._numerics.newton import Outcome

_MOST_STARTS = 8


def start_of(likelihood: Likelihood, given: Params | None = None) -> Array:
    """The family's starting point for these records, with every slope 0, and any `given` values in its place."""
    model, given = likelihood.model, given or {}
    plain = {name: value for name, value in given.items() if name not in model.columns}
    return likelihood.point(given, model.search.first(likelihood.points, model.fixed | plain))


def starts_of(likelihood: Likelihood, given: Params | None = None) -> Array:
    """A row for each point that a search should try. With `given` values there is just the one."""
    search = likelihood.model.search
    if given or not likelihood.ranges or search.starts is None:
        return start_of(likelihood, given)[None]
    points = jax.vmap(partial(likelihood.point, {}))(search.starts(likelihood.points, likelihood.fixed))
    if len(points) <= _MOST_STARTS or search.multimodal:
        return points
    values = jnp.nan_to_num(jax.vmap(likelihood.value)(points), nan=-jnp.inf)
    return points[jax.lax.top_k(values, _MOST_STARTS)[1]]


def in_order(likelihood: Likelihood, outcome: Outcome) -> Outcome:
    """Of mirror images, the one that the family reports, unless fixed values or covariates tell them apart."""
    for mirror in likelihood.model.search.mirrors:
        outcome = _unreversed(likelihood, outcome, mirror)
    return outcome


def _unreversed(likelihood: Likelihood, outcome: Outcome, mirror: Mirror) -> Outcome:
    model, twins, places = likelihood.model, mirror.twins, likelihood.places
    given = {name: each for name, each in (model.fixed | model.rows).items() if name in twins}
    if any(name in model.fixed for name in twins if twins[name] == name):
        return outcome
    if any(name != twins[name] and jnp.shape(given.get(twins[name], [[]])) != jnp.shape(given[name]) for name in given):
        return outcome
    swaps = mirror.is_reversed(model.of_typical(likelihood.params(outcome.point)))
    for name in given:
        swaps &= jnp.all(given[name] == given[twins[name]])
    source = np.concatenate([np.arange(len(model.free))[places[twins.get(name, name)]] for name in places])
    sign = np.array([-1.0 if twins.get(name) == name else 1.0 for name in model.free.values()])
    mirrored = outcome._replace(
        point=sign * outcome.point[source],
        inverse=np.outer(sign, sign) * outcome.inverse[source][:, source],
        heading=sign * outcome.heading[source],
        curvature=outcome.curvature[source],
    )
    return jax.tree.map(lambda a, b: jnp.where(swaps, a, b), mirrored, outcome)
