"""From the arguments of a pure function to a model and its questions. Nothing here reads a traced value."""

from collections.abc import Mapping
from typing import Any

from jcens._covariates.columns import as_traced_covariates
from jcens._covariates.conditions import Regressors
from jcens._families import Family, family_named
from jcens._models.building import by_parameter, for_sample, form_of
from jcens._models.model import Model
from jcens._models.questions import Question, Questions
from jcens._models.targets import Case, Target
from jcens._sample import Sample

# A target's name, its static part and its `Question.label`.
Asked = tuple[tuple[str, Target, str | None], ...]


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
    return Model(form, sample, held, {name: each.values for name, each in regressors.items()}), Questions(
        form, regressors
    )


def asked(questions: Questions, targets: Any) -> tuple[Asked | None, list[Case]]:
    """The static and the traced parts of some named targets."""
    if targets is None:
        return None, []
    if isinstance(targets, str):
        targets = {targets: targets}
    if not isinstance(targets, Mapping) or not targets:
        raise ValueError(f"targets are given by name, as in {{'B10': 'quantile(0.1)'}}, not as {targets!r}")
    found = {name: questions.function(target) for name, target in targets.items()}
    return tuple((name, each.target, each.label) for name, each in found.items()), [q.cases for q in found.values()]


def rejoined(static: Asked, cases: list[Case]) -> dict[str, Question]:
    """The inverse of `asked`."""
    return {name: Question(target, case, (), label) for (name, target, label), case in zip(static, cases, strict=True)}
