"""`jcens compare`: rank families on a file."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import jcens
from jcens._cli import figures
from jcens._cli.answers import strict_json
from jcens._cli.covariates import columns_of, shared_covariates
from jcens._cli.groups import Groups, group_column
from jcens._cli.non_detects import speaking, words_of
from jcens._cli.reading import Loader, reads_file
from jcens._cli.values import Texts, family_option, listed, option
from jcens._data import check_choice
from jcens._fit import Inference, ModelFit, Report, Words
from jcens._fit.compare import DEFAULT_FAMILIES, Comparison, ranked_rows, ranking_report, statuses_of
from jcens._numerics import warn

_FAMILIES = f"A family to try; repeat it, or separate names with commas. The default is {', '.join(DEFAULT_FAMILIES)}."


@reads_file
def compare(
    load: Loader,
    family: Annotated[Texts, option(None, "NAME", _FAMILIES, "--family", "--families")] = None,
    by: Annotated[str | None, option(None, "COLUMN", "Rank them in each group of rows.")] = None,
    covariates: Annotated[
        Texts, option(None, "FORMULA", "Columns on which each family's usual parameter depends.")
    ] = None,
    criterion: Annotated[str, typer.Option(metavar="NAME", help="Rank by aic or bic.")] = "aic",
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw each family's probability plot in a new file.")
    ] = None,
) -> None:
    """Fit several families to a file, and rank them by AIC or BIC."""
    criterion = check_choice(criterion.lower(), ("aic", "bic"), "--criterion")
    chosen = list(map(family_option, listed(family)))
    figures.check_plot(plot)
    used = columns_of(covariates or [])
    reading = load(keep=[*used, *group_column(by, used)])
    groups, words = Groups(reading, by), words_of(load, reading)
    if plot is not None:
        figures.check_groups(groups)
    with speaking(words):
        with groups.naming_lines():
            rankings = _rankings(groups, chosen or None, criterion, shared_covariates(covariates or [], reading))
        if json:
            print(strict_json([row for each in rankings for row in each.records()]))
        else:
            print("\n\n".join(each.report(words).text() for each in rankings))
        drawn = plot is None or figures.save(plot, lambda: _panels(rankings, words, reading.unit))
    if not (drawn and any(each.rows[0]["rank"] == 1 for each in rankings)):
        raise typer.Exit(1)


@dataclass
class _Ranking:
    """That of the group at `place`, which is the sample at `index` of a `comparison`."""

    groups: Groups
    place: int
    comparison: Comparison
    index: tuple[int, ...] = ()

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return ranked_rows(self.comparison, self.index, lambda error: self.groups.locate(error, self.place))

    def fit(self, family: str) -> ModelFit:
        return self.comparison.fits[family][self.index] if self.index else self.comparison.fits[family]

    def report(self, words: Words) -> Report:
        group = "" if self.groups.column is None else f" for {self.groups.title(self.place)}"
        return ranking_report(self.comparison, self.rows, self.groups.alone(self.place), words, group)

    def records(self) -> Iterator[dict[str, Any]]:
        group = {} if self.groups.column is None else {"group": self.groups.labels[self.place]}
        for row in self.rows:
            params = None
            if (fit := self.comparison.fits.get(row["family"])) is not None:
                params = Inference(fit).form.by_label(
                    {name: np.asarray(x)[self.index] for name, x in fit.params.items()}
                )
            yield group | row | {"rank": int(row["rank"]) if row["rank"] > 0 else None, "params": params}


def _rankings(groups: Groups, families: Any, criterion: str, coded: Any) -> list[_Ranking]:
    """All groups in one batch. One with an impossible record is then compared alone, to learn which record it is."""

    def compared(group: int | None = None) -> Comparison:
        if isinstance(coded, dict):
            own: Any = {name: groups.covariates(each, group) for name, each in coded.items()}
        else:
            own = None if coded is None else groups.covariates(coded, group)
        sample = groups.sample if group is None else groups.alone(group)
        return jcens.compare(sample, families, criterion=criterion, covariates=own)

    if groups.column is None:
        return [_Ranking(groups, 0, compared())]
    with warnings.catch_warnings(action="ignore", category=jcens.FitWarning):
        whole = compared()
        rankings = [_Ranking(groups, place, whole, (place,)) for place in range(len(groups.labels))]
        for place in map(int, np.flatnonzero((statuses_of(whole) == jcens.Status.INVALID).any(-1))):
            with suppress(jcens.DataError):  # a fault in its covariates, for which the batch has a status
                rankings[place] = _Ranking(groups, place, compared(place))
    if short := sum(np.isnan(each.rows[-1]["rank"]) for each in rankings):
        warn(f"in {short:,} of {len(rankings):,} groups a family is not ranked, for the reason under the table")
    return rankings


def _panels(rankings: list[_Ranking], words: Words, unit: str | None) -> Any:
    """A probability plot for each family, which the groups share. The best on average is first."""
    groups, found = rankings[0].groups, defaultdict(list)
    for each in rankings:
        for row in each.rows:
            if row["status"] == "CONVERGED":
                found[row["family"]].append((row["rank"], groups.title(each.place), each.fit(row["family"])))
    if not found:
        raise ValueError("no fit converged")
    families = sorted(found, key=lambda name: np.mean([rank for rank, _, _ in found[name]]))
    axes = figures.panels(len(families), (4.9, 4.0))
    for ax, name in zip(axes, families, strict=True):
        fits = [(label, fit) for _, label, fit in found[name]]
        figures.overlay(ax, "probability", fits, words, unit)
        aic, bic = (sum(getattr(fit, key) for _, fit in fits) for key in ("aic", "bic"))
        over = "" if groups.column is None else f", summed over {len(fits)} of {len(rankings)} groups"
        ax.set_title(f"{name}: AIC {aic:.1f}, BIC {bic:.1f}{over}", fontsize="medium")
    return axes[0].figure
