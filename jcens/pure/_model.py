"""From the arguments of a pure function to a model and its questions. Nothing here reads a traced value."""

from collections.abc import Mapping
from typing import Any

from jcens._covariates.columns import as_traced_covariates
from jcens._covariates.conditions import Regressors
from jcens._families import Family, family_named
from jcens._models.building import by_parameter, for_sample, form_of
from jcens._models.model import Model
from jcens._models.placing import placed
from jcens._models.questions import Questions
from jcens._sample import Sample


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
    held = {name: family._checked(name, value) for name, value in (fixed or {}).items()}
    given = by_parameter(family, covariates, held)
    regressors = Regressors({n: for_sample(n, as_traced_covariates(each), None, sample) for n, each in given.items()})
    form = form_of(family, regressors)
    model = Model(form, sample, held, {name: each.values for name, each in regressors.items()})
    return placed(model), Questions(form, regressors)
