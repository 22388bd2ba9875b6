"""What `jcens fit` is to estimate from a file, whatever the method."""

from typing import Any

from jcens import Family
from jcens._cli import requests
from jcens._cli.covariates import columns_of, covariates_from
from jcens._cli.groups import Groups, group_column
from jcens._cli.non_detects import words_of
from jcens._cli.reading import Loader
from jcens._cli.requests import Request
from jcens._data import Regressors
from jcens._models import Questions, by_parameter
from jcens._models.building import form_of


class Analysis:
    """`values` are those that `--at` gives each covariate. `mean` asks for that of values with non-detects."""

    def __init__(
        self,
        load: Loader,
        family: type[Family],
        fixed: dict[str, float],
        by: str | None,
        formulas: list[str],
        asked: list[Request],
        at: list[str] | None,
        keep: list[str],
    ) -> None:
        """Read the file, and refuse any request that the model cannot answer. `keep` names further columns."""
        self.family, self.fixed, used = family, fixed, columns_of(formulas)
        self.reading = reading = load(keep=[*used, *keep, *group_column(by, used)])
        self.groups = Groups(reading, by)
        coded = by_parameter(family, covariates_from(formulas, reading, family) or None, fixed)
        self.regressors = regressors = Regressors({name: self.groups.covariates(x) for name, x in coded.items()})
        self.values = requests.conditions(at, regressors)
        model, self.words = Questions(form_of(family, regressors), regressors), words_of(load, reading)
        self.questions, self.mean = list(requests.questions_for(asked, model, self.values)), None
        if self.words.of_values and self.values.keys() == set(regressors.variables):
            (self.mean,) = requests.questions_for([Request("mean", "mean")], model, self.values)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that `jcens.fit` and `jcens.posterior` share."""
        return {"fixed": self.fixed, "covariates": dict(self.regressors) or None}

    def conditions(self) -> dict[str, list[Any]] | None:
        """The table of covariates for a plot, or None to leave them to it."""
        return requests.combinations(self.values, self.regressors.variables, "a curve") if self.values else None
