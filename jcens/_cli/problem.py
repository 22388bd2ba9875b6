"""What `jcens fit` is to estimate from a file, whatever the method."""

from dataclasses import dataclass
from typing import Any

from jcens import Family
from jcens._cli import requests
from jcens._cli.covariates import columns_of, covariates_from
from jcens._cli.groups import Groups
from jcens._cli.reading import Loader
from jcens._cli.requests import Request
from jcens._covariates.conditions import Regressors
from jcens._io import Reading
from jcens._models.building import by_parameter, form_of
from jcens._models.questions import Question, Questions


@dataclass
class Problem:
    """`values` are those that `--at` gives each covariate."""

    reading: Reading
    groups: Groups
    family: type[Family]
    fixed: dict[str, float]
    regressors: Regressors
    values: dict[str, list[Any]]
    questions: list[tuple[Question, list[Request]]]

    @classmethod
    def read(
        cls,
        load: Loader,
        family: type[Family],
        fixed: dict[str, float],
        by: str | None,
        formulas: list[str],
        asked: list[Request],
        at: list[str] | None,
        keep: list[str],
    ) -> "Problem":
        """Read the file, and refuse any request that the model cannot answer. `keep` names further columns."""
        used = columns_of(formulas)
        if by in used:
            raise ValueError(f"{by} is constant within each group of --by, so it cannot be a covariate too")
        reading = load(keep=[*used, *keep, *([] if by is None else [by])])
        groups = Groups(reading, by)
        coded = by_parameter(family, covariates_from(formulas, reading, family) or None, fixed)
        regressors = Regressors({name: groups.covariates(each) for name, each in coded.items()})
        values = requests.conditions(at, regressors)
        questions = list(requests.questions_for(asked, Questions(form_of(family, regressors), regressors), values))
        return cls(reading, groups, family, fixed, regressors, values, questions)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that `jcens.fit` and `jcens.posterior` share."""
        return {"fixed": self.fixed, "covariates": dict(self.regressors) or None}

    def conditions(self) -> dict[str, list[Any]] | None:
        """The table of covariates for a plot, or None to leave them to it."""
        return requests.combinations(self.values, self.regressors.variables, "a curve") if self.values else None
