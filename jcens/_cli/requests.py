"""The quantities that `jcens fit` is asked for, and the questions that they put to a model."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from jcens._cli.values import as_number
from jcens._data import Regressors
from jcens._data.covariates.conditions import described
from jcens._formulas import parse
from jcens._models import Question, Questions, about_labels

_MOST_CONDITIONS = 1000
PREDICTIONS = ("predict_life", "predict_failures")
_WORDS = {
    "predict_failures": "predicted failures within",
    "restricted_mean": "restricted mean to",
    "remaining_life": "remaining life at",
}


class Request(NamedTuple):
    """`kind` is a feature of a distribution, or "target" for one whose `text` is given."""

    label: str
    kind: str
    at: float | None = None
    given: float | None = None
    text: str | None = None
    covariates: tuple[tuple[str, Any], ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)  # the ends of a target's range

    def described(self) -> dict[str, Any]:
        """Its keys in JSON. Those after the first three are there only if they apply."""
        further = {"given": self.given, "target": self.text, "covariates": dict(self.covariates) or None}
        own = {"name": self.label, "kind": self.kind, "at": self.at}
        return own | {key: value for key, value in further.items() if value is not None}


def quantile_request(text: str) -> Request:
    """B10, 10% and 0.1 all ask for the time by which a tenth has failed."""
    plain = re.sub(r"^[Bb]|%$", "", text.strip())
    try:
        share = 0.5 if text == "median" else float(plain) / (1 if plain == text.strip() else 100)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise ValueError(f"--quantile takes a share between 0 and 1, written as 0.1, 10% or B10, not {text!r}")
    return Request(f"B{100 * share:.10g}", "quantile", share)


def time_requests(kind: str, texts: Iterable[str] | None) -> list[Request]:
    """One time for each use of the option: a comma in it could be a decimal or a thousands mark."""
    times = (as_number(text, f"--{kind.replace('_', '-')}") for text in texts or ())
    return [Request(f"{_WORDS.get(kind, f'{kind} at')} {t:.10g}", kind, t) for t in times]


def target_request(written: str) -> Request:
    """TEXT or NAME=TEXT, and then perhaps its range: in (LOWER, UPPER)."""
    lower, upper = -math.inf, math.inf
    if ranged := re.fullmatch(r"(.*[\s)])in\s*[([]([^()[\]]*)[])]\s*", written, re.DOTALL):
        try:
            written, (lower, upper) = ranged[1], map(float, ranged[2].split(","))
        except ValueError:
            raise ValueError(f"--target: a range is two numbers, as in (0, inf), not ({ranged[2]})") from None
    named = re.fullmatch(r"([^=(`]+)=(.*)", written, re.DOTALL)
    name, text = (named[1].strip(), named[2].strip()) if named else (written.strip(), written.strip())
    parse(text)
    return Request(name, "target", text=text, limits=(lower, upper))


def having_survived(requests: list[Request], text: str | None) -> list[Request]:
    """With `--given` applied to each that it can apply to."""
    if text is None:
        return requests
    age, kinds = as_number(text, "--given"), ("survival", "quantile", "predict_life")
    if not any(each.kind in kinds for each in requests):
        raise ValueError("--given belongs with --survival, --quantile or --predict-life")
    return [r._replace(label=f"{r.label} given {age:.10g}", given=age) if r.kind in kinds else r for r in requests]


def conditions(texts: Iterable[str] | None, regressors: Regressors) -> dict[str, list[Any]]:
    """The values of each covariate that `--at` names."""
    found: dict[str, list[Any]] = {}
    for text in (part for whole in texts or () for part in re.split(r",(?=[^,=]+=)", whole)):
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise ValueError(f"--at takes NAME=VALUE, such as celsius=130, not {text!r}")
        if name not in regressors.variables:
            raise ValueError(f"--at {name}: the covariates are {', '.join(regressors.variables) or 'none'}")
        is_text = any(
            each.table[name].dtype.kind not in "biuf" for each in regressors.values() if name in each.variables
        )
        found.setdefault(name, []).append(value if is_text else as_number(value, f"--at {name}"))
    if math.prod(map(len, found.values())) > _MOST_CONDITIONS:
        raise ValueError(f"--at gives more than {_MOST_CONDITIONS:,} combinations")
    return {name: list(dict.fromkeys(values)) for name, values in found.items()}


def combinations(values: dict[str, list[Any]], names: list[str], wanted_for: str) -> dict[str, list[Any]]:
    """A table with a row for each combination of the values of these covariates."""
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"{wanted_for} differs between units, so give {' '.join(f'--at {n}=VALUE' for n in missing)}")
    rows = list(itertools.product(*(values[name] for name in names)))
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def questions_for(
    requests: list[Request], questions: Questions, values: dict[str, list[Any]]
) -> Iterator[tuple[Question, list[Request]]]:
    """Requests of one kind make one question. It comes with a request for each of its cases."""
    for (kind, text, limits), alike in itertools.groupby(requests, lambda each: (each.kind, each.text, each.limits)):
        asked = list(alike)
        if kind == "predict_failures":  # of all survivors together, so it puts no question of its own
            yield from ((about_labels(questions.form, []), [each]) for each in asked)
            continue
        names = questions.regressors.variables if text is None else questions.left_open(text)
        table = combinations(values, names, f"the {asked[0].label}")
        if text is None:
            question = questions.feature(
                kind.replace("predict_life", "quantile"),
                [each.at or 0.0 for each in asked],
                table or None,
                asked[0].given,
            )
        else:
            question, asked = questions.function(text, limits[0], limits[1], table or None), asked[:1]
        units = [dict(zip(names, row, strict=True)) for row in zip(*table.values(), strict=True)]
        yield question, [_at(each, unit) for unit in units for each in asked] or asked


def _at(request: Request, unit: dict[str, Any]) -> Request:
    return request._replace(label=f"{request.label}, {described(unit)}", covariates=tuple(unit.items()))
