"""The answer of `jcens fit` by maximum likelihood."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import jcens
from jcens._cli.answers import Answer, Row
from jcens._cli.groups import Groups
from jcens._cli.values import Request
from jcens._interface.failures import told_already


def answer(
    groups: Groups,
    family: type[jcens.Family],
    fixed: dict[str, float],
    requests: list[Request],
    level: float,
    method: str,
    options: dict[str, Any],
) -> tuple[Answer, Iterator[tuple[str | None, jcens.Fit]]]:
    """The answer, and each group's name and fit for a plot."""
    with groups.naming_lines():
        fit = jcens.fit(family, groups.sample, fixed=fixed)
    if groups.column is not None:
        # A batch marks a failure of density 0 as INVALID. Alone, the sample's fit says which record that is.
        for place in np.flatnonzero((fit.status == jcens.Status.INVALID) & (fit.n > 0))[:1]:
            with groups.naming_lines(place), warnings.catch_warnings(action="ignore"):
                jcens.fit(family, groups.sample[place], fixed=fixed)
    with groups.naming_lines(), told_already():
        limits = fit.interval(level, method, **options)
        quantities: dict[Request, Row] = {}
        for kind in dict.fromkeys(request.kind for request in requests):
            asked = [request for request in requests if request.kind == kind]
            quantities |= _quantities(fit, asked, level, method, options)
    free = [name for name in fit.params if name not in fixed]
    bounded = len(free) == 1 and method in ("log-wald", "profile") and ~np.isnan(limits[free[0]]).any(0)
    found = Answer(
        title=f"{family.__name__} fit",
        family=family.name,
        groups=groups,
        status=fit.status,
        params={name: Row(fit.params[name], fit.se[name], *limits[name]) for name in fit.params},
        level=level,
        method=method,
        fixed=fixed,
        quantities={request: quantities[request] for request in requests},
        scores={"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic},
        one_sided=(fit.events == 0) & bounded,
    )
    each = ((f"{groups.column} = {groups.name(i)}", fit[i]) for i in range(len(groups.labels)))
    return found, iter([(None, fit)]) if groups.column is None else each


def _quantities(
    fit: jcens.Fit, asked: list[Request], level: float, method: str, options: dict[str, Any]
) -> dict[Request, Row]:
    """Requests of one kind, in one call."""
    times = [] if asked[0].at is None else [[request.at for request in asked]]
    found = getattr(fit, asked[0].kind)(*times, level, method, **options)
    columns: list[Any] = [
        np.reshape(x, (*np.shape(fit.status), -1)) for x in (found.estimate, found.se, found.lower, found.upper)
    ]
    return {request: Row(*[column[..., i] for column in columns]) for i, request in enumerate(asked)}
