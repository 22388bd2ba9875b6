"""The prior of a whole model: what a user's `prior` argument means, and its log density."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from jcens._engine import ProgramKey
from jcens._families import ranges_of, search_of
from jcens._families.user_code import any_of
from jcens._models import Form, Params
from jcens._numerics import Array, Range
from jcens._numerics.tracing.programs import like
from jcens._simulation import Truth
from jcens.priors._densities import PRIORS, Custom, Flat, Prior, Reciprocal


def as_prior(value: Any) -> Prior:
    """A prior as it is, or from the name of one without options, or from a log density."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, str) and value in (Flat.name, Reciprocal.name):
        return PRIORS[value]()
    if callable(value) and not isinstance(value, type):
        return Custom(value)
    raise ValueError(
        "a prior is an object such as jcens.priors.Gamma(shape=2, rate=1), 'flat', 'reciprocal', "
        f"or a function that gives a log density, not {value!r}"
    )


def default_prior(form: Form, name: str) -> Prior:
    """1/x for a positive parameter with no upper bound, and flat for any other and for coefficients.

    An intercept with no slope beside it keeps the default of its parameter.
    """
    span = ranges_of(form.family)[name]
    own = Reciprocal() if span.lower >= 0 and not span.has_upper else Flat()
    if name not in form.columns:
        return own
    is_flat = len(form.columns[name]) > 1 or span.is_line or span == Range(0.0)
    return Flat() if is_flat else OnLink(own, span)


def _is_proper(prior: Prior, span: Range) -> bool:
    """Or may be, as a user's function."""
    return prior._proper or isinstance(prior, Custom) or (isinstance(prior, Flat) and span.has_lower and span.has_upper)


@dataclasses.dataclass(frozen=True)
class OnLink(Prior):
    """The density of a parameter's link, where the parameter itself has a default `prior`."""

    prior: Prior
    span: Range

    name = "on-link"
    _proper = False
    _static = True

    def _log_density(self, x: Array, span: Range) -> Array:
        return self.prior._log_density(self.span.from_free(x), self.span) + self.span.log_slope(x)

    def __str__(self) -> str:
        return f"{self.prior} in the parameter itself"


@dataclasses.dataclass(frozen=True)
class Joint(Custom):
    """A log density whose argument is the whole distribution, or in a regression a dict with these `labels`."""

    labels: tuple[str, ...] = ()

    def _arguments(self, key: ProgramKey) -> list[Any]:
        return [dict.fromkeys(self.labels, like())] if self.labels else [any_of(family) for family in key.families]


class ModelPrior(NamedTuple):
    """A prior for each free label, times perhaps one function of them all."""

    each: dict[str, Prior]
    joint: Joint | None = None

    @classmethod
    def of(cls, form: Form, prior: Any, fixed: Collection[str] = (), truth: Truth | None = None) -> "ModelPrior":
        """From a mapping of labels to priors, one prior for them all, or a joint log density."""
        free, labels = form.free(fixed), form.labels()
        if not free:
            raise ValueError("every parameter is fixed, so there is nothing to estimate")
        if callable(prior) and not isinstance(prior, type):
            model_prior = cls(
                dict.fromkeys(free, Flat()), Joint(prior, labels=tuple(labels) if form.covariates else ())
            )
        else:
            given = prior if isinstance(prior, Mapping) else {} if prior is None else dict.fromkeys(free, prior)
            for label in given:
                if label in form.columns:
                    own = ", ".join(each for each, name in labels.items() if name == label)
                    raise ValueError(f"{label} has covariates, so give priors for its coefficients: {own}")
                if label not in labels:
                    raise ValueError(f"{form.family.name} has no parameter {label!r}; it has {', '.join(labels)}")
                if label not in free:
                    raise ValueError(f"{label} is fixed, so it cannot have a prior")
            model_prior = cls(
                {k: as_prior(given[k]) if k in given else default_prior(form, name) for k, name in free.items()}
            )
        if search_of(form.family).multimodal and model_prior.joint is None:
            for label in (
                label for label, each in model_prior.each.items() if not _is_proper(each, form.ranges[free[label]])
            ):
                raise ValueError(
                    f"a component of {form.family.name} may hold no unit, so the posterior is improper unless every "
                    f"prior is proper; give one for {label}"
                )
        model_prior = model_prior._given(form, truth)
        for label, name in free.items():
            model_prior.each[label]._check(label, form.ranges[name])
        return model_prior

    def _given(self, form: Form, truth: Truth | None) -> "ModelPrior":
        values = {} if truth is None else {**truth.params, **truth.coefficients(form)}

        def given(label: str, prior: Any) -> Any:
            if prior is None or not prior._needs_truth:
                return prior
            if truth is None:
                raise ValueError(f"the prior of {label} asks for the truth, which only a study has")
            if not isinstance(prior, Custom) and label not in values:
                raise ValueError(f"the prior of {label} asks for its true value, and the truth has no such parameter")
            return prior._given(truth.given, values.get(label))

        return ModelPrior({k: given(k, prior) for k, prior in self.each.items()}, given("the distribution", self.joint))

    @property
    def supports(self) -> dict[str, Range]:
        return {label: prior._support() for label, prior in self.each.items()}

    @property
    def may_lack_moments(self) -> bool:
        return any(prior._heavy for prior in [*self.each.values(), *filter(None, [self.joint])])

    def is_proper(self) -> bool:
        """Whether the prior is known to have a finite integral."""
        return self.joint is None and all(prior._proper for prior in self.each.values())

    def log_density(self, form: Form, params: Params) -> Array:
        """At parameters inside the priors' supports, on their own scales."""
        values, labels = form.by_label(params), form.labels()
        terms = [prior._log_density(values[label], form.ranges[labels[label]]) for label, prior in self.each.items()]
        whole: Any = values if form.covariates else form.distribution(params)
        return sum(terms[1:], terms[0]) + (0 if self.joint is None else self.joint._log_density(whole, Range()))
