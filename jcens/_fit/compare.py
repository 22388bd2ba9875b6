"""`compare`: families ranked by an information criterion."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import DataError, Sample, check_choice, check_sample
from jcens._data.covariates.checks import find_collinear, refuse_non_finite
from jcens._engine import ProgramKey
from jcens._engine.workers import side_by_side
from jcens._families import Family, family_named, ranges_of, search_of, traits_of
from jcens._fit.fit import fit
from jcens._fit.reports import Report, Reported, number
from jcens._fit.result import ModelFit
from jcens._fit.words import Words, words_for
from jcens._models import build, by_parameter
from jcens._models.causes import check_comparable
from jcens._numerics import FitWarning, Status, warn
from jcens._numerics.status import EXPLANATIONS

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "gamma", "gompertz", "normal")


def compare(
    sample: Sample,
    families: Iterable[type[Family] | str] | None = None,
    *,
    criterion: str = "aic",
    covariates: Any = None,
    data: Any = None,
) -> "Comparison":
    """Fit several families to one sample, or to each of a batch, and rank them by "aic" or "bic".

    The default families are the exponential, Weibull, lognormal, log-logistic, gamma, Gompertz and normal. One that
    cannot be fitted is listed with its reason, and has no rank. The families must be all continuous or all discrete.
    `covariates` and `data` are those of `jcens.fit`, and act on each family's usual parameter unless they name one.
    """
    sample, criterion = check_sample(sample, "compare"), check_choice(criterion, ("aic", "bic"), "criterion")
    chosen = _check_families(DEFAULT_FAMILIES if families is None else families)
    covariates = _shared(chosen, sample, covariates, data)

    def outcome(family: type[Family]) -> ModelFit | DataError:
        try:
            return fit(family, sample, covariates=covariates)
        except DataError as error:
            return error

    with warnings.catch_warnings(action="ignore", category=FitWarning):
        # A user's code is traced on the caller's thread, and a batch has the cores busy already.
        is_apart = bool(sample.batch_shape) or not ProgramKey(*chosen).is_ours
        found = map(outcome, chosen) if is_apart else side_by_side([partial(outcome, family) for family in chosen])
        outcomes = dict(zip(chosen, found, strict=True))
    slopes = covariates.values() if isinstance(covariates, dict) else [covariates] * (covariates is not None)
    result = Comparison(sample, outcomes, criterion, sum(len(each.names) for each in slopes))
    unranked = np.isnan(result._columns["rank"]).reshape(-1, len(chosen)).sum(0)
    if unranked.any():
        counts = [f" ({count:,} samples)" if sample.batch_shape else "" for count in unranked]
        names = ", ".join(chosen[i].name + counts[i] for i in np.flatnonzero(unranked))
        warn(f"not ranked, for the reasons in the table: {names}")
    return result


def _shared(families: list[type[Family]], sample: Sample, covariates: Any, data: Any) -> Any:
    """The covariates, coded once. A fault in them is raised here, and not listed as that of each family."""
    for family in families:
        by_parameter(family, covariates, ())
    regressors = build(families[0], sample, {}, covariates, data)[1]
    refuse_non_finite(regressors, sample)
    if not sample.batch_shape:
        find_collinear(regressors, sample, True)
    is_by_parameter = isinstance(covariates, Mapping) and covariates.keys() == regressors.keys()
    return dict(regressors) if is_by_parameter else next(iter(regressors.values()), None)


def _check_families(families: Any) -> list[type[Family]]:
    chosen = list(dict.fromkeys(map(family_named, [families] if isinstance(families, str | type) else families)))
    if not chosen:
        raise ValueError("there are no families to compare")
    if len({family.name for family in chosen}) < len(chosen):
        raise ValueError("two of the families have the same name; give one its own `name`")
    check_comparable(chosen)
    kinds = {family.discrete: family.name for family in chosen}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} is discrete and {kinds[False]} is continuous, and a mass cannot be ranked against a "
            f"density, which changes with the unit of time; compare them apart, or use discretized-{kinds[False]}"
        )
    return chosen


class Comparison(Reported):
    """The result of `jcens.compare`.

    Attributes:
        best: The name of the first family, or None if none could be fitted. For a batch, an array of them.
        fits: Each family's fit, by name. A family that cannot have produced the records has none.
        criterion: "aic" or "bic".
    """

    def __init__(
        self, sample: Sample, outcomes: dict[type[Family], ModelFit | DataError], criterion: str, slopes: int
    ) -> None:
        self.criterion, self._sample, self._outcomes, self._slopes = criterion, sample, outcomes, slopes
        self.fits = {family.name: found for family, found in outcomes.items() if isinstance(found, ModelFit)}

        def column(name: str, missing: float = np.nan) -> np.ndarray:
            values = (getattr(found, name) if isinstance(found, ModelFit) else missing for found in outcomes.values())
            return np.stack([np.broadcast_to(value, sample.batch_shape) for value in values], -1)

        columns = {name: column(name) for name in ("loglik", "aic", "bic")}
        ranked = np.isfinite(columns[criterion])
        scores = np.where(ranked, columns[criterion], np.inf)
        self._order, self._status = np.argsort(scores, -1, kind="stable"), column("status", Status.INVALID)
        with np.errstate(invalid="ignore"):
            delta = np.where(ranked, scores - scores.min(-1, keepdims=True), np.nan)
            weight = np.exp(-delta / 2) / np.nansum(np.exp(-delta / 2), -1, keepdims=True)
        rank = np.where(ranked, np.argsort(self._order, -1) + 1, np.nan)
        self._columns = {"rank": rank, **columns, "delta": delta, "weight": weight}
        names = np.array([*(family.name for family in outcomes), None], object)
        self.best: Any = names[np.where(ranked.any(-1), self._order[..., 0], -1)]

    def summary(self) -> "pd.DataFrame":
        """A row for each family, best first, and in a batch first by sample.

        The columns are `parameters`, `rank`, `loglik`, `aic`, `bic`, `delta` (the criterion less the best),
        `weight` (exp(−delta/2), scaled to sum to 1), `status` and `note`, which says why a family has no rank.
        """
        import pandas as pd

        batch = self._sample.batch_shape
        axes = ["sample"] if len(batch) == 1 else [f"axis_{i}" for i in range(len(batch))]
        rows = [
            dict(zip(axes, index, strict=True)) | row for index in np.ndindex(batch) for row in ranked_rows(self, index)
        ]
        return pd.DataFrame(rows).set_index([*axes, "family"])

    def _report(self) -> Report:
        name = self.criterion.upper()
        if self._sample.batch_shape:
            ranks = self._columns["rank"].reshape(-1, len(self._outcomes))
            counts = zip(self._outcomes, (ranks == 1).sum(0), np.isnan(ranks).sum(0), strict=True)
            lines = [[family.name, f"{first:,}", f"{failed:,}"] for family, first, failed in counts]
            return Report(f"Families ranked by {name} in {len(ranks):,} samples", [["", "first", "failed"], *lines])
        return ranking_report(self, ranked_rows(self), self._sample, words_for(self._sample))


def _rounded(value: float, places: int) -> str:
    return f"{value:.{places}f}" if np.isfinite(value) else number(value)


def ranked_rows(
    comparison: Comparison, index: tuple[int, ...] = (), locate: Callable[[DataError], Any] = str
) -> list[dict[str, Any]]:
    """One sample's families, best first."""
    rows, outcomes = [], list(comparison._outcomes.items())
    for place in comparison._order[index]:
        (family, found), status = outcomes[place], Status(int(comparison._status[index][place]))
        reason = str(locate(found)) if isinstance(found, DataError) else EXPLANATIONS[status] if status else ""
        if (threshold := traits_of(family).threshold) is not None and not status:
            reason = f"{threshold} is a threshold, for which the criteria's penalty is only a rough guide"
        numbers = {name: column[index][place] for name, column in comparison._columns.items()}
        count = len(ranges_of(family)) - len(search_of(family).placed) + comparison._slopes
        rows.append({"family": family.name, "parameters": count, **numbers, "status": status.name, "note": reason})
    return rows


def ranking_report(
    comparison: Comparison, rows: list[dict[str, Any]], sample: Sample, words: Words, group: str = ""
) -> Report:
    """The report of one sample's `ranked_rows`."""
    name = comparison.criterion.upper()
    lines = [["", "rank", "parameters", "log-likelihood", "AIC", "BIC", f"{name} - best", "weight"]]
    for row in rows:
        scores = [_rounded(row[key], 3) for key in ("loglik", "aic", "bic", "delta", "weight")]
        lines.append([row["family"], number(row["rank"]), str(row["parameters"]), *scores])
    notes = [f"{row['family']}: {row['note']}" for row in rows if row["note"]]
    if rivals := [row["family"] for row in rows[1:] if row["delta"] < 2]:
        notes.append(f"Within 2 of the best, so the data hardly tell them from it: {', '.join(rivals)}")
    return words.reword(Report(f"Families ranked by {name}{group}: {words.tally(sample)}", lines, notes))


def statuses_of(comparison: Comparison) -> np.ndarray:
    """With a last axis for the families."""
    return comparison._status
