"""Fields that several estimators have, and the model that they describe."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens._data import Sample
from jcens._families import Family, check_params, family_named, search_of
from jcens._models import Form, Model, by_parameter, placed
from jcens._simulation import Truth
from jcens.estimators._estimator import Frozen
from jcens.estimators._setting import Setting


def frozen_fixed(fixed: Any) -> Frozen | None:
    """The parameters held fixed, in a form that can be hashed."""
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must map parameter names to values, not {fixed!r}")
    return None if fixed is None else Frozen(fixed)


def frozen_covariates(covariates: Any) -> Frozen | None:
    """The names of each parameter's columns, likewise."""
    if covariates is None:
        return None
    if not isinstance(covariates, Mapping):
        raise ValueError(f"covariates must be given by parameter, not as {covariates!r}")
    if not all(isinstance(each, str | list | tuple) and each for each in covariates.values()):
        raise ValueError(f"covariates lists the names of columns for each parameter, unlike {covariates}")
    return Frozen({name: (each,) if isinstance(each, str) else tuple(each) for name, each in covariates.items()})


def form_in(
    truth: Truth | None,
    family: type[Family] | str | None,
    covariates: Mapping[str, Sequence[str]] | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Form:
    """The form to fit. With no `family` it is the truth's, and so are the covariates unless they are listed."""
    if covariates is not None and (truth is None or not truth.slopes):
        raise ValueError(
            "an estimator takes its covariates from a jcens.Regression truth; for your own data, give them to "
            "jcens.fit or jcens.posterior"
        )
    if truth is None:
        return Form(family_named(family))
    kind = family_named(family or type(truth.baseline))
    if covariates is None and family is None:
        covariates = dict(truth.form.covariates) or None
    columns = by_parameter(kind, covariates, check_params(kind, fixed, "fixed"))
    for column in (column for each in columns.values() for column in each):
        if column not in truth.covariates:
            raise ValueError(f"the truth has no covariate {column!r}; it has {', '.join(truth.covariates)}")
    return Form.of(kind, columns)


def model_in(setting: Setting, form: Form, sample: Sample, fixed: Mapping[str, Any] | None) -> Model:
    """That of one sample, with the covariates of its units."""
    truth, table, held = setting.truth, setting.columns(sample) if form.covariates else {}, dict(fixed or {})
    columns = {name: jnp.stack([table[column] for column in each], -1) for name, each in form.covariates}
    if truth and type(truth.baseline) is form.family:  # without its knots, its coefficients would have no true values
        held = {name: truth.baseline.params[name] for name in search_of(form.family).placed} | held
    return placed(Model(form, sample, {name: jnp.asarray(value, float) for name, value in held.items()}, columns))
