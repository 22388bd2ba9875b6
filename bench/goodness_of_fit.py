"""The cost, size and power of the tests of fit.

Run `python bench/goodness_of_fit.py` on a quiet Linux machine with R and its survival package. Size and power
take a few minutes, and do not depend on the machine. `--quick` only checks that it works.
"""

import subprocess
import time

from harness import Row, fresh, main

import jcens
from jcens.estimators import GoodnessOfFit

METHODS = ("ks", "cvm", "ad")
SURVREG = """
library(survival)
data <- read.csv(file("stdin"))
one <- function() survreg(Surv(time, event) ~ 1, data, dist = "weibull")
seconds <- min(replicate(%d, system.time(for (i in 1:100) one())[["elapsed"]]))
cat(seconds, format(1 / one()$scale, digits = 12))
"""


def _on_one_core(repeats: int) -> dict[str, float]:
    """Seconds for each warm test, its fit included, and for 100 `survreg` fits of the same sample."""
    scheme = jcens.censoring.Random(fraction=0.3)
    sample = jcens.simulate(jcens.Weibull(shape=1.5, scale=10.0), 100, censoring=scheme, seed=0)
    rows = "".join(f"{t:.17g},{int(e)}\n" for t, e in zip(sample.lower, sample.event, strict=True))
    command = ["Rscript", "-e", SURVREG.strip().replace("\n", "; ") % repeats]
    answer = subprocess.run(command, input="time,event\n" + rows, capture_output=True, text=True, check=True)
    peer, shape = map(float, answer.stdout.split())
    assert abs(jcens.fit("weibull", sample).params["shape"] / shape - 1) < 1e-6

    def timed(method: str, seed: int) -> float:
        start = time.perf_counter()
        test = jcens.goodness_of_fit(jcens.fit("weibull", sample), method, resamples=2000, seed=seed)
        assert test.failed == 0
        assert 0.001 < test.pvalue < 1
        return time.perf_counter() - start

    return {"survreg": peer} | {method: min(timed(method, seed) for seed in range(repeats + 1)) for method in METHODS}


def speed(repeats: int) -> list[Row]:
    seconds = fresh(_on_one_core, repeats)
    return [("100 survreg fits, n = 100, one core (ms)", 1e3 * seconds["survreg"], "")] + [
        (
            f"{method} test with 2,000 resamples, in survreg fits",
            100 * seconds[method] / seconds["survreg"],
            "at most 100",
        )
        for method in METHODS
    ]


def rejections(replicates: int, methods: tuple[str, ...]) -> list[Row]:
    """The share of samples of 50, with 30% censored, that each test rejects at 5%, from 199 resamples."""
    figures = []
    for truth, wrong in (
        (jcens.Weibull(shape=1.5, scale=10.0), "exponential"),
        (jcens.DiscreteTeissier(theta=1.5), "geometric"),
    ):
        tests = {}
        for family in (truth.name, wrong):
            tests |= {f"{method} test of {family}": GoodnessOfFit(method, family, resamples=199) for method in methods}
            tests[f"naive-ks test of {family}"] = GoodnessOfFit("naive-ks", family)
        scheme = jcens.censoring.Random(fraction=0.3)
        study = jcens.Study(truth=truth, n=50, censoring=scheme, estimators=tests, replicates=replicates, seed=1)
        for row in study.run().summary().itertuples():
            assert row.failed == 0
            is_size = row.estimator.endswith(truth.name) and not row.estimator.startswith("naive")
            what = f"True {truth.name}: {row.estimator} rejects (%)"
            figures.append((what, 100 * row.rejection, "3.5 to 6.5" if is_size else ""))
    return figures


def measure(quick: bool = False) -> list[Row]:
    return speed(2) + rejections(20, METHODS[:1]) if quick else speed(7) + rejections(2000, METHODS)


if __name__ == "__main__":
    main(measure)
