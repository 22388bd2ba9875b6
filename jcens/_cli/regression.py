"""The answer of `jcens fit --covariates`."""

from typing import Any

import jcens
from jcens._cli.answers import Answer, Row
from jcens._cli.covariates import columns_of, covariates_from
from jcens._cli.groups import Groups
from jcens._cli.reading import Loader
from jcens._interface.failures import told_already
from jcens._interface.status import EXPLANATIONS


def answer(
    load: Loader, family: type[jcens.Family], formulas: list[str], fixed: dict[str, float], level: float, method: str
) -> Answer:
    """Each coefficient is a parameter of the answer, named as in the fit's `summary()`."""
    reading = load(keep=columns_of(formulas))
    groups = Groups(reading, None)
    with groups.naming_lines():
        fit: Any = jcens.fit(family, reading.sample, fixed=fixed, covariates=covariates_from(formulas, reading, family))
    with told_already():
        rows = fit._rows(level, method)
    return Answer(
        title=f"{family.__name__} regression",
        family=family.name,
        groups=groups,
        status=fit.status,
        params={name: Row(*row) for name, row in rows.items()},
        level=level,
        method=method,
        fixed=fixed,
        scores={"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic},
        explanations={status: "; ".join([*fit._advice(), text]) for status, text in EXPLANATIONS.items()},
        notes=[fit._links()],
    )
