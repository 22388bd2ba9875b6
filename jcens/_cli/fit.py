"""`jcens fit`: estimates from a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jcens._cli import figures, likelihood
from jcens._cli.analysis import Analysis
from jcens._cli.non_detects import speaking
from jcens._cli.reading import Loader, reads_file
from jcens._cli.requests import Request, having_survived, quantile_request, target_request, time_requests
from jcens._cli.values import Texts, built, family_option, listed, option, parameters
from jcens._data import check_choice, check_level
from jcens._families import check_params
from jcens._fit import IntervalOptions
from jcens._fit.intervals.options import BOOTSTRAPS
from jcens._models import Form, check_criterion

_KINDS = ("survival", "probability", "hazard", "profile", "posterior")


_MODEL, _ASK, _LIMITS, _BAYES, _OUT = "Model", "Quantities (each may be repeated)", "Intervals", "Posterior", "Output"


@reads_file
def fit(
    load: Loader,
    family: Annotated[
        str,
        option(
            _MODEL,
            "NAME",
            "weibull (the default), lognormal, …; one such as 'cure(weibull)' or 'spline(knots=2)'; or a FILE.toml.",
        ),
    ] = "weibull",
    fixed: Annotated[Texts, option(_MODEL, "NAME=VALUE", "Hold a parameter at a value.")] = None,
    by: Annotated[str | None, option(_MODEL, "COLUMN", "Fit each group of rows on its own.")] = None,
    covariates: Annotated[
        Texts, option(_MODEL, "FORMULA", "Let a parameter depend on columns, such as 'scale ~ volts + lot'.")
    ] = None,
    criterion: Annotated[
        str | None,
        option(
            _MODEL,
            "NAME",
            "likelihood (the default), spacings, least-squares, weighted-least-squares, cramer-von-mises or "
            "anderson-darling.",
        ),
    ] = None,
    quantile: Annotated[Texts, option(_ASK, "P", "The time by which a share has failed: B10, 10% or 0.1.")] = None,
    survival: Annotated[Texts, option(_ASK, "TIME", "The probability of surviving beyond this time.")] = None,
    hazard: Annotated[Texts, option(_ASK, "TIME", "The hazard at this time.")] = None,
    mean: Annotated[bool, option(_ASK, None, "The mean life.", "--mean")] = False,
    restricted_mean: Annotated[Texts, option(_ASK, "TIME", "The mean time lived up to this time.")] = None,
    remaining_life: Annotated[Texts, option(_ASK, "TIME", "The mean further life of a unit of this age.")] = None,
    predict_life: Annotated[
        bool, option(_ASK, None, "Prediction limits for a new unit's life.", "--predict-life")
    ] = False,
    predict_failures: Annotated[
        Texts, option(_ASK, "PERIOD", "The same for the number of survivors that fail within this further time.")
    ] = None,
    target: Annotated[
        Texts,
        option(_ASK, "[NAME=]TEXT", "Any other, and its range: 'mean(arm=1) / mean(arm=0) in (0, inf)'."),
    ] = None,
    at: Annotated[
        Texts, option(_ASK, "NAME=VALUE", "A covariate's value, for the quantities and the plot: celsius=130.")
    ] = None,
    given: Annotated[
        str | None, option(_ASK, "TIME", "Give --survival and --quantile for a unit that has survived to this age.")
    ] = None,
    interval: Annotated[
        str | None,
        option(
            _LIMITS,
            "METHOD",
            "log-wald (the default), wald, profile, adjusted, bootstrap, bootstrap-t, bootstrap-normal, pivot or "
            "exact. With --bayes, hpd (the default) or equal-tailed.",
        ),
    ] = None,
    level: Annotated[
        float,
        option(_LIMITS, "P", "The two-sided level, 0.95 by default. At 0.9 each limit is a 95% bound."),
    ] = 0.95,
    resamples: Annotated[int | None, option(_LIMITS, "N", "Bootstrap resamples. The default is 2000.")] = None,
    resampling: Annotated[str | None, option(_LIMITS, "KIND", "parametric (the default), plan or case.")] = None,
    censoring: Annotated[
        str | None,
        option(_LIMITS, "SCHEME", "The plan of the test, such as type-ii:r=10, to repeat or to adjust for."),
    ] = None,
    bca: Annotated[bool, option(_LIMITS, None, "BCa bootstrap limits, not percentiles.", "--bca")] = False,
    robust: Annotated[bool, option(_LIMITS, None, "Sandwich errors. The next two imply it.", "--robust")] = False,
    sampling_weights: Annotated[
        str | None, option(_LIMITS, "COLUMN", "How many units of the population each unit stands for.")
    ] = None,
    cluster: Annotated[str | None, option(_LIMITS, "COLUMN", "Rows with one value are not independent.")] = None,
    seed: Annotated[int, option(_LIMITS, "N", "For the bootstrap and the samplers. The default is 0.")] = 0,
    bayes: Annotated[bool, option(_BAYES, None, "Give the posterior, not the maximum likelihood.", "--bayes")] = False,
    prior: Annotated[Texts, option(_BAYES, "NAME=PRIOR", "Such as shape=gamma:shape=4,rate=2.")] = None,
    method: Annotated[str | None, option(_BAYES, "NAME", "quadrature, metropolis or nuts.")] = None,
    draws: Annotated[int | None, option(_BAYES, "N", "Steps of each chain, with the burn-in.")] = None,
    burn_in: Annotated[int | None, option(_BAYES, "N", "Steps to leave out at the start.")] = None,
    thin: Annotated[int | None, option(_BAYES, "N", "Keep one step in this many.")] = None,
    chains: Annotated[int | None, option(_BAYES, "N", "The number of chains.")] = None,
    json: Annotated[bool, option(_OUT, None, "Print JSON.", "--json")] = False,
    plot: Annotated[Path | None, option(_OUT, "FILE", "Draw a figure in a new .png, .pdf or .svg file.")] = None,
    plot_kind: Annotated[
        str | None, option(_OUT, "KIND", "survival (the default), probability, hazard, profile or posterior.")
    ] = None,
) -> None:
    """Fit a family to the lifetimes in a file, or to values with non-detects."""
    kind, held, level = family_option(family), parameters(fixed, "--fixed"), check_level(level, "--level")
    check_params(kind, held, "--fixed")
    requests = [*map(quantile_request, listed(quantile)), *time_requests("survival", survival)]
    requests += [*time_requests("hazard", hazard), *[Request("mean life", "mean")] * mean]
    requests += time_requests("restricted_mean", restricted_mean) + time_requests("remaining_life", remaining_life)
    predictions = [Request("predicted life", "predict_life", 0.5)] * predict_life
    predictions += time_requests("predict_failures", predict_failures)
    requests = having_survived([*requests, *map(target_request, target or ()), *predictions], given)
    columns = _given(sampling_weights=sampling_weights, cluster=cluster)
    bootstrap = _given(resamples=resamples, resampling=resampling, bca=bca or None, censoring=censoring)
    sampler = _given(method=method, draws=draws, burn_in=burn_in, thin=thin, chains=chains)
    if not bayes and (stray := _given(prior=prior or None) | sampler):
        hint = "; --interval chooses the kind of confidence interval" if method else ""
        raise ValueError(f"{_flag(stray)} belongs with --bayes{hint}")
    if bayes and (
        stray := _given(criterion=criterion, predict_life=predict_life or None, predict_failures=predict_failures)
    ):
        raise ValueError(f"{_flag(stray)} is for a fit without --bayes")
    if censoring is not None:
        bootstrap["censoring"] = built("scheme", censoring, "--censoring")
    calibration = {key: value for key, value in bootstrap.items() if key != "bca"} | {"seed": seed}
    if interval not in BOOTSTRAPS:
        own = {key: value for key, value in bootstrap.items() if key == "censoring" and interval == "adjusted"}
        if stray := {key: None for key in bootstrap if key not in own and not (predictions and key in calibration)}:
            raise ValueError(
                f"{_flag(stray)} belongs with --interval bootstrap{' or adjusted' * ('censoring' in stray)}"
            )
        bootstrap = own
    if (stray := _given(robust=robust or None) | columns) and (bayes or "wald" not in (interval or "wald")):
        raise ValueError(
            f"{_flag(stray)} is for Wald intervals, not for {'--bayes' if bayes else f'--interval {interval}'}"
        )
    if bayes and by is not None and plot is not None:
        raise ValueError("--bayes cannot be combined with --by and --plot")
    if at and not covariates:
        raise ValueError("--at gives the values of covariates, so it needs --covariates")
    if bayes:
        check_choice(interval or "hpd", ("hpd", "equal-tailed"), "with --bayes, --interval")
    else:
        method_options = IntervalOptions(interval or "log-wald", **bootstrap)
        method_options.require_censoring()
        method_options.check_form(Form(kind), held)
        check_criterion(criterion or "likelihood", Form(kind))
        method_options.check_criterion(criterion or "likelihood")
    plot_kind = _check_plot(plot, plot_kind, bayes)
    has_curves = plot is not None and plot_kind not in ("profile", "posterior")

    analysis = Analysis(load, kind, held, by, covariates or [], requests, at, list(columns.values()))
    if at and not (requests or has_curves or analysis.mean):
        raise ValueError("--at needs a quantity, such as --quantile B10, or a plot of curves")
    groups, curves = analysis.groups, _given(covariates=analysis.conditions() if has_curves else None)
    if plot is not None:
        figures.check_groups(groups)
    with speaking(analysis.words):
        if bayes:
            from jcens._cli import posterior

            options = sampler | {"seed": seed, "prior": posterior.priors(prior)}
            answer, draw = posterior.answer(analysis, level, interval or "hpd", options)
        else:
            options, design = bootstrap | {"seed": seed}, {key: groups.arranged(name) for key, name in columns.items()}
            answer, fits = likelihood.answer(
                analysis,
                _given(robust=robust, criterion=criterion, **design),
                level,
                interval or "log-wald",
                options,
                calibration,
            )

            def draw() -> Any:
                words, unit = analysis.words, analysis.reading.unit
                return figures.of_fits(plot_kind, list(fits), words, unit, level, answer.method, **curves, **options)

        print(answer.json() if json else answer.text())
        drawn = plot is None or figures.save(plot, draw)
    if not (answer.usable and drawn):
        raise typer.Exit(1)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(options: dict[str, Any]) -> str:
    return "--" + next(iter(options)).replace("_", "-")


def _check_plot(plot: Path | None, kind: str | None, bayes: bool) -> str:
    if plot is None and kind is not None:
        raise ValueError("--plot-kind needs --plot FILE")
    kind = check_choice(kind or ("posterior" if bayes else "survival"), _KINDS, "--plot-kind")
    if bayes != (kind == "posterior"):
        raise ValueError(f"--plot-kind {kind} {'is for a fit without' if bayes else 'needs'} --bayes")
    figures.check_plot(plot)
    return kind
