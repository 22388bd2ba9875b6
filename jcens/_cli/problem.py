"""What `jcens fit` is to estimate from a file, whatever the method."""

from dataclasses import dataclass
from typing import Any

from jcens import Family
from jcens._cli import requests
from jcens._cli.covariates import columns_of, covariates_from
from jcens._cli.groups import Groups, group_column
from jcens._cli.non_detects import words_of
from jcens._cli.reading import Loader
from jcens._cli.requests import Request
from jcens._covariates.conditions import Regressors
from jcens._interface.words import Words
from jcens._io import Reading
from jcens._models.building import by_parameter, form_of
from jcens._models.questions import Question, Questions


@dataclass
class Problem:
    """`values` are those that `--at` gives each covariate. `mean` asks for that of values with non-detects."""

    reading: Reading
    groups: Groups
    family: type[Family]
    fixed: dict[str, float]
    regressors: Regressors
    values: dict[str, list[Any]]
    questions: list[tuple[Question, list[Request]]]
    words: Words
    mean: tuple[Question, list[Request]] | None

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
        reading = load(keep=[*used, *keep, *group_column(by, used)])
        groups = Groups(reading, by)
        coded = by_parameter(family, covariates_from(formulas, reading, family) or None, fixed)
        regressors = Regressors({name: groups.covariates(each) for name, each in coded.items()})
        values = requests.conditions(at, regressors)
        model, words = Questions(form_of(family, regressors), regressors), words_of(load, reading)
        questions, mean = list(requests.questions_for(asked, model, values)), None
        if words.of_values and values.keys() == set(regressors.variables):
            (mean,) = requests.questions_for([Request("mean", "mean")], model, values)
        return cls(reading, groups, family, fixed, regressors, values, questions, words, mean)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that `jcens.fit` and `jcens.posterior` share."""
        return {"fixed": self.fixed, "covariates": dict(self.regressors) or None}

    def conditions(self) -> dict[str, list[Any]] | None:
        """The table of covariates for a plot, or None to leave them to it."""
        return requests.combinations(self.values, self.regressors.variables, "a curve") if self.values else None
