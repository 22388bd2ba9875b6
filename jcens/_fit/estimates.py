"""A fit's answers to several questions, in the form that an estimator returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jcens._families import Family, traits_of
from jcens._fit.intervals.limits import limits
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.maximum.mle import Fitted, Problem
from jcens._models import LIKELIHOOD, Form, Params, Question, Target, TargetInputs, about_labels
from jcens._models.targets import may_be_infinite
from jcens._numerics import Array, Numeric, Status


class Estimates(NamedTuple):
    """What an estimator returns for one sample. Each mapping is keyed by the name of a target, and may be left out."""

    params: dict[str, Array] = {}  # noqa: RUF012
    se: dict[str, Array] = {}  # noqa: RUF012
    interval: dict[str, tuple[Array, Array]] = {}  # noqa: RUF012
    reject: dict[str, Array] = {}  # noqa: RUF012
    true_value: dict[str, Numeric] = {}  # noqa: RUF012  (by default the truth's own; None if there is none)
    status: Array | Status = Status.CONVERGED
    loglik: Array | None = None  # with `aic` and `bic`, for an estimator that has a likelihood
    aic: Array | None = None
    bic: Array | None = None
    discarded: Array | bool = False  # the sample is set aside by design, which is not a failure
    fell_back: dict[str, Array] = {}  # noqa: RUF012  (an adjusted interval has a limit of the plain profile)


def estimates_of(
    problem: Problem,
    options: IntervalOptions,
    level: Level,
    refits: Fitted | None,
    targets: Mapping[str, Question],
    with_labels: bool,
) -> Estimates:
    """Of each target, which has one set of inputs; and first, `with_labels`, of each label that is free."""
    model, fitted = problem
    labels = list(model.free) if with_labels else []
    questions = [about_labels(model.form, labels)] * with_labels + list(targets.values())
    is_joined = options.is_profiled and len(questions) > 1 and traits_of(model.family).origin is None
    # One search is compiled for them all, unless some need their own.
    if is_joined and not any(may_be_infinite(model.form, each.target) for each in questions):
        joined = _Joined(
            [
                (q.target, jax.tree.map(itemgetter(i), q.all_inputs))
                for q in questions
                for i in range(len(q.all_inputs.at))
            ]
        )
        found = limits(problem, options, joined, TargetInputs(np.arange(len(joined.parts))), level)
    else:
        each = [limits(problem, options, *question[:2], level, refits)._replace(failed=None) for question in questions]  # type: ignore[arg-type]
        found = jax.tree.map(lambda *parts: jnp.concatenate(parts), *each)
    names = [*labels, *targets]
    values, errors = model.form.by_label(fitted.params), model.form.by_label(fitted.se)
    params = {name: values[name] if i < len(labels) else found.estimate[i] for i, name in enumerate(names)}
    se = {name: errors[name] if i < len(labels) else found.se[i] for i, name in enumerate(names)}
    interval = {name: (found.lower[i], found.upper[i]) for i, name in enumerate(names)}
    if model.criterion != LIKELIHOOD:
        return Estimates(params, se, interval, status=fitted.status)
    return Estimates(
        params,
        se,
        interval,
        status=fitted.status,
        loglik=fitted.loglik,
        aic=2 * len(model.free) - 2 * fitted.loglik,
        bic=len(model.free) * jnp.log(fitted.n) - 2 * fitted.loglik,
        fell_back={name: found.fell_back[i] for i, name in enumerate(names) if options.method == "adjusted"},
    )


@dataclass(frozen=True, eq=False)
class _Joined(Target):
    """Several targets as one, so that a method is compiled once for them all.

    `at` is a place among the `parts`. Results that are `unlinked` or `reported` have a last axis of them all.
    """

    parts: Sequence[tuple[Target, TargetInputs]]

    def _chosen(self, function: Callable[[Target, TargetInputs], Array], place: Array) -> Array:
        def branch(target: Target, inputs: TargetInputs) -> Callable[[], Array]:
            return lambda: jnp.asarray(function(target, jax.tree.map(jnp.asarray, inputs)), float)

        return lax.switch(place, [branch(*part) for part in self.parts])

    def value(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self._chosen(lambda target, own: target.value(form, params, own), inputs.at)

    def linked(self, form: Form, params: Params, inputs: TargetInputs) -> Array:
        return self._chosen(lambda target, own: target.linked(form, params, own), inputs.at)

    def unlinked(self, form: Form, inputs: TargetInputs, linked: Array) -> Array:
        return jnp.stack([target.unlinked(form, own, linked[..., i]) for i, (target, own) in enumerate(self.parts)], -1)

    def reported(self, family: type[Family], value: Array) -> Array:
        return jnp.stack([target.reported(family, value[..., i]) for i, (target, _) in enumerate(self.parts)], -1)
