"""Expected information under limits of observation that are set in advance."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens import censoring
from jcens._families import Family
from jcens._families.information import slopes
from jcens._families.window import Window
from jcens._numerics.arrays import AnyArray, Array


class Plan(NamedTuple):
    """Lifetimes between the first and last of the `edges` are seen, each only as far as its cell (edge, next].

    With `exact` there are three cells, and a lifetime in the middle one is seen exactly.
    """

    edges: AnyArray
    exact: bool


def plan_of(scheme: censoring.Scheme) -> Plan:
    observed, window = scheme, (-np.inf, np.inf)
    if isinstance(scheme, censoring.Truncated) and not isinstance(scheme.lower, Family):
        observed, window = scheme.censoring, (scheme.lower, scheme.upper)
    match observed:
        case censoring.Uncensored():
            inner: tuple[float, ...] = (-np.inf, np.inf)
        case censoring.TypeI():
            inner = (-np.inf, observed.time)
        case censoring.Limits():
            inner = (observed.lower, observed.upper)
        case censoring.Inspection():
            inner = observed.times
        case _:
            raise ValueError(
                f"expected information needs limits that are set in advance (TypeI, Limits, Inspection or Truncated), "
                f"not {scheme}; a Study measures the precision of any scheme"
            )
    return Plan(np.clip([-np.inf, *inner, np.inf], *window), not isinstance(observed, censoring.Inspection))


def information(dist: Family, names: tuple[str, ...], plan: Plan) -> Array:
    """For one unit that is seen: the variance of the score between the cells, plus that within an exact one."""

    def log_probabilities(law: Family) -> Array:
        return Window(law, plan.edges[:-1], plan.edges[1:]).log_probability()

    logs = log_probabilities(dist)
    shares = jnp.exp(logs - logs.max())
    shares /= shares.sum()
    scores = jnp.where(shares[:, None] > 0, slopes(dist, names, log_probabilities), 0)
    scores -= (shares[:, None] * scores).sum(0)
    between = (shares[:, None, None] * scores[:, :, None] * scores[:, None, :]).sum(0)
    if not plan.exact:
        return between
    within = dist._information_between(names, plan.edges[1], plan.edges[2])
    return between + jnp.where(shares[1] > 0, shares[1] * within, 0)
