"""The answer of `jcens fit` by maximum likelihood."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import jcens
from jcens._cli import non_detects
from jcens._cli.analysis import Analysis
from jcens._cli.answers import Answer, Row, mean_limits, rows_of
from jcens._cli.requests import PREDICTIONS, Request
from jcens._fit import Inference, ModelFit, Quantity, effects, prediction
from jcens._fit.failures import told_already
from jcens._fit.inference import NO_FAILURE
from jcens._fit.intervals.options import BOUNDING
from jcens._models import Question
from jcens._numerics.status import EXPLANATIONS


def answer(
    analysis: Analysis,
    how: dict[str, Any],
    level: float,
    method: str,
    options: dict[str, Any],
    calibration: dict[str, Any],
) -> tuple[Answer, Iterator[tuple[str | None, ModelFit]]]:
    """The answer, and each group's name and fit for a plot. `how` holds further arguments of `jcens.fit`.

    `options` are those of the intervals, and `calibration` those of the predictions.
    """
    groups, family, fixed = analysis.groups, analysis.family, analysis.fixed
    with groups.naming_lines():
        fit: ModelFit = jcens.fit(family, groups.sample, **analysis.arguments, **how)
    if groups.column is not None:
        # A batch marks a failure of density 0 as INVALID. Alone, the sample's fit says which record that is.
        for place in np.flatnonzero((fit.status == jcens.Status.INVALID) & (fit.n > 0))[:1]:
            with groups.naming_lines(place), warnings.catch_warnings(action="ignore"):
                jcens.fit(family, groups.sample[place], fixed=fixed)
    with groups.naming_lines(), told_already():
        rows = (inference := Inference(fit)).rows(level, method, **options)
        quantities: dict[Request, Row] = {}
        for question, asked in analysis.questions:
            if asked[0].kind in PREDICTIONS:
                found = _predicted(fit, question, asked[0], level, calibration)
            else:
                found = inference.answer(question, level, method, **options)
            quantities |= rows_of(Row(found.estimate, found.se, found.lower, found.upper), asked, groups)
        means = []
        if analysis.mean is not None:
            mean = inference.answer(analysis.mean[0], non_detects.TWO_SIDED, non_detects.best_method(fit))
            means = mean_limits(mean.estimate, mean.upper, mean.method, analysis.mean[1], groups)
    free = list(inference.model.free)
    bounded = len(free) == 1 and method in BOUNDING and ~np.isnan(rows[free[0]][2:]).any(0)
    result = Answer(
        title=inference.title,
        form=inference.form,
        groups=groups,
        status=fit.status,
        params={name: Row(*row) for name, row in rows.items()},  # type: ignore[arg-type]
        level=level,
        method=method,
        fixed=fit.fixed,
        words=analysis.words,
        means=means,
        quantities=quantities,
        scores={"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic},
        effects=effects.effects(inference.form, rows) if inference.form.slopes else {},
        one_sided=(fit.events == 0) & bounded,
        rough=inference.is_rough(method),
        explanations=_explanations(inference, groups.column is not None),
        notes=[*effects.links(inference.form), *inference.errors()],
        extras={}
        if inference.robust is None
        else {"robust": True, "clusters": inference.robust.clusters(fit.sample).astype(int)},
    )
    each = (fit if groups.column is None else fit[i] for i in range(len(groups.labels)))
    return result, ((groups.title(i), one) for i, one in enumerate(each))


def _predicted(fit: ModelFit, question: Question, request: Request, level: float, options: dict[str, Any]) -> Quantity:
    if request.kind == "predict_failures":
        return fit.predict_failures(request.at or 0.0, level, **options)
    method_options = Inference(fit).calibration({key: value for key, value in options.items() if key != "seed"})
    return prediction.life(Inference(fit).problem, method_options, question, level, options["seed"])


def _explanations(inference: Inference, is_grouped: bool) -> dict[jcens.Status, str]:
    """Each status's general explanation, after what it means for a regression."""
    if np.all(inference.fit.converged | inference.has_bound):
        return dict.fromkeys(jcens.Status, NO_FAILURE)
    if not inference.form.covariates:
        drifts = [] if is_grouped else inference.drifts()
        return EXPLANATIONS | {jcens.Status.NO_MAXIMUM: "; ".join([*drifts, EXPLANATIONS[jcens.Status.NO_MAXIMUM]])}
    collinear = ["a covariate may be constant in this group"] if is_grouped else inference.notes
    own = {jcens.Status.SINGULAR: collinear, jcens.Status.NO_MAXIMUM: inference.advice()[len(inference.notes) :]}
    return {status: "; ".join([*own.get(status, []), text]) for status, text in EXPLANATIONS.items()}
