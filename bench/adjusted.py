"""How often adjusted and prediction intervals miss, and what the adjusted one costs.

`python bench/adjusted.py` takes about ten minutes. Words choose among its parts: tails, regression, prediction, cost.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import Row, best_of, fresh, main

import jcens
from jcens import censoring
from jcens._fit.inference import Inference
from jcens.estimators import MLE, Prediction

WEIBULL = jcens.Weibull(shape=1.5, scale=10.0)
TRUTHS = (
    WEIBULL,
    jcens.LogNormal(mu=1.0, sigma=0.7),
    jcens.LogLogistic(shape=2.5, scale=10.0),
    jcens.GeneralizedExponential(shape=1.5, rate=0.5),
)
BANDS = {10: (1.3, 3.7), 20: (1.8, 3.3), 30: (1.8, 3.3)}


def half_censored(truth: Any) -> list[censoring.Scheme]:
    return [
        censoring.TypeI(float(truth.quantile(0.5))),
        censoring.TypeII(fraction=0.5),
        censoring.ProgressiveTypeII(fraction=0.5, pattern="equal"),
        censoring.Random(fraction=0.5),
    ]


def with_two_failures(truth: Any, n: int, scheme: censoring.Scheme, count: int) -> jcens.Sample:
    batch = jcens.simulate(truth, n, replicates=count + count // 10, censoring=scheme, seed=n)
    return batch[batch.events >= 2][:count]


def judged(what: str, n: int, limits: dict[str, Any], true: dict[str, float]) -> Iterator[Row]:
    """The tail that is furthest from 2.5%, and then every one that is outside the band."""
    tails = {}
    for name, (lower, upper) in limits.items():
        assert (np.isnan(lower) | np.isnan(upper)).mean() < 0.01
        tails |= {
            f"{name} above": 100 * np.mean(lower > true[name]),
            f"{name} below": 100 * np.mean(upper < true[name]),
        }
    worst, (least, most) = max(tails, key=lambda name: abs(tails[name] - 2.5)), BANDS[n]
    for name, share in tails.items():
        if name == worst or not least <= share <= most:
            yield f"{what}, n = {n}: {name}, %", share, f"{least} to {most}" + ": MISSED" * (not least <= share <= most)


def tails(count: int) -> Iterator[Row]:
    for truth in TRUTHS:
        for scheme in half_censored(truth):
            for n in (20, 10):
                fit = jcens.fit(type(truth), with_two_failures(truth, n, scheme, count))
                fit = fit[fit.converged]
                life = fit.quantile(0.1, method="adjusted")
                limits = fit.interval(method="adjusted") | {"B10": (life.lower, life.upper)}
                yield from judged(
                    f"{truth.name}, {scheme.name}", n, limits, truth.params | {"B10": truth.quantile(0.1)}
                )


def regression(count: int) -> Iterator[Row]:
    """Six kinds of unit, five of each, so that each kind can have a progressive test of its own."""
    kinds = {"arm": [0, 1, 0, 1, 0, 1], "heat": [-1, -1, 0, 0, 1, 1], "load": [0.5, -1, -0.5, 1, 1, -1]}
    truth = jcens.Regression(WEIBULL, kinds, {"scale": {"arm": 0.3, "heat": -0.4, "load": 0.2}})
    plans = [censoring.ProgressiveTypeII(each) for each in ([1, 2], [1, 1, 0], [1, 1, 0], [2, 1], [1, 2], [1, 0, 1])]
    schemes = [
        censoring.TypeI(9.0),
        censoring.TypeII(15),
        censoring.WithinGroups(each=plans),
        censoring.Random(fraction=0.5),
    ]
    true = truth.params | {"scale:Intercept": np.log(10), "B10": WEIBULL.quantile(0.1)}
    for scheme in schemes:
        fit = jcens.fit("weibull", with_two_failures(truth, 30, scheme, count), covariates={"scale": truth.table(30)})
        fit = fit[fit.converged]
        life = fit.quantile(0.1, method="adjusted", covariates=dict.fromkeys(kinds, 0))
        rows = Inference(fit).rows(0.95, "adjusted")
        limits = {name: row[2:] for name, row in rows.items()} | {"B10": (life.lower, life.upper)}
        yield from judged(f"Weibull regression, {scheme.name}", 30, limits, true)


def prediction(count: int) -> Iterator[Row]:
    estimators = {"life": Prediction(resamples=199), "failures": Prediction(resamples=199, period=3.0)}
    schemes = [each for each in half_censored(WEIBULL) if each.name != "progressive-type-ii"]
    study = jcens.Study(truth=WEIBULL, n=[20, 60], censoring=schemes, estimators=estimators, replicates=count // 2)
    for row in study.run().summary().itertuples():
        what = f"Predicted {row.parameter}, {row.censoring.partition('(')[0]}, n = {row.n}: coverage, %"
        yield what, 100 * row.coverage, "94 to 96" + ": MISSED" * (abs(row.coverage - 0.95) > 0.01)


def timed(count: int) -> list[float]:
    warnings.simplefilter("ignore", jcens.FitWarning)
    design = {
        "truth": WEIBULL,
        "n": 20,
        "censoring": censoring.Random(fraction=0.5),
        "targets": {"B10": "quantile(0.1)"},
    }
    seconds = []
    for method in ("adjusted", "profile"):
        study = jcens.Study(estimators={method: MLE(interval=method)}, replicates=count, **design)
        assert (np.abs(study.run().summary()["coverage"] - 0.95) < 0.03).all()
        seconds.append(best_of(3, study.run)[0] / count)
    return seconds


def cost(count: int) -> Iterator[Row]:
    ours, profile = fresh(timed, count)
    yield (
        f"A replicate, adjusted: {1e6 * ours:.0f} µs over the profile's {1e6 * profile:.0f} µs",
        ours / profile,
        "at most 3",
    )


def measure(quick: bool = False) -> Iterator[Row]:
    warnings.simplefilter("ignore", jcens.FitWarning)
    words = [word for word in sys.argv[1:] if not word.startswith("-")]
    for part in (tails, regression, prediction, cost):
        if not words or part.__name__ in words:
            yield from part(1000 if quick else 10_000)


if __name__ == "__main__":
    main(measure)
