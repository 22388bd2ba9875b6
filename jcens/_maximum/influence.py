"""What each record does to the estimates."""

import jax.numpy as jnp
import numpy as np

from jcens._maximum.mle import Fitted
from jcens._models.linear import likelihood_of
from jcens._models.model import Model
from jcens._numerics.arrays import Array
from jcens._numerics.status import Status


def influence(model: Model, fitted: Fitted) -> Array:
    """The derivative of each label's estimate in each record's weight. A threshold at the first failure has none."""
    weight = model.sample.weight
    moves = likelihood_of(model).influence(fitted.params, fitted.cov) / jnp.where(weight > 0, weight, 1)
    lost = (on_edge(model, fitted) | (fitted.status != Status.CONVERGED))[:, None]
    return jnp.where(model.is_free[:, None], jnp.where(lost, jnp.nan, moves), 0)


def on_edge(model: Model, fitted: Fitted) -> Array:
    """For each label, whether it is a threshold at the first failure, where its score is not 0."""
    return fitted.at_threshold & np.array([label == model.family._threshold for label in model.form.labels()])
