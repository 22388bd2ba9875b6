"""What `jcens fit` found, as a table or as JSON."""

import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jcens import Status
from jcens._cli.groups import Groups
from jcens._cli.non_detects import MeanLimit
from jcens._cli.requests import Request
from jcens._fit import Report, Words, number
from jcens._fit.effects import ratio_kinds, table_of
from jcens._fit.inference import NO_FAILURE, ROUGH, limits_named
from jcens._fit.words import non_detects
from jcens._models import Form
from jcens._numerics.status import EXPLANATIONS

_SHORT = {"mcse": "{:.2g}", "ess": "{:.0f}", "rhat": "{:.3f}"}
_COUNTS = {"n", "events", "non_detects"}


class Row(NamedTuple):
    """Each is a number, or has one for each group."""

    estimate: Any
    se: Any
    lower: Any
    upper: Any
    more: dict[str, Any] = {}  # noqa: RUF012  (further columns, such as a posterior's median)

    def columns(self) -> dict[str, Any]:
        return {"estimate": self.estimate, "se": self.se, "lower": self.lower, "upper": self.upper, **self.more}


def rows_of(found: Row, requests: list[Request], groups: Groups) -> dict[Request, Row]:
    """The answer to a question, with each of its inputs apart."""
    flat = jax.tree.map(lambda x: np.reshape(x, (*groups.sample.batch_shape, -1)), found)
    return {request: jax.tree.map(lambda x, i=i: x[..., i], flat) for i, request in enumerate(requests)}


def mean_limits(estimate: Any, upper: Any, method: str, requests: list[Request], groups: Groups) -> list[MeanLimit]:
    """From the answer to an analysis's question about its mean."""
    rows = rows_of(Row(estimate, None, None, upper), requests, groups).items()
    return [MeanLimit(each.label, dict(each.covariates), row.estimate, row.upper, method) for each, row in rows]


@dataclass
class Answer:
    """Estimates for one sample or for each group, by whatever method."""

    title: str
    form: Form
    groups: Groups
    status: Any
    params: dict[str, Row]
    level: float
    method: str
    fixed: dict[str, Any]
    words: Words
    means: list[MeanLimit]
    quantities: dict[Request, Row] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)  # loglik, aic and bic
    effects: dict[str, dict[str, Any]] = field(default_factory=dict)  # the ratio and the p-value of each slope
    headings: tuple[str, str] = ("estimate", "se")
    one_sided: Any = False  # whether the limits are the exact bound that no failure gives
    rough: Any = False  # whether there are too few failures for the method
    explanations: dict[Status, str] = field(default_factory=lambda: EXPLANATIONS)
    notes: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON

    @property
    def usable(self) -> bool:
        """Whether any sample has an estimate, or at least a bound."""
        return bool(np.any((np.asarray(self.status) <= Status.BOUNDARY) | self.one_sided))

    @property
    def _more(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.params.values() for key in row.more))

    def _records(self) -> list[dict[str, Any]]:
        sample = self.groups.sample
        kinds, slopes = ratio_kinds(self.form), self.form.slopes
        effects = {label: {"ratio_of": kinds.get(slopes[label])} | each for label, each in self.effects.items()}
        whole = {
            "family": self.form.family.name,
            "n": sample.n,
            "events": sample.events,
            "status": self.status,
            "params": {name: row.estimate for name, row in self.params.items()},
            "se": {name: row.se for name, row in self.params.items()},
            "interval": {name: [row.lower, row.upper] for name, row in self.params.items()},
            **{name: self.scores.get(name, math.nan) for name in ("loglik", "aic", "bic")},
            **{key: {name: row.more.get(key) for name, row in self.params.items()} for key in self._more},
            "level": self.level,
            "interval_method": self.method,
            "one_sided": self.one_sided,
            "fixed": self.fixed,
            "quantities": [request.described() | row.columns() for request, row in self.quantities.items()],
            **({"effects": effects} if effects else {}),
            **self.extras,
        }
        if self.words.of_values:
            whole |= {"non_detects": non_detects(sample), "mean_limits": [each.described() for each in self.means]}
        records = [_of_group(whole, place) for place in range(len(self.groups.labels))]
        for record in records:
            status = Status(record["status"])
            message = NO_FAILURE if record["one_sided"] else self.explanations[status]
            record |= {"status": status.name, "message": message if status else None}
            record |= {key: int(record[key]) for key in record.keys() & _COUNTS if float(record[key]).is_integer()}
        return records

    def json(self) -> str:
        """One object, or with groups a list of them."""
        records = self._records()
        if self.groups.column is None:
            return strict_json(records[0])
        return strict_json([{"group": label} | one for label, one in zip(self.groups.labels, records, strict=True)])

    def text(self) -> str:
        return "\n\n".join(self._report(place, record).text() for place, record in enumerate(self._records()))

    def _report(self, place: int, record: dict[str, Any]) -> Report:
        limits, kind = limits_named(self.level, self.method.replace("hpd", "HPD"), record["one_sided"])
        lines = [["", *self.headings, *limits, *self._more]]
        asked = [(r.label if r.text else self.words.say(r.label), row) for r, row in self.quantities.items()]
        for name, row in [*self.params.items(), *asked]:
            values = _of_group(row.columns(), place).items()
            cells = [_SHORT[key].format(x) if key in _SHORT and not math.isnan(x) else number(x) for key, x in values]
            lines.append([name, *([cells[0], "fixed"] + [""] * (len(lines[0]) - 3) if name in self.fixed else cells)])
        names = {"loglik": "log-likelihood", "aic": "AIC", "bic": "BIC"}
        scores = ", ".join(f"{names[key]} {number(record[key])}" for key in self.scores if np.isfinite(record[key]))
        notes = [f"{scores}; {kind}" if scores else kind, *self.notes, *[ROUGH] * _of_group(self.rough, place)]
        notes += [each.note(own) for each, own in zip(self.means, record.get("mean_limits", ()), strict=True)]
        if self.words.of_values and not self.means:
            notes.append("For the mean and its upper limit, give each covariate a value with --at.")
        if record["message"] and not record["one_sided"]:
            notes.append(f"{record['status']}: {record['message']}")
        found = (value for name, value in record["params"].items() if name not in self.fixed)
        if record["message"] and all(map(math.isnan, found)) and not record["one_sided"]:
            lines, notes = [], notes[-1:]
        group = "" if self.groups.column is None else f" for {self.groups.title(place)}"
        title = f"{self.title}{group}: {self.words.tally(self.groups.alone(place))}"
        ratios = table_of(self.form, record.get("effects", {}), self.level) if lines else []
        return self.words.reword(Report(title, lines, notes, ratios))


def _of_group(tree: Any, place: int) -> Any:
    """Plain Python values, with each array replaced by one group's element."""
    if isinstance(tree, dict):
        return {key: _of_group(value, place) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_of_group(value, place) for value in tree]
    if isinstance(tree, np.ndarray | np.generic):
        return np.asarray(tree).item(place if tree.ndim else 0)
    return tree


def strict_json(tree: Any) -> str:
    """JSON has no NaN and no infinity, so each is null."""

    def finite(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: finite(value) for key, value in node.items()}
        if isinstance(node, list):
            return [finite(value) for value in node]
        return None if isinstance(node, float) and not math.isfinite(node) else node

    return json.dumps(finite(tree), indent=2, allow_nan=False)
