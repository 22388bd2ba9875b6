"""A fit's answers to several questions, in the form that an estimator returns."""

from collections.abc import Mapping
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

from jcens._estimation.estimator import Estimates
from jcens._intervals.limits import limits
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Fitted, Problem
from jcens._models.joined import Joined
from jcens._models.model import LIKELIHOOD
from jcens._models.questions import Question, about_labels
from jcens._models.targets import Case, may_be_infinite


def estimates_of(
    problem: Problem,
    recipe: Recipe,
    level: Level,
    refits: Fitted | None,
    targets: Mapping[str, Question],
    with_labels: bool,
) -> Estimates:
    """Of each target, which has one case; and first, `with_labels`, of each label that is free."""
    model, fitted = problem
    labels = list(model.free) if with_labels else []
    questions = [about_labels(model.form, labels)] * with_labels + list(targets.values())
    is_joined = recipe.is_profiled and len(questions) > 1 and model.family._origin is None
    # One search is compiled for them all, unless some need their own.
    if is_joined and not any(may_be_infinite(model.form, each.target) for each in questions):
        joined = Joined(
            [(q.target, jax.tree.map(itemgetter(i), q.cases)) for q in questions for i in range(len(q.cases.at))]
        )
        found = limits(problem, recipe, joined, Case(np.arange(len(joined.parts))), level)
    else:
        each = [limits(problem, recipe, *question[:2], level, refits)._replace(failed=None) for question in questions]  # type: ignore[arg-type]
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
        fell_back={name: found.fell_back[i] for i, name in enumerate(names) if recipe.method == "adjusted"},
    )
