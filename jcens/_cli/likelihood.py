"""The answer of `jcens fit` by maximum likelihood."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import jcens
from jcens._cli import non_detects
from jcens._cli.answers import Answer, Row, mean_limits, rows_of
from jcens._cli.problem import Problem
from jcens._cli.requests import PREDICTIONS, Request
from jcens._fitting import effects, prediction
from jcens._fitting.estimated import NO_FAILURE
from jcens._fitting.result import ModelFit
from jcens._interface.failures import told_already
from jcens._intervals.quantity import Quantity
from jcens._intervals.recipe import BOUNDING
from jcens._models.questions import Question
from jcens._numerics.status import EXPLANATIONS


def answer(
    problem: Problem,
    how: dict[str, Any],
    level: float,
    method: str,
    options: dict[str, Any],
    calibration: dict[str, Any],
) -> tuple[Answer, Iterator[tuple[str | None, ModelFit]]]:
    """The answer, and each group's name and fit for a plot. `how` holds further arguments of `jcens.fit`.

    `options` are those of the intervals, and `calibration` those of the predictions.
    """
    groups, family, fixed = problem.groups, problem.family, problem.fixed
    with groups.naming_lines():
        fit: ModelFit = jcens.fit(family, groups.sample, **problem.arguments, **how)
    if groups.column is not None:
        # A batch marks a failure of density 0 as INVALID. Alone, the sample's fit says which record that is.
        for place in np.flatnonzero((fit.status == jcens.Status.INVALID) & (fit.n > 0))[:1]:
            with groups.naming_lines(place), warnings.catch_warnings(action="ignore"):
                jcens.fit(family, groups.sample[place], fixed=fixed)
    with groups.naming_lines(), told_already():
        rows = fit._rows(level, method, **options)
        quantities: dict[Request, Row] = {}
        for question, asked in problem.questions:
            if asked[0].kind in PREDICTIONS:
                found = _predicted(fit, question, asked[0], level, calibration)
            else:
                found = fit._answer(question, level, method, **options)
            quantities |= rows_of(Row(found.estimate, found.se, found.lower, found.upper), asked, groups)
        means = []
        if problem.mean is not None:
            mean = fit._answer(problem.mean[0], non_detects.TWO_SIDED, non_detects.best_method(fit))
            means = mean_limits(mean.estimate, mean.upper, mean.method, problem.mean[1], groups)
    free = list(fit._problem.model.free)
    bounded = len(free) == 1 and method in BOUNDING and ~np.isnan(rows[free[0]][2:]).any(0)
    result = Answer(
        title=fit._title,
        form=fit._form,
        groups=groups,
        status=fit.status,
        params={name: Row(*row) for name, row in rows.items()},  # type: ignore[arg-type]
        level=level,
        method=method,
        fixed=fit.fixed,
        words=problem.words,
        means=means,
        quantities=quantities,
        scores={"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic},
        effects=effects.effects(fit._form, rows) if fit._form.slopes else {},
        one_sided=(fit.events == 0) & bounded,
        rough=fit._is_rough(method),
        explanations=_explanations(fit, groups.column is not None),
        notes=[*effects.links(fit._form), *fit._errors()],
        extras={}
        if fit._robust is None
        else {"robust": True, "clusters": fit._robust.clusters(fit.sample).astype(int)},
    )
    each = (fit if groups.column is None else fit[i] for i in range(len(groups.labels)))
    return result, ((groups.title(i), one) for i, one in enumerate(each))


def _predicted(fit: ModelFit, question: Question, request: Request, level: float, options: dict[str, Any]) -> Quantity:
    if request.kind == "predict_failures":
        return fit.predict_failures(request.at or 0.0, level, **options)
    recipe = fit._calibration({key: value for key, value in options.items() if key != "seed"})
    return prediction.life(fit._problem, recipe, question, level, options["seed"])


def _explanations(fit: ModelFit, is_grouped: bool) -> dict[jcens.Status, str]:
    """Each status's general explanation, after what it means for a regression."""
    if np.all(fit.converged | fit._has_bound):
        return dict.fromkeys(jcens.Status, NO_FAILURE)
    if not fit._form.covariates:
        drifts = [] if is_grouped else fit._drifts()
        return EXPLANATIONS | {jcens.Status.NO_MAXIMUM: "; ".join([*drifts, EXPLANATIONS[jcens.Status.NO_MAXIMUM]])}
    collinear = ["a covariate may be constant in this group"] if is_grouped else fit._notes
    own = {jcens.Status.SINGULAR: collinear, jcens.Status.NO_MAXIMUM: fit._advice()[len(fit._notes) :]}
    return {status: "; ".join([*own.get(status, []), text]) for status, text in EXPLANATIONS.items()}
