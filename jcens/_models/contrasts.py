"""Targets that compare units, such as a difference or a ratio between two arms."""

import jax.numpy as jnp
import numpy as np

from jcens._formulas import Call, Name, evaluate, parse
from jcens._models.form import Form
from jcens._models.targets import FEATURES
from jcens._models.written import is_parameter
from jcens._numerics.arrays import Array
from jcens._numerics.precision import float64


def null_value(text: str, form: Form) -> float | None:
    """A target's value where no covariate has an effect: 0 for a difference, 1 for a ratio.

    It is None if that value still depends on the distribution. To tell, terms that differ only in their covariates
    are given the same few arbitrary values.
    """
    covariates = {column for _, columns in form.covariates for column in columns}
    terms: dict[tuple[object, ...], int] = {}

    def lookup(node: Name | Call, arguments: list[Array]) -> Array | None:
        if node.name in form.slopes:
            return jnp.zeros(3)
        if not (is_parameter(node, form) or node.name in FEATURES):
            return None
        others = frozenset(pair for pair in getattr(node, "keywords", ()) if pair[0] not in covariates)
        key = node.name, others, *(np.broadcast_to(each, 3).tobytes() for each in arguments)
        return jnp.asarray(0.5 + 0.4 * np.sin(np.sqrt([2, 3, 5]) * terms.setdefault(key, len(terms) + 1)))

    if not covariates:
        return None
    with float64():
        values = np.ravel(np.asarray(evaluate(parse(text), lookup)))
    is_one = np.isfinite(values).all() and np.allclose(values, values[0], 1e-12, 1e-12)
    return round(float(values[0]), 12) if is_one else None
