"""K.-C. Chiou, A Study on Imputing Censored Observations for Exponential Distribution Based on Random Censoring."""

import math
from typing import Any

import jcens
from jcens._papers.comparison import Known, Target, simulated
from jcens._papers.reproduction import Reproduction, panels, published

_METHODS = {"M1": "censoring-time", "M2": "tail-mean", "M3": "conditional-mean", "M4": "tail-median"}
_FRACTIONS = (0.1, 0.2, 0.3, 0.4, 0.5)
_COUNT = 1000
_REASON = "The paper does not give its bins; these are n/5 equally likely ones, with n/5 - 1 degrees of freedom."


def reproduce(work: Reproduction) -> None:
    rows = published("imputation-1")
    sizes = sorted({int(row["n"]) for row in rows})
    cells = _study(work, sizes)
    reference = {(row["n"], row["p"], row["method"]): row for row in published("imputation-reference")}
    table: list[dict[str, Any]] = []
    for row in rows:
        line: dict[str, Any] = {"n": int(row["n"]), "p": float(row["p"])}
        for method in _METHODS:
            cell, other = cells[line["n"], line["p"], method], reference[row["n"], row["p"], method]
            kept, share, theirs = cell.replicates - cell.failed - cell.discarded, 1 - cell.rejection, int(row[method])
            corrected = _COUNT * float(other["value"]), _COUNT * float(other["mcse"])
            # The variance of a count, at the share that both experiments together suggest.
            pooled = (share * kept + theirs) / (kept + _COUNT)
            error = _COUNT * math.sqrt(pooled * (1 - pooled) / kept)
            target = simulated(theirs, error, _COUNT * math.sqrt(pooled * (1 - pooled) / _COUNT))
            item = f"n = {row['n']}, p = {row['p']}, {method}"
            work.compare(f"Table 1, {item}", target, _COUNT * share, Known(_REASON, simulated(*corrected, error)))
            work.reference(item, *corrected, _COUNT * share, error)
            line |= {method: _COUNT * share, f"{method}_mcse": _COUNT * cell.rejection_mcse}
            line |= {f"{method}_published": theirs}
        line |= {"best": max(_METHODS, key=line.__getitem__), "best_published": row["best"]}
        table.append(line | {"replicates": cell.replicates, "discarded": cell.discarded})
    named = [line for line in table if line["best_published"] in _METHODS]
    same = sum(line["best"] == line["best_published"] for line in named)
    known = Known(f"{_REASON} With them M1 is narrowly ahead of M3 up to p = 0.3, as in the reference.")
    work.compare("Table 1, rows with the printed best method", Target(len(named), 0, "a count"), same, known)
    work.table("1", table)
    _figure(work, table, sizes)


def _study(work: Reproduction, sizes: list[int]) -> dict[tuple[int, float, str], Any]:
    """The summary's row for each size, censored share and method."""
    test = jcens.estimators.GoodnessOfFit("chi-square", distribution="truth")
    schemes = [jcens.censoring.Random(fraction=fraction) for fraction in _FRACTIONS]
    study = jcens.Study(
        truth=jcens.Exponential(rate=1.0),
        n=sizes,
        censoring=schemes,
        estimators={label: jcens.estimators.Imputed(test, method, discard=True) for label, method in _METHODS.items()},
        replicates=2000 if work.quick else 40_000,
        seed=1,
    )
    fractions = dict(zip(map(str, schemes), _FRACTIONS, strict=True))
    rows = study.run(keep_replicates=False, progress=work.progress).summary().itertuples()
    return {(row.n, fractions[row.censoring], row.estimator): row for row in rows}


def _figure(work: Reproduction, table: list[dict[str, Any]], sizes: list[int]) -> None:
    figure, (axes,) = panels(1, len(sizes), "Table 1: computed (lines) and published (circles)", sharey=True)
    for ax, n in zip(axes, sizes, strict=True):
        lines = [line for line in table if line["n"] == n]
        for colour, (label, method) in enumerate(_METHODS.items()):
            ax.plot(_FRACTIONS, [line[label] for line in lines], f"C{colour}", label=f"{label}, {method}")
            ax.plot(_FRACTIONS, [line[f"{label}_published"] for line in lines], f"C{colour}o", fillstyle="none")
        ax.set(title=f"n = {n}", xlabel="Censored share, p", xticks=_FRACTIONS)
    axes[0].set_ylabel("Not rejected, of 1,000")
    axes[0].legend(frameon=False, fontsize="small")
    work.figure("table-1", figure)
