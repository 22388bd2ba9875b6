"""Maximum likelihood for one sample, traceable."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp

from jcens._data import Regressors, Sample
from jcens._data.covariates.columns import as_traced_covariates
from jcens._engine import jitted, numeric
from jcens._families import Family, checked_value, family_named
from jcens._fit.maximum import implicit
from jcens._models import Model, Params, Questions, by_parameter, placed
from jcens._models.building import for_sample, form_of
from jcens._numerics import Array, as_real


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
    given = {n: as_real(x) if n in columns else checked_value(model.family, n, x) for n, x in (start or {}).items()}
    for name in columns.keys() & given.keys():
        if jnp.shape(given[name]) != (len(columns[name]),):
            raise ValueError(f"the start for {name} must be its {len(columns[name])} coefficients, intercept first")
    return _fit(model, given)


def model_of(
    caller: str, family: type[Family] | str, sample: Sample, fixed: Mapping[str, Any] | None, covariates: Any
) -> tuple[Model, Questions]:
    family = family_named(family)
    if not isinstance(sample, Sample):
        raise TypeError(f"jcens.pure.{caller} takes a jcens.Sample, not {type(sample).__name__}")
    if sample.batch_shape:
        own = "posterior" if caller == "posterior" else "fit"
        raise ValueError(
            f"jcens.pure.{caller} takes one sample, not a batch {sample.batch_shape}; use jax.vmap or jcens.{own}"
        )
    held = {name: checked_value(family, name, value) for name, value in (fixed or {}).items()}
    given = by_parameter(family, covariates, held)
    regressors = Regressors({n: for_sample(n, as_traced_covariates(each), None, sample) for n, each in given.items()})
    form = form_of(family, regressors)
    model = Model(form, sample, held, {name: each.values for name, each in regressors.items()})
    return placed(model), Questions(form, regressors)
