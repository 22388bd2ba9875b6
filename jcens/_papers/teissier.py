"""A. Tyagi, B. Singh, V. Agiwal and A. S. Nayal (2023), Analysing Random Censored Data from Discrete Teissier Model."""

from typing import Any

import numpy as np

import jcens
from jcens._papers import teissier_data
from jcens._papers.reproduction import Reproduction, panels, published

_THETAS = (1.05, 1.5, 2.0, 3.0)
_LABELS = {
    "mle": "maximum likelihood",
    "bayes-reciprocal": "Bayes, prior 1/θ",
    "bayes-exponential": "Bayes, exponential prior",
}
_MEASURES = {"mse": "MSE", "mae": "Mean absolute error", "bias": "Bias", "width": "Width", "coverage": "Coverage"}
# The paper's "average absolute bias" may be either the mean absolute error or the bias.
_FIGURES = {
    "1": ("Point estimates", ("mse", "mae", "bias"), tuple(_LABELS)),
    "2": ("95% Wald intervals", ("width", "coverage"), ("mle",)),
    "3": ("95% HPD intervals", ("width", "coverage"), ("bayes-reciprocal", "bayes-exponential")),
}


def reproduce(work: Reproduction) -> None:
    teissier_data.reproduce(work)
    reference = published("teissier-reference")
    sizes = sorted({30, *(int(row["n"]) for row in reference)}) if work.quick else list(range(20, 151, 5))
    rows = _study(work, sizes).summary()
    work.table("study", rows.drop(columns="cell").dropna(axis="columns", how="all"))
    cells = rows.set_index(["estimator", "theta", "n"]).sort_index()
    for row in reference:
        cell, measure = cells.loc[row["estimator"], float(row["theta"]), int(row["n"])], row["measure"]
        item = f"theta = {row['theta']}, n = {row['n']}, {row['estimator']}, {measure}"
        work.reference(item, row["value"], row["mcse"], cell[measure], cell[f"{measure}_mcse"])
    _claims(work, cells)
    for number in _FIGURES:
        _figure(work, cells, number)


def _study(work: Reproduction, sizes: list[int]) -> jcens.StudyResult:
    """Quadrature gives the posteriors that the paper's chains estimate, without their noise."""
    return jcens.Study(
        truth=[jcens.DiscreteTeissier(theta=theta) for theta in _THETAS],
        n=sizes,
        censoring=jcens.censoring.UniformToMax(),
        estimators={
            "mle": jcens.estimators.MLE(interval="wald"),
            "bayes-reciprocal": jcens.estimators.Bayes(prior={"theta": jcens.priors.Reciprocal()}),
            "bayes-exponential": jcens.estimators.Bayes(prior={"theta": jcens.priors.Exponential(mean="truth")}),
        },
        replicates=500 if work.quick else 2000,
        seed=1,
    ).run(keep_replicates=False, progress=work.progress)


def _claims(work: Reproduction, cells: Any) -> None:
    """Figures 1 to 3 print no numbers, so these are the conclusions that Section 5 draws from them."""
    for measure in ("mse", "mae"):
        by_size = cells[measure].unstack("n")
        ratios = by_size.iloc[:, -1] / by_size.iloc[:, 0]
        evidence = f"At the largest n it is {ratios.min():.2f} to {ratios.max():.2f} of that at the smallest."
        work.claim(f"{measure} falls with n, for each estimator and theta", ratios.max() < 1, evidence)
    for measure in ("mse", "width"):
        for other in ("mle", "bayes-reciprocal"):
            ratio = np.exp(np.log(cells[measure]["bayes-exponential"] / cells[measure][other]).mean())
            evidence = f"The geometric mean of the ratio over the cells is {ratio:.4f}."
            work.claim(f"the informative prior gives a smaller {measure} than {other}", ratio < 1, evidence)


def _figure(work: Reproduction, cells: Any, number: str) -> None:
    title, measures, estimators = _FIGURES[number]
    title = f"Figure {number}. {title}, with bands of 1.96 Monte Carlo standard errors"
    figure, axes = panels(len(measures), len(_THETAS), title, sharex=True)
    for measure, row in zip(measures, axes, strict=True):
        for theta, ax in zip(_THETAS, row, strict=True):
            for estimator in estimators:
                line, place = cells.loc[estimator, theta], list(_LABELS).index(estimator)
                n, value, margin = line.index.to_numpy(), line[measure], 1.96 * line[f"{measure}_mcse"]
                ax.plot(n, value, ("-", "--", "-.")[place], color=f"C{place}", label=_LABELS[estimator])
                ax.fill_between(n, value - margin, value + margin, color=f"C{place}", alpha=0.15, linewidth=0)
            if measure in ("bias", "coverage"):
                ax.axhline(0 if measure == "bias" else 0.95, color="0.3", linewidth=0.8)
        row[0].set_ylabel(_MEASURES[measure])
    for theta, top, bottom in zip(_THETAS, axes[0], axes[-1], strict=True):
        top.set_title(f"θ = {theta:g}", fontsize="medium")
        bottom.set_xlabel("n")
    axes[0, 0].legend(frameon=False, fontsize="small")
    work.figure(number, figure)
