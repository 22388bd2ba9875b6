"""Drawing one sample."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jcens._families.window import Window
from jcens._interface.arguments import check_count
from jcens._models.causes import with_drawn_causes
from jcens._numerics.arrays import Array
from jcens._sample import Sample
from jcens._simulation.covariates import is_drawn
from jcens._simulation.regression import Regression
from jcens.censoring._fixed import as_scheme
from jcens.censoring._scheme import Scheme


def realised(truth: Any, key: Array, width: int) -> Any:
    """The truth of the one replicate whose sample has this key. It differs only where covariates are drawn."""
    return truth._realised(key, width) if isinstance(truth, Regression) else truth


def draw(key: Array, truth: Any, plan: Partial, n: Array | int, width: int) -> Any:
    """n records and then padding up to `width`, which changes none of them. A timed plan gives the duration too."""
    dist = realised(truth, key, width)._for_records(width)
    drawn = plan(key, Window(dist), jnp.arange(width) < n)
    if isinstance(drawn, Sample):
        return with_drawn_causes(dist, key, drawn)
    return with_drawn_causes(dist, key, drawn[0]), drawn[1]


def stated(censoring: Any, n: Any, truth: Any) -> tuple[Scheme, int]:
    """A user's scheme with every count stated, and the number of units. None for n is the scheme's own."""
    scheme = as_scheme(censoring)
    if n is None and (n := own_n(scheme, truth)) is None:
        raise ValueError(f"n is missing, and {scheme} does not fix it")
    if getattr(getattr(truth, "baseline", truth), "_causes", ()) and not scheme._only_right:
        raise ValueError(
            f"only a failure at a known time has a cause, so competing causes cannot be observed by {scheme}"
        )
    units = check_count(n, "n") * scheme._group_size
    return scheme._for_units(n, {name: np.resize(each, units) for name, each in _kinds(truth).items()}), units


def own_n(scheme: Scheme, truth: Any) -> int | None:
    return scheme._fixed_n(_kinds(truth))


def _kinds(truth: Any) -> dict[str, np.ndarray]:
    """The covariates of each kind of unit. Under a trace, only that there are some is known."""
    columns = getattr(truth, "covariates", {})
    length = next((len(each) for each in columns.values() if not is_drawn(each)), 1)
    unknown = {name: np.full(length, np.nan) if is_drawn(each) else np.arange(length) for name, each in columns.items()}
    return {name: each if isinstance(each, np.ndarray) else unknown[name] for name, each in columns.items()}
