"""Fields that several estimators have, and the model that they describe."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp

from jcens._estimation.estimator import Frozen
from jcens._families import Family, family_named
from jcens._interface.arguments import check_params
from jcens._models.building import by_parameter
from jcens._models.form import Form
from jcens._models.model import Model
from jcens._models.placing import placed
from jcens._sample import Sample
from jcens._simulation.regression import Regression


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
    truth: Any,
    family: type[Family] | str | None,
    covariates: Mapping[str, Sequence[str]] | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Form:
    """The form to fit. With no `family` it is the truth's, and so are the covariates unless they are listed."""
    if not isinstance(truth, Regression):
        if covariates is not None:
            raise ValueError(
                "an estimator takes its covariates from a jcens.Regression truth; for your own data, give them to "
                "jcens.fit or jcens.posterior"
            )
        return Form(family_named(family or type(truth)))
    kind = family_named(family or type(truth.baseline))
    if covariates is None and family is None:
        covariates = {name: tuple(slopes) for name, slopes in truth.slopes.items()}
    columns = by_parameter(kind, covariates, check_params(kind, fixed, "fixed"))
    for column in (column for each in columns.values() for column in each):
        if column not in truth.covariates:
            raise ValueError(f"the truth has no covariate {column!r}; it has {', '.join(truth.covariates)}")
    return Form.of(kind, columns)


def model_in(truth: Any, form: Form, sample: Sample, fixed: Mapping[str, Any] | None) -> Model:
    """That of one sample, with the covariates that the truth gave its units."""
    table = truth.table(sample.shape[-1]) if form.covariates else {}
    columns = {name: jnp.stack([table[column] for column in each], -1) for name, each in form.covariates}
    # The truth's own family keeps the truth's knots, or its coefficients would have no true values.
    baseline = getattr(truth, "baseline", truth)
    held = {name: baseline.params[name] for name in form.family._placed if type(baseline) is form.family} | dict(
        fixed or {}
    )
    return placed(Model(form, sample, {name: jnp.asarray(value, float) for name, value in held.items()}, columns))
