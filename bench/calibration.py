"""How often each interval lies above and below the truth: by method, family, plan, n and target.

`python bench/calibration.py FOLDER` runs ordinary studies there, and resumes them. It writes calibration.csv, and
calibration.png for the manual. It takes about half an hour on two cores. Family names choose among them.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import jcens
from jcens import censoring
from jcens.estimators import MLE

# Each has the median 1.
TRUTHS = (
    jcens.Weibull(shape=1.5, scale=np.log(2) ** (-1 / 1.5)),
    jcens.LogNormal(mu=0.0, sigma=0.7),
    jcens.LogLogistic(shape=2.5, scale=1.0),
)
PLANS = [
    censoring.Uncensored(),
    censoring.TypeI(1.0),
    censoring.TypeII(fraction=0.5),
    censoring.ProgressiveTypeII(fraction=0.5, pattern="equal"),
    censoring.Random(fraction=0.5),
    censoring.Inspection([0.4, 0.6, 0.8, 1.0, 1.5]),
]
TARGETS = {"B10": "quantile(0.1)", "survival": "survival(0.6)"}
RESAMPLED: dict[str, Any] = {"resampling": "plan", "resamples": 399}
# Each group is a study, with its number of replicates.
METHODS = {
    "likelihood": (10_000, {name: MLE(interval=name) for name in ("wald", "log-wald", "profile", "adjusted")}),
    "bootstrap": (
        1000,
        {name: MLE(interval=name, **RESAMPLED) for name in ("bootstrap", "bootstrap-t", "bootstrap-normal")}
        | {"bootstrap, BCa": MLE(interval="bootstrap", bca=True, **RESAMPLED)},
    ),
}
COLUMNS = ["family", "censoring", "n", "parameter", "estimator", "replicates", "failed", "no_interval", "fell_back"]
COLUMNS += [name + end for name in ("above", "below") for end in ("", "_mcse")]


def table(folder: Path, names: list[str]) -> pd.DataFrame:
    parts = []
    for truth in (truth for truth in TRUTHS if not names or truth.name in names):
        for group, (replicates, estimators) in METHODS.items():
            design = {"n": [10, 20, 50], "censoring": PLANS, "targets": TARGETS, "replicates": replicates}
            study = jcens.Study(truth=truth, estimators=estimators, **design)
            parts.append(study.run(folder / f"{truth.name}-{group}", keep_replicates=False, progress=True).summary())
    return pd.concat(parts)[COLUMNS]


def figure(rows: pd.DataFrame) -> Any:
    """A dot for each family, plan, target and tail."""
    drawn, axes = plt.subplots(1, 3, figsize=(10, 4.2), sharex=True, sharey=True, layout="constrained")
    methods, rng = list(rows["estimator"].unique()), np.random.default_rng(0)
    for ax, (n, own) in zip(axes, rows.groupby("n"), strict=True):
        place = own["estimator"].map(methods.index).to_numpy()
        for side, (tail, colour) in enumerate((("above", "#D55E00"), ("below", "#0072B2"))):
            height = place + 0.4 * side - 0.2 + rng.uniform(-0.12, 0.12, len(own))
            ax.scatter(
                np.minimum(100 * own[tail], 20), height, 7, colour, alpha=0.6, linewidths=0, label=f"{tail} the truth"
            )
        ax.axvline(2.5, color="black", linewidth=0.8)
        ax.set(title=f"n = {n}", yticks=range(len(methods)), yticklabels=methods, ylim=(len(methods) - 0.4, -0.6))
        ax.set_xticks([0, 2.5, 5, 10, 15, 20], labels=["0", "2.5", "5", "10", "15", "≥ 20"])
    drawn.supxlabel("95% intervals that lie wholly on one side of the truth (%)", fontsize="medium")
    drawn.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False, markerscale=2
    )
    return drawn


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore", jcens.FitWarning)  # the table has the counts
    found = table(out := Path(sys.argv[1]), sys.argv[2:])
    found.to_csv(out / "calibration.csv", index=False)
    figure(found).savefig(out / "calibration.png", dpi=110)
    tails = found.melt(["estimator", "n"], ["above", "below"]).groupby(["estimator", "n"], sort=False)["value"]
    print(
        (100 * tails.agg(["min", "median", "max"])).round(1).unstack().swaplevel(axis=1).sort_index(axis=1).to_string()
    )
