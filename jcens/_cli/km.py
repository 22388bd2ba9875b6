"""`jcens km`: the curve of a file, with no family assumed."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import jcens
from jcens._cli import figures
from jcens._cli.groups import Groups
from jcens._cli.km_answer import Comparison, CurveAnswer, GroupCurve
from jcens._cli.non_detects import words_of
from jcens._cli.reading import Loader, reads_file
from jcens._cli.requests import Request, quantile_request, time_requests
from jcens._cli.values import Texts, listed, option
from jcens._data import Sample, check_choice, check_count, check_level, is_truncated
from jcens._fit import Words
from jcens._fit.words import non_detects
from jcens._nonparametric.curves import KaplanMeier, Turnbull
from jcens._nonparametric.steps import SCALES
from jcens.estimators._log_rank import MOST_GROUPS, LogRank

_ASK, _LIMITS, _TEST, _OUT = "Quantities (each may be repeated)", "Intervals", "Groups", "Output"
_QUARTILES = ("0.25", "0.5", "0.75")


@reads_file
def km(
    load: Loader,
    by: Annotated[str | None, option(_TEST, "COLUMN", "A curve for each group of rows, and the log-rank test.")] = None,
    rho: Annotated[float, option(_TEST, "R", "Weigh each time in the test by S^R, which favours early ones.")] = 0.0,
    gamma: Annotated[float, option(_TEST, "G", "Weigh it by (1 − S)^G, which favours late ones.")] = 0.0,
    quantile: Annotated[Texts, option(_ASK, "P", "Such as 0.1, 10% or B10. The default is the quartiles.")] = None,
    survival: Annotated[Texts, option(_ASK, "TIME", "The probability of exceeding this time.")] = None,
    restricted_mean: Annotated[
        Texts, option(_ASK, "TIME", "The mean up to this time. The default is the last that all curves reach.")
    ] = None,
    interval: Annotated[
        str | None, option(_LIMITS, "SCALE", "For Kaplan–Meier: log (the default), log-log or plain.")
    ] = None,
    level: Annotated[float, option(_LIMITS, "P", "The level, between 0 and 1. The default is 0.95.")] = 0.95,
    resamples: Annotated[
        int | None, option(_LIMITS, "N", "For Turnbull's bootstrap. The default is 1000, and 0 gives no intervals.")
    ] = None,
    seed: Annotated[int, option(_LIMITS, "N", "For that bootstrap. The default is 0.")] = 0,
    full: Annotated[bool, option(_OUT, None, "Print every step of a long curve.", "--full")] = False,
    json: Annotated[bool, option(_OUT, None, "Print JSON.", "--json")] = False,
    plot: Annotated[Path | None, option(_OUT, "FILE", "Draw the curves in a new .png, .pdf or .svg file.")] = None,
) -> None:
    """Estimate the curve of a file with no family: Kaplan–Meier's, or for other censoring Turnbull's."""
    level, scale = check_level(level, "--level"), check_choice(interval or "log", SCALES, "--interval")
    count = check_count(1000 if resamples is None else resamples, "--resamples", 0)
    test = LogRank("group", rho=rho, gamma=gamma)
    if by is None and (rho or gamma):
        raise ValueError("--rho and --gamma weigh the log-rank test, so they need --by")
    shares = list(map(quantile_request, listed(quantile) or _QUARTILES))
    times, means = time_requests("survival", survival), time_requests("restricted_mean", restricted_mean)
    figures.check_plot(plot)

    reading = load(keep=[] if by is None else [by])
    groups, kind, words = Groups(reading, by), _kind(reading.sample), words_of(load, reading)
    if plot is not None:
        figures.check_groups(groups)
    if kind == "right" and resamples is not None:
        raise ValueError("--resamples is for Turnbull's estimate, and these records get Kaplan–Meier's")
    if kind != "right" and interval is not None:
        raise ValueError("--interval is for Kaplan–Meier, and these records get Turnbull's estimate and a bootstrap")
    curves: list[KaplanMeier | Turnbull] = [
        jcens.kaplan_meier(each, level, scale)
        if kind == "right"
        else jcens.turnbull(each, level, resamples=count, seed=seed)
        for each in map(groups.alone, range(len(groups.labels)))
    ]
    requests = [*shares, *times, *(means or _default_mean(curves))]
    found = []
    for place, curve in enumerate(curves):
        with groups.naming_lines(place):
            found.append(GroupCurve.of(curve, requests, words.of_values))
    comparison = None if by is None else _compared(test, reading.sample, reading.column(by), kind)
    answer = CurveAnswer(groups, found, comparison)
    print(answer.json() if json else answer.text(full))
    drawn = plot is None or figures.save(plot, lambda: _figure(curves, groups, comparison, reading.unit, words))
    if not (drawn and any(each.is_settled for each in found)):
        raise typer.Exit(1)


def _kind(sample: Sample) -> str:
    """ "right" if Kaplan–Meier applies, "left" if all censoring is on that side, and otherwise "other"."""
    censored = (sample.weight > 0) & ~sample.event
    if (sample.upper[censored] == np.inf).all():
        return "right" if (sample.truncate_upper == np.inf).all() else "other"
    return "left" if np.isclose(non_detects(sample), sample.weight[censored].sum(), 1e-12, 0) else "other"


def _default_mean(curves: list[KaplanMeier | Turnbull]) -> list[Request]:
    """Up to the last time that all curves reach. If all come down to 0, that is the whole mean."""
    ends, lasts = [], []
    for curve in curves:
        times = (
            curve.time if isinstance(curve, KaplanMeier) else np.where(curve.right < np.inf, curve.right, curve.left)
        )
        lasts.append(times[-1])
        ends += [times[-1]] * bool(curve.sf(times[-1]) > 0)
    if not np.isfinite(last := float(np.fmin.reduce(ends) if ends else np.fmax.reduce(lasts))):
        return []
    (request,) = time_requests("restricted_mean", [repr(last)])
    return [request if ends else request._replace(label="mean", kind="mean")]


def _compared(test: LogRank, sample: Sample, column: np.ndarray, kind: str) -> Comparison:
    """Non-detects are right-censored once every value is negated."""
    codes = np.unique(column, return_inverse=True)[1]
    count = len(np.unique(codes[sample.weight > 0]))
    if kind == "other" or (kind == "left" and is_truncated(sample)):
        return Comparison(
            test, obstacle="it needs records that are censored on one side only, with no upper truncation"
        )
    if not 2 <= count <= MOST_GROUPS:
        return Comparison(test, obstacle=f"it compares 2 to {MOST_GROUPS} groups, not {count:,}")
    if kind == "left":
        sample = Sample.right_censored(-sample.upper, sample.event, weight=sample.weight)
    found = jcens.estimate(test, sample, data={test.by: codes})
    if found.status:
        return Comparison(test, obstacle="the records hold nothing that could tell the groups apart")
    chi_square, df, pvalue = (float(found.params[name]) for name in ("chi_square", "df", "pvalue"))
    return Comparison(test, chi_square, df, pvalue, kind == "left")


def _figure(
    curves: list[KaplanMeier | Turnbull], groups: Groups, comparison: Comparison | None, unit: str | None, words: Words
) -> Any:
    from jcens.plots._frame import literal
    from jcens.plots._nonparametric import nonparametric

    named = {groups.name(place): curve for place, curve in enumerate(curves)}
    for name in [name for name, curve in named.items() if np.isnan(curve.survival[0])]:
        print(f"{name} is not in the plot: it has no units", file=sys.stderr)
        del named[name]
    ax = nonparametric(curves[0] if groups.column is None else named, cdf=words.of_values)
    ax.set_xlabel(figures.time_label(unit, words))
    if words.of_values:
        ax.set_ylabel("Share at or below the value")
    if groups.column is not None and (legend := ax.get_legend()) is not None:
        legend.set_title(literal(groups.column))
        legend.get_title().set_fontsize("small")
    if comparison is not None and comparison.obstacle is None:
        ax.set_title(f"{ax.get_title()}\n{comparison.text()}", fontsize="medium")
    return ax.figure
