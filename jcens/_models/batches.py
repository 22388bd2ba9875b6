"""A model of a concrete batch: to the engine, and to some of its samples."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._data import map_samples
from jcens._engine import FIT, PerRecord, Work
from jcens._models.form import Form
from jcens._models.model import Model


def map_models(
    kernel: Callable[..., Any], static: tuple[Any, ...], shared: Any, model: Model, own: Any = None, work: Work = FIT
) -> Any:
    """`kernel(*static, shared, one model, its own)` for each sample of a batch, as by `map_samples`."""
    columns = {name: PerRecord(each) for name, each in model.columns.items()}
    own = (model.fixed, columns, own)
    return map_samples(_on_model, (kernel, model.form, model.criterion, static), shared, model.sample, own, work=work)


def _on_model(
    kernel: Callable[..., Any], form: Form, criterion: str, static: tuple[Any, ...], shared: Any, item: Any
) -> Any:
    sample, (fixed, columns, own) = item
    return kernel(*static, shared, Model(form, sample, fixed, columns, criterion), own)


def numbered(model: Model) -> np.ndarray:
    """Each sample's place in the batch, which with a seed fixes its random numbers."""
    batch = model.sample.batch_shape
    return np.arange(math.prod(batch), dtype=np.uint32).reshape(batch)


def chosen(model: Model, index: Any, others: Any = None) -> tuple[Model, Any]:
    """Some samples of a batch, and the same of another pytree whose leading axes are the batch's."""
    where = np.unravel_index(numbered(model)[index], model.sample.batch_shape)
    return jax.tree.map(lambda leaf: leaf[where], (model, others))
