"""`jcens compare`: rank families on a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jcens
from jcens._cli import figures
from jcens._cli.answers import strict_json
from jcens._cli.covariates import columns_of, shared_covariates
from jcens._cli.reading import Loader, reads_file
from jcens._cli.values import family_option, listed
from jcens._fitting.result import ModelFit
from jcens._interface.arguments import check_choice


@reads_file
def compare(
    load: Loader,
    family: Annotated[
        list[str] | None,
        typer.Option(
            "--family",
            "--families",
            metavar="NAME",
            help="A family to try; repeat it, or separate names with commas. The default is exponential, weibull, "
            "lognormal, loglogistic, gamma, gompertz and normal.",
            show_default=False,
        ),
    ] = None,
    covariates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FORMULA", help="Columns on which each family's usual parameter depends.", show_default=False
        ),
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
    if plot is not None:
        figures.check_plot(plot)
    reading = load(keep=columns_of(covariates or []))
    try:
        coded = shared_covariates(covariates or [], reading)
        result = jcens.compare(reading.sample, chosen or None, criterion=criterion, covariates=coded)
    except jcens.DataError as error:
        raise reading.locate(error) from None
    rows = result._rows(locate=reading.locate)
    if json:
        for row in rows:
            row["rank"] = int(row["rank"]) if row["rank"] > 0 else None
            fit = result.fits.get(row["family"])
            row["params"] = None if fit is None else fit._form.by_label(fit.params)
        print(strict_json(rows))
    else:
        print(result._report(reading.locate).text())
    fits = [result.fits[row["family"]] for row in rows if row["status"] == "CONVERGED"]
    drawn = plot is None or figures.save(plot, lambda: _panels(fits, reading.unit))
    if result.best is None or not drawn:
        raise typer.Exit(1)


def _panels(fits: list[ModelFit], unit: str | None) -> Any:
    import matplotlib.pyplot as plt

    if not fits:
        raise ValueError("no fit converged")
    columns = 2 if len(fits) == 4 else min(len(fits), 3)
    rows = -(-len(fits) // columns)
    figure = plt.figure(figsize=(4.6 * columns, 3.7 * rows), layout="constrained")
    for place, fit in enumerate(fits, 1):
        ax = jcens.plots.probability(fit, ax=figure.add_subplot(rows, columns, place))
        ax.set_title(f"{fit.family.name}: AIC {fit.aic:.1f}, BIC {fit.bic:.1f}", fontsize="medium")
        ax.set_xlabel(figures.time_label(unit))
    return figure
