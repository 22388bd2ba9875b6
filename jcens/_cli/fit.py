"""`jcens fit`: estimates from a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jcens._cli import figures, likelihood
from jcens._cli.groups import Groups
from jcens._cli.reading import Loader, reads_file
from jcens._cli.values import Request, listed, parameters, quantile_request, time_requests
from jcens._families import family_named
from jcens._interface.arguments import check_choice, check_level, check_params
from jcens._intervals.limits import Recipe

_KINDS = ("survival", "probability", "hazard", "profile", "posterior")


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_MODEL, _ASK, _LIMITS, _BAYES, _OUT = "Model", "Quantities (each may be repeated)", "Intervals", "Posterior", "Output"
_Texts = list[str] | None


@reads_file
def fit(
    load: Loader,
    family: Annotated[
        str, _option(_MODEL, "NAME", "weibull (the default), exponential, lognormal, loglogistic, gamma, …")
    ] = "weibull",
    fixed: Annotated[_Texts, _option(_MODEL, "NAME=VALUE", "Hold a parameter at a value.")] = None,
    by: Annotated[str | None, _option(_MODEL, "COLUMN", "Fit each group of rows on its own.")] = None,
    covariates: Annotated[
        _Texts, _option(_MODEL, "FORMULA", "Let a parameter depend on columns, such as 'scale ~ volts + lot'.")
    ] = None,
    quantile: Annotated[_Texts, _option(_ASK, "P", "The time by which a share has failed: B10, 10% or 0.1.")] = None,
    survival: Annotated[_Texts, _option(_ASK, "TIME", "The probability of surviving beyond this time.")] = None,
    hazard: Annotated[_Texts, _option(_ASK, "TIME", "The hazard at this time.")] = None,
    mean: Annotated[bool, _option(_ASK, None, "The mean life.", "--mean")] = False,
    restricted_mean: Annotated[_Texts, _option(_ASK, "TIME", "The mean time lived up to this time.")] = None,
    interval: Annotated[
        str | None,
        _option(
            _LIMITS,
            "METHOD",
            "log-wald (the default), wald, profile, bootstrap, pivot or exact. With --bayes, hpd (the default) or "
            "equal-tailed.",
        ),
    ] = None,
    level: Annotated[float, _option(_LIMITS, "P", "The level, between 0 and 1. The default is 0.95.")] = 0.95,
    resamples: Annotated[int | None, _option(_LIMITS, "N", "Bootstrap resamples. The default is 2000.")] = None,
    resampling: Annotated[str | None, _option(_LIMITS, "KIND", "parametric (the default) or case.")] = None,
    bca: Annotated[bool, _option(_LIMITS, None, "BCa bootstrap limits, not percentiles.", "--bca")] = False,
    seed: Annotated[int, _option(_LIMITS, "N", "For the bootstrap and the samplers. The default is 0.")] = 0,
    bayes: Annotated[bool, _option(_BAYES, None, "Give the posterior, not the maximum likelihood.", "--bayes")] = False,
    prior: Annotated[_Texts, _option(_BAYES, "NAME=PRIOR", "Such as shape=gamma:shape=4,rate=2.")] = None,
    method: Annotated[str | None, _option(_BAYES, "NAME", "quadrature, metropolis or nuts.")] = None,
    draws: Annotated[int | None, _option(_BAYES, "N", "Steps of each chain, with the burn-in.")] = None,
    burn_in: Annotated[int | None, _option(_BAYES, "N", "Steps to leave out at the start.")] = None,
    thin: Annotated[int | None, _option(_BAYES, "N", "Keep one step in this many.")] = None,
    chains: Annotated[int | None, _option(_BAYES, "N", "The number of chains.")] = None,
    json: Annotated[bool, _option(_OUT, None, "Print JSON.", "--json")] = False,
    plot: Annotated[Path | None, _option(_OUT, "FILE", "Draw a figure in a new .png, .pdf or .svg file.")] = None,
    plot_kind: Annotated[
        str | None, _option(_OUT, "KIND", "survival (the default), probability, hazard, profile or posterior.")
    ] = None,
) -> None:
    """Fit a family to the lifetimes in a file."""
    kind, held, level = family_named(family), parameters(fixed, "--fixed"), check_level(level, "--level")
    check_params(kind, held, "--fixed")
    requests = [*map(quantile_request, listed(quantile)), *time_requests("survival", survival)]
    requests += [*time_requests("hazard", hazard), *[Request("mean life", "mean")] * mean]
    requests += time_requests("restricted_mean", restricted_mean)
    bootstrap = _given(resamples=resamples, resampling=resampling, bca=bca or None)
    sampler = _given(method=method, draws=draws, burn_in=burn_in, thin=thin, chains=chains)
    if not bayes and (stray := _given(prior=prior or None) | sampler):
        hint = "; --interval chooses the kind of confidence interval" if method else ""
        raise ValueError(f"{_flag(stray)} belongs with --bayes{hint}")
    if bootstrap and interval != "bootstrap":
        raise ValueError(f"{_flag(bootstrap)} belongs with --interval bootstrap")
    if covariates and (stray := _given(by=by, bayes=bayes or None, plot=plot)):
        raise ValueError(f"--covariates cannot be combined with {_flag(stray)}")
    if bayes and (stray := _given(restricted_mean=restricted_mean or None, by=by if plot else None)):
        raise ValueError(f"--bayes cannot be combined with {_flag(stray)}{' and --plot' * ('by' in stray)}")
    if covariates and requests:
        raise ValueError(f"with --covariates, the {requests[0].label} differs between units; see fit.predict in Python")
    if bayes:
        check_choice(interval or "hpd", ("hpd", "equal-tailed"), "with --bayes, --interval")
    else:
        Recipe(interval or "log-wald", **bootstrap)
    plot_kind = _check_plot(plot, plot_kind, bayes)

    draw: Any = None
    if covariates:
        from jcens._cli import regression

        answer = regression.answer(load, kind, covariates, held, level, interval or "log-wald")
    else:
        reading = load(keep=[] if by is None else [by])
        groups = Groups(reading, by)
        if plot is not None and len(groups.labels) > figures.MOST_CURVES:
            raise ValueError(f"--plot draws up to {figures.MOST_CURVES} groups, and {by} has {len(groups.labels):,}")
        if bayes:
            from jcens._cli import posterior

            options = sampler | {"seed": seed, "prior": posterior.priors(prior)}
            answer, draw = posterior.answer(groups, kind, held, requests, level, interval or "hpd", options)
        else:
            options = bootstrap | {"seed": seed}
            answer, fits = likelihood.answer(groups, kind, held, requests, level, interval or "log-wald", options)

            def draw() -> Any:
                return figures.of_fits(plot_kind, list(fits), reading.unit, level, answer.method, **options)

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
    if plot is not None:
        figures.check_plot(plot)
    return kind
