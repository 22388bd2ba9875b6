"""Maximum likelihood for one sample, traceable."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp

from jcens._families import Family
from jcens._maximum import implicit
from jcens._models.form import Params
from jcens._models.model import Model
from jcens._numerics.arrays import Array
from jcens._numerics.precision import as_real, numeric
from jcens._numerics.tracing.revisions import jitted
from jcens._sample import Sample
from jcens.pure._model import model_of


class Fitted(NamedTuple):
    """The fields are those of `jcens.Fit`, and whether a threshold is estimated by the first failure."""

    params: Params
    se: Params
    cov: Array
    loglik: Array
    status: Array
    n: Array
    events: Array
    at_threshold: Array


def _kernel(model: Model, start: Params) -> Fitted:
    fitted = implicit.fit(model, start)
    return Fitted(*(getattr(fitted, name) for name in Fitted._fields))


_fit = numeric(jitted(_kernel))


def fit(
    family: type[Family] | str,
    sample: Sample,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    covariates: Any = None,
) -> Fitted:
    """A pytree with `params`, `se`, `cov`, `loglik`, `status`, `n` and `events`. Bad data gives a status.

    `covariates` has for each such parameter an array of shape (n, k), or a mapping of named columns. That parameter
    then has its coefficients in `params` and `se`, intercept first.

    It is differentiable in the times, the weights, the covariates and the `fixed` values, by the implicit function
    theorem. The derivatives of a fit that did not converge are NaN.
    """
    model, _ = model_of("fit", family, sample, fixed, covariates)
    columns = model.form.columns
    given = {n: as_real(x) if n in columns else model.family._checked(n, x) for n, x in (start or {}).items()}
    for name in columns.keys() & given.keys():
        if jnp.shape(given[name]) != (len(columns[name]),):
            raise ValueError(f"the start for {name} must be its {len(columns[name])} coefficients, intercept first")
    return _fit(model, given)
