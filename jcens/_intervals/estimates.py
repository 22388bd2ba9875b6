"""A fit's answers to several questions, in the form that an estimator returns."""

from collections.abc import Mapping

import jax.numpy as jnp

from jcens._estimation.estimator import Estimates
from jcens._intervals.limits import limits
from jcens._intervals.recipe import Level, Recipe
from jcens._maximum.mle import Problem
from jcens._models.questions import Question, about_labels
from jcens._numerics.arrays import Array


def estimates_of(
    problem: Problem, recipe: Recipe, level: Level, key: Array, targets: Mapping[str, Question] | None = None
) -> Estimates:
    """Of each target, which has one case; or by default of each label that is free."""
    model, fitted = problem
    params, se, interval = {}, {}, {}
    if targets is None:
        found = limits(problem, recipe, *about_labels(model.form, model.free)[:2], level, key)
        values, errors = model.form.by_label(fitted.params), model.form.by_label(fitted.se)
        for i, name in enumerate(model.free):
            params[name], se[name], interval[name] = values[name], errors[name], (found.lower[i], found.upper[i])
    for name, question in (targets or {}).items():
        found = limits(problem, recipe, question.target, question.cases, level, key)
        params[name], se[name], interval[name] = found.estimate[0], found.se[0], (found.lower[0], found.upper[0])
    return Estimates(
        params,
        se,
        interval,
        status=fitted.status,
        loglik=fitted.loglik,
        aic=2 * len(model.free) - 2 * fitted.loglik,
        bic=len(model.free) * jnp.log(fitted.n) - 2 * fitted.loglik,
    )
