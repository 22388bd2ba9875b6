"""Targets: the numbers that a model implies, for which every method gives an estimate and an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jcens._engine import ProgramKey
from jcens._families import Family, bare, traits_of
from jcens._families.derived.competing import acting_alone, log_incidence
from jcens._families.user_code import any_of
from jcens._models.form import Form, Params
from jcens._numerics import Array, Numeric, Range
from jcens._numerics.special.logspace import log1mexp


class TargetInputs(NamedTuple):
    """The numbers in one question about a target. They are traced, so that changing them compiles nothing."""

    at: Any  # a time, a share or a label's place
    # For each parameter with covariates, a row of them for each condition that the target mentions.
    rows: dict[str, Any] = {}  # noqa: RUF012
    given: Any = None  # a time that the unit is known to have survived

    def distribution(self, form: Form, params: Params, condition: int = 0) -> Family:
        return form.distribution(params, {name: each[condition] for name, each in self.rows.items()})


@dataclass(frozen=True)
class Target:
    """A number that is smooth in a model's parameters, with a link that frees it from its range."""

    def value(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        raise NotImplementedError

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(*family.support)

    def linked(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self.span(form.family, inputs).to_free(self.value(form, params, inputs))

    def unlinked(self, form: Form, inputs: TargetInputs, linked: Array) -> Array:
        return self.span(form.family, inputs).from_free(linked)

    def reported(self, family: type[Family], value: Array) -> Array:
        """What the user sees of a `value`."""
        return value

    def is_early(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        """Whether it looks at a time before any unit can fail."""
        return jnp.array(False)


@dataclass(frozen=True)
class Parameter(Target):
    """`at` is the place of a parameter or a coefficient among the labels."""

    def value(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return _chosen(form, inputs.at, params)

    def linked(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return _chosen(form, inputs.at, {name: span.to_free(params[name]) for name, span in form.ranges.items()})

    def unlinked(self, form: Form, inputs: TargetInputs, linked: Array) -> Array:
        return _by_place(form, inputs.at, {name: span.from_free(linked) for name, span in form.ranges.items()})


def _chosen(form: Form, index: Array, params: Params) -> Array:
    places = form.places()
    own = {name: params[name][jnp.clip(index - places[name].start, 0, len(c) - 1)] for name, c in form.columns.items()}
    return _by_place(form, index, params | own)


def _by_place(form: Form, index: Array, options: Params) -> Array:
    """The option of the parameter to which a label's place belongs."""
    (first, _), *rest = form.places().items()
    chosen = options[first]
    for name, place in rest:
        chosen = jnp.where(index >= place.start, options[name], chosen)
    return chosen


@dataclass(frozen=True)
class Feature(Target):
    """A number computed from one distribution: in a regression, that at the covariates among the inputs.

    Of competing causes, only those listed as `causes` act, if any are.
    """

    causes: tuple[str, ...] = field(default=(), kw_only=True)

    argument: ClassVar[str | None] = "t"  # what `at` is: a time "t", a share "p", or nothing
    takes_given: ClassVar[bool] = False

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        raise NotImplementedError

    def distribution(self, form: Form, params: Params, inputs: TargetInputs) -> Family:
        dist: Family = inputs.distribution(form, params)
        return acting_alone(dist, self.causes) if self.causes else dist

    def under(self, family: type[Family], cause: str | None, without: str | None) -> "Feature":
        """With one `cause` acting alone, or `without` some, which have commas between. Raises ValueError."""
        if cause is not None and without is not None:
            raise ValueError("give either cause, which then acts alone, or without")
        listed = [without] if without in traits_of(family).causes else without.split(",") if without is not None else []
        named = [each.strip() for each in ([cause] if cause is not None else listed)]
        for each in named:
            if each not in traits_of(family).causes:
                raise ValueError(f"there is no cause {each!r}; there are {', '.join(traits_of(family).causes)}")
        kept = tuple(each for each in traits_of(family).causes if (each in named) == (cause is not None))
        if named and not kept:
            raise ValueError("with every cause removed no unit fails")
        return replace(self, causes=kept) if named else self

    def value(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self.of(self.distribution(form, params, inputs), inputs)

    def is_early(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        if self.argument != "t":
            return jnp.array(False)
        return inputs.distribution(form, params).log_cdf(inputs.at) == -jnp.inf

    def check(self, family: type[Family], at: np.ndarray, given: np.ndarray | None) -> None:
        """Raise ValueError for concrete arguments at which it has no meaning."""
        for times in (at, given):
            if times is not None and (times.size == 0 or not np.isfinite(times).all()):
                raise ValueError(f"a time must be a finite number, not {times}")
        if given is not None and np.any(given >= family.support[1]):
            raise ValueError(f"no unit of {family.name} survives the given time {given.max():g}")
        if given is not None and self.argument == "t" and np.any(at < given):
            raise ValueError(f"t is the unit's whole age, so it cannot be less than the given time {given.max():g}")


def _log_survival(dist: Family, inputs: TargetInputs) -> Array:
    return dist.log_sf(inputs.at) if inputs.given is None else dist.log_sf(inputs.at) - dist.log_sf(inputs.given)


def _log_failure(dist: Family, inputs: TargetInputs) -> Array:
    return dist.log_cdf(inputs.at) if inputs.given is None else log1mexp(_log_survival(dist, inputs))


@dataclass(frozen=True)
class Quantile(Feature):
    """A discrete quantile is a step function of the parameters, so it is smoothed first and rounded last."""

    argument, takes_given = "p", True

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        spent = jnp.log1p(-inputs.at)
        return bare.smooth_time_at(dist, spent if inputs.given is None else spent + dist.log_sf(inputs.given))

    def excess(self, form: Form, params: Params, inputs: TargetInputs, time: Array) -> Array:
        """The log cumulative hazard by that time, less the quantile's. It is finite where the quantile is not."""
        dist = self.distribution(form, params, inputs)
        beyond = bare.log_sf(dist, time - dist.discrete / 2)  # see `_smooth_time_at`
        return jnp.log(((0 if inputs.given is None else dist.log_sf(inputs.given)) - beyond) / -jnp.log1p(-inputs.at))

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        first: Numeric = family.support[0] - family.discrete / 2
        if inputs.given is not None:
            first = jnp.maximum(first, jnp.floor(inputs.given) if family.discrete else inputs.given)
        return Range(first, family.support[1] + family.discrete / 2)

    def reported(self, family: type[Family], value: Array) -> Array:
        return jnp.maximum(jnp.ceil(value - 0.5), family.support[0]) if family.discrete else value

    def check(self, family: type[Family], at: np.ndarray, given: np.ndarray | None) -> None:
        if not np.all((at > 0) & (at < 1)):
            raise ValueError(f"p must lie between 0 and 1, not {at}")
        super().check(family, at, given)


def may_be_infinite(form: Form, target: Target) -> bool:
    return isinstance(target, Quantile) and bare.may_level_off(form.family)


@dataclass(frozen=True)
class Survival(Feature):
    takes_given = True

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return jnp.exp(_log_survival(dist, inputs))

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(0.0, 1.0)

    def linked(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        dist = self.distribution(form, params, inputs)
        return _log_survival(dist, inputs) - _log_failure(dist, inputs)


@dataclass(frozen=True)
class Failure(Survival):
    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return dist.cdf(inputs.at) if inputs.given is None else 0 - jnp.expm1(_log_survival(dist, inputs))

    def linked(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return -super().linked(form, params, inputs)


@dataclass(frozen=True)
class Incidence(Feature):
    """The probability of having failed by one cause, while all of them act."""

    cause: str = ""

    def under(self, family: type[Family], cause: str | None, without: str | None) -> Feature:
        if not traits_of(family).causes:
            raise ValueError(f"cumulative_incidence is for competing causes, and {family.name} has none; use cdf")
        if cause is None:
            raise ValueError(f"cumulative_incidence needs a cause, as in cause={traits_of(family).causes[0]!r}")
        (cause,), rest = Feature().under(family, cause, None).causes, Feature().under(family, None, without).causes
        if rest and cause not in rest:
            raise ValueError(f"the cause {cause!r} has been removed")
        return Failure(causes=rest) if len(rest) == 1 else Incidence(cause, causes=rest)

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return jnp.exp(log_incidence(dist, inputs.at, self.cause))

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(0.0, 1.0)


@dataclass(frozen=True)
class Hazard(Feature):
    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return dist.hazard(inputs.at)

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(0.0, 1.0 if family.discrete else math.inf)


@dataclass(frozen=True)
class CumulativeHazard(Feature):
    """−log S, for a discrete family too."""

    takes_given = True

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return 0 - _log_survival(dist, inputs)

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(0.0)


@dataclass(frozen=True)
class Mean(Feature):
    argument = None

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return bare.mean(dist)


@dataclass(frozen=True)
class RestrictedMean(Feature):
    """E min(T, at)."""

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        if not dist.discrete:
            return bare.mean_up_to(dist, inputs.at)
        whole = jnp.floor(inputs.at)
        return bare.mean_up_to(dist, whole) + (inputs.at - whole) * dist.sf(inputs.at)

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(family.support[0], inputs.at)

    def check(self, family: type[Family], at: np.ndarray, given: np.ndarray | None) -> None:
        if np.any(at <= family.support[0]):
            raise ValueError(f"t must exceed {family.support[0]:g}, not {at}")
        super().check(family, at, given)


@dataclass(frozen=True)
class RemainingLife(Feature):
    """E(T − at given T > at): the mean residual life."""

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        return bare.mean_beyond(dist, inputs.at)

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return Range(0.0)

    def is_early(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return jnp.array(False)  # it moves with the origin at any age

    def check(self, family: type[Family], at: np.ndarray, given: np.ndarray | None) -> None:
        super().check(family, at, at)


@dataclass(frozen=True)
class Function(Feature):
    """A user's function of a distribution, known to lie in `limits`."""

    function: Callable[[Family], Any]
    limits: Range

    argument = None

    def __jcens_key__(self, key: ProgramKey) -> None:
        key.note(self.limits)
        call = partial(self.of, inputs=TargetInputs(0.0))
        key.trace(self.function, *((call, (any_of(family),)) for family in key.families))

    def of(self, dist: Family, inputs: TargetInputs) -> Array:
        value = jnp.asarray(self.function(dist), float)
        if value.shape:
            raise ValueError(f"the function must return one number, not an array of shape {value.shape}")
        return value

    def span(self, family: type[Family], inputs: TargetInputs) -> Range:
        return self.limits


# By their names in a target's text.
FEATURES: dict[str, Feature] = {
    "survival": Survival(),
    "cdf": Failure(),
    "cumulative_incidence": Incidence(),
    "hazard": Hazard(),
    "cumulative_hazard": CumulativeHazard(),
    "quantile": Quantile(),
    "mean": Mean(),
    "restricted_mean": RestrictedMean(),
    "remaining_life": RemainingLife(),
}
