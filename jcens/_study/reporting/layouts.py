"""What a table of a study shows: which columns, and to how many digits."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jcens._study.reporting.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd

_USUAL_MEASURES = ("bias", "rmse", "coverage", "width", "rejection")


class Column(NamedTuple):
    """`group` stands above the names of neighbouring columns."""

    name: str
    texts: list[str]
    is_number: bool
    group: str = ""


class Layout(NamedTuple):
    """The `labels` say which row is which, and the `constants` hold for all rows."""

    labels: list[Column]
    values: list[Column]
    constants: tuple[str, ...] = ()

    @property
    def columns(self) -> list[Column]:
        return self.labels + self.values

    def said_once(self) -> Layout:
        """With each label that never changes among the constants."""
        kept, told = [], list(self.constants)
        for column in self.labels:
            if len(set(column.texts)) > 1:
                common, own = _factored(column.texts) if column.name == "censoring" else ("", column.texts)
                kept.append(column._replace(texts=own))
            else:
                common = "".join(column.texts[:1])
            told += [f"{column.name} = {common}"] * bool(common)
        return Layout(kept, self.values, tuple(told))


def _factored(labels: list[str]) -> tuple[str, list[str]]:
    """What the labels of one scheme with plain options have in common, and what is left of each."""
    found = [re.fullmatch(r"([\w-]+)\(((?:\w+=[\w.+-]+(?:, )?)+)\)", label) for label in labels]
    if not all(each and found[0] and each[1] == found[0][1] for each in found):
        return "", labels
    options = [each[2].split(", ") for each in found if each]
    shared = [option for option in options[0] if all(option in each for each in options)]
    own = [", ".join(option for option in each if option not in shared) for each in options]
    return labels[0].partition("(")[0] + f"({', '.join(shared)})" * bool(shared), own


def plain(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return " ".join(str(value).split())


def columns_of(frame: pd.DataFrame) -> list[Column]:
    return [Column(plain(name), list(map(plain, each)), each.dtype.kind in "fiu") for name, each in frame.items()]


def with_error(value: float, mcse: float) -> str:
    """A value with its Monte Carlo error in brackets, both rounded to the error's second digit."""
    if math.isnan(value):
        return ""
    if not (math.isfinite(value) and 0 < mcse < math.inf):
        return f"{value:.4g}" + (" (0)" if mcse == 0 else "")
    decimals = 1 - math.floor(math.log10(mcse))
    if decimals > 4 and mcse < 1e-6 * abs(value):  # all but constant, so that further digits show only rounding
        return f"{value:.6g} ({mcse:.1e})"
    if -3 <= decimals <= 7:
        return "{:z.{places}f} ({:.{places}f})".format(
            round(value, decimals), round(mcse, decimals), places=max(decimals, 0)
        )
    digits = math.floor(math.log10(max(abs(value), mcse))) + decimals
    return f"{value:.{min(digits, 15)}e} ({mcse:.1e})"


def _chosen(summary: pd.DataFrame, measures: Sequence[str] | None, usual: Sequence[str]) -> list[str]:
    if measures:
        return list(measures)
    has_no_truth = summary["mean"][summary["bias"].isna()].notna().any()
    return ["mean"] * bool(has_no_truth) + [name for name in usual if summary[name].notna().any()]


def _left_out(summary: pd.DataFrame, chosen: Sequence[str]) -> list[str]:
    """The counts of replicates that a measure does not rest on, where there are any."""
    return [
        name
        for name in ("discarded", "no_interval", "fell_back", *["no_se"] * ("model_se" in chosen))
        if summary[name].any()
    ]


def _label_names(summary: pd.DataFrame) -> list[str]:
    names = list(summary.columns)
    return names[: names.index("true_value")]


def long(summary: pd.DataFrame, measures: Sequence[str] | None) -> Layout:
    """A row for each row of the summary."""
    chosen = _chosen(summary, measures, _USUAL_MEASURES)
    labels = columns_of(summary[[*_label_names(summary), "replicates", "failed", *_left_out(summary, chosen)]])
    return Layout(labels, [Column(n, list(map(with_error, summary[n], summary[f"{n}_mcse"])), True) for n in chosen])


def across(summary: pd.DataFrame, measures: Sequence[str] | None) -> tuple[pd.DataFrame, dict[tuple[str, str], Any]]:
    """The labels of a wide table's rows, and by estimator and name each of its columns that has anything to say."""
    chosen = _chosen(summary, measures, [name.replace("rmse", "mse") for name in _USUAL_MEASURES])
    keys = ["cell", "parameter"]
    rows = summary.drop_duplicates(keys).set_index(keys, drop=False)
    labels = rows[[*(name for name in _label_names(summary) if name != "estimator"), "replicates"]]
    columns = {}
    for estimator, own in summary.groupby("estimator", sort=False):
        own = own.set_index(keys)
        for name in [*chosen, *["failed"] * bool(own["failed"].any()), *_left_out(own, chosen)]:
            if own[name].notna().any():
                columns[estimator, name] = own[name].reindex(rows.index).to_numpy()
    return labels.reset_index(drop=True), columns


def wide(summary: pd.DataFrame, measures: Sequence[str] | None) -> Layout:
    """With the estimators across. A parameter's figures go as far as the second digit of their median error."""
    labels, columns = across(summary, measures)
    values = []
    for (estimator, name), numbers in columns.items():
        errors = summary.groupby("parameter")[f"{name}_mcse"].median() if name in (*MEASURES, "duration") else {}
        texts = [_rounded(x, errors.get(each, 10)) for x, each in zip(numbers, labels["parameter"], strict=True)]
        values.append(Column(name, texts, True, plain(estimator)))
    return Layout(columns_of(labels), values).said_once()


def _rounded(value: float, error: float) -> str:
    decimals = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else math.inf
    if math.isnan(value):
        return ""
    return f"{value:z.{max(decimals, 0)}f}" if decimals <= 7 and abs(value) < 1e7 else f"{value:.3g}"
