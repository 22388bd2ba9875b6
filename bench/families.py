"""A replicate of a study with any family, against the loop that an author would write in R.

A replicate is a draw, a fit and a Wald interval at n = 50, on one core, after compiling. `python bench/families.py`
takes about two minutes, and `--map`, with every built-in family, about eight more. Other words choose cases by name.
"""

import io
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import HERE, Row, best_of, main, process

from jcens._families import ranges_of

N = 50
FORMULAS = {
    "generalized-exponential": ("(1 - exp(-lam * t))^alpha", {"alpha": 1.5, "lam": 0.5}, 30),
    "chen": ("1 - exp(lam * (1 - exp(t^beta)))", {"beta": 0.7, "lam": 0.4}, 30),
    "burr": ("1 - (1 + t^c)^-k", {"c": 2.0, "k": 1.5}, 30),
    "exponentiated-weibull": ("(1 - exp(-(t / s)^k))^a", {"k": 1.5, "s": 2.0, "a": 2.0}, 20),
}
BUILT_IN: dict[str, tuple[float, ...]] = {
    "exponential": (0.5,),
    "shifted-exponential": (1, 2),
    "weibull": (1.5, 10),
    "loglogistic": (2.5, 10),
    "gamma": (2.5, 3),
    "generalized-gamma": (1, 0.6, 0.5),
    "rayleigh": (2,),
    "gompertz": (0.3, 0.1),
    "normal": (10, 2),
    "lognormal": (1, 0.6),
    "teissier": (1.3,),
    "discrete-teissier": (1.1,),
    "geometric": (0.1,),
    "discrete-weibull": (1.5, 12),
    "generalized-exponential": (1.5, 0.5),
    "exponentiated-weibull": (1.5, 2, 2),
    "inverse-weibull": (2, 3),
    "lomax": (1, 3),
    "burr-xii": (3, 0.7, 2),
    "chen": (0.7, 0.4),
    "lindley": (0.8,),
    "kumaraswamy": (2, 3),
    "inverse-gaussian": (2, 4),
    "birnbaum-saunders": (0.6, 3),
    "smallest-extreme-value": (10, 2),
    "logistic": (10, 2),
}


def truth_of(name: str, is_formula: bool) -> Any:
    import jcens
    from jcens._families import family_named

    if is_formula:
        cdf, values, _ = FORMULAS[name]
        return jcens.Family.from_formula("own", cdf=cdf, parameters=dict.fromkeys(values, "positive"))(**values)
    family = family_named(name)
    return family(**dict(zip(ranges_of(family), BUILT_IN[name], strict=True)))


def scheme_of(truth: Any, plan: str) -> tuple[Any, list[float]]:
    """The scheme, and the numbers from which R makes the same. Each censors about 30% on the right, but the first."""
    import jcens

    if plan == "progressive":
        return jcens.censoring.ProgressiveTypeII([1] * 20 + [0] * 10), [0.0]
    if plan == "random":
        rate = 0.4 / float(truth.quantile(0.55))
        return jcens.censoring.Random(jcens.Exponential(rate=rate)), [rate]
    if plan == "right":
        return jcens.censoring.TypeI(end := float(truth.quantile(0.7))), [end]
    times = np.unique(truth.quantile(np.arange(1, 8) / 10)).tolist()
    return jcens.censoring.Inspection(times), times


def compared(name: str, is_formula: bool, plan: str, quick: bool) -> tuple[float, float, float]:
    """Seconds of a replicate here and in R, and of the first run less a later one."""
    import jcens

    warnings.simplefilter("ignore", jcens.FitWarning)
    truth = truth_of(name, is_formula)
    (scheme, times), replicates = scheme_of(truth, plan), 2048 if quick else 32_768
    estimator = jcens.estimators.MLE(interval="wald")
    study = jcens.Study(truth=truth, n=N, censoring=scheme, estimators={"mle": estimator}, replicates=replicates)
    started = time.perf_counter()
    study.run()
    first = time.perf_counter() - started
    ours, result = best_of(1 if quick or first > 20 else 3, study.run)
    assert (result.summary()["failed"] < 0.5 * replicates).all()

    command = [
        "Rscript",
        str(HERE / "families.R"),
        name,
        plan,
        "0.1" if quick else "1",
        *map(str, truth.params.values()),
    ]
    theirs, _, rest = subprocess.check_output(command, input=" ".join(map(str, times)), text=True).partition("\n")
    if rest:  # optim cannot handle a threshold, and may have no answer
        found = np.loadtxt(io.StringIO(rest), ndmin=2)
        fits = jcens.fit(type(truth), jcens.Sample(found[:, 1 : N + 1], found[:, N + 1 :]))
        gain = (fits.loglik - found[:, 0])[fits.converged]
        assert gain.min() > -1e-6, "R found a higher maximum"
        assert np.median(gain) < 1e-3 or name == "shifted-exponential", "the likelihoods differ"
    return ours / replicates, float(theirs), first - ours


def measure(quick: bool = False) -> Iterator[Row]:
    cases = [(name, True, "progressive", target) for name, (_, _, target) in FORMULAS.items()]
    cases.append(("generalized-gamma", False, "random", 10))
    if "--map" in sys.argv:
        cases = [(name, False, plan, 10) for name in BUILT_IN for plan in ("right", "interval")]
    words = [word for word in sys.argv[1:] if not word.startswith("-")]
    with process() as run:
        for name, is_formula, plan, target in cases:
            if not words or name in words:
                ours, theirs, compiling = run(compared, name, is_formula, plan, quick)
                what = f"{name}{' from its cdf' * is_formula}, {plan}: {1e6 * ours:,.1f} µs after {compiling:.1f} s"
                yield f"{what}; R's {1e6 * theirs:,.0f} µs over that", theirs / ours, f"at least {target}"


if __name__ == "__main__":
    main(measure)
