"""What a study's truth says about a model that is fitted to its samples."""

from typing import Any

import jax.numpy as jnp

from jcens._covariates.coding import INTERCEPT
from jcens._families import Family
from jcens._models.causes import check_causes
from jcens._models.form import Form, Params, label
from jcens._numerics.arrays import Numeric
from jcens._numerics.host import on_host


def true_form(truth: Any) -> Form:
    """That of a distribution, or of a `Regression`."""
    if isinstance(truth, Family):
        return Form(type(truth))
    return Form.of(type(truth.baseline), {name: tuple(slopes) for name, slopes in truth.slopes.items()})


def true_params(truth: Any) -> Params:
    """As the `true_form` lays them out."""
    form = true_form(truth)
    return form.gathered({name: jnp.asarray(x) for name, x in (true_coefficients(form, truth) or truth.params).items()})


def true_coefficients(form: Form, truth: Any) -> dict[str, Numeric]:
    """The true value of each label of a regression on a `Regression` truth. NaN if the family is another."""
    if not form.covariates:
        return {}
    found: dict[str, Numeric] = {}
    columns = dict(form.covariates)
    for name, span in form.family._ranges.items():
        baseline: Any = truth.baseline.params[name] if type(truth.baseline) is form.family else jnp.nan
        if name not in columns:
            found[name] = baseline
            continue
        found[label(name, INTERCEPT)] = span.to_free(baseline)
        found |= {label(name, each): truth.slopes.get(name, {}).get(each, 0.0) + 0 * baseline for each in columns[name]}
    return found


def true_values(form: Form, truth: Any) -> dict[str, Numeric]:
    """Those that differ from the truth's own parameters. Under another family, no parameter has a true value."""
    if truth is None or type(truth) is form.family:
        return {}
    return true_coefficients(form, truth) or dict.fromkeys(form.labels(), jnp.nan)


def check_fitted(form: Form, truth: Any) -> None:
    """Raise ValueError if this form cannot be fitted to the truth's samples, or compared with it."""
    baseline = getattr(truth, "baseline", truth)
    check_causes(form.family, baseline._causes or None)
    if type(baseline) is form.family and form.family._mirrors:
        with on_host():
            if baseline._is_reversed():
                raise ValueError("a fit puts the component with the smaller median first, so give the truth's so too")
