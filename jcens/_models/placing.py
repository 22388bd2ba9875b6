"""Parameters that the data place and a fit then holds, as the knots of a spline."""

from typing import Any

import jax
from jax import lax

from jcens._models.batches import map_models
from jcens._models.form import Params
from jcens._models.model import Model
from jcens._models.points import as_points
from jcens._numerics.precision import is_traced


def placed(model: Model) -> Model:
    """Holding them too. The model is a concrete batch, or one sample under a trace."""
    if all(name in model.fixed for name in model.family._placed):
        return model
    return model.holding(_places((), model) if is_traced(model) else map_models(_places, (), (), model))


def _places(_: Any, model: Model, own: None = None) -> Params:
    model = lax.stop_gradient(jax.tree.map(jax.numpy.asarray, model))
    found = model.family._place(as_points(model.family, model.sample, False), model.fixed)
    return {name: value for name, value in found.items() if name not in model.fixed}
