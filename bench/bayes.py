"""A Metropolis step and the whole Teissier study, against R's `mcmc::metrop`.

Run `python bench/bayes.py` on a quiet Linux machine with R and its package mcmc; it takes about two minutes.
`--quick` only checks that the benchmark works. R evaluates the likelihood record by record, as the paper does, and
jcens from counts. The ratio for the whole study includes a further change of algorithm: quadrature for the chains.
"""

import io
import subprocess
import tempfile
import time
from statistics import fmean, geometric_mean

from harness import HERE, Row, best_of, fresh, main, memory

SPECIFICATION = HERE.parent / "examples" / "teissier.toml"
THETAS, N = (1.05, 1.5, 2.0, 3.0), 85
PAPER = {"method": "metropolis", "draws": 51_000, "burn_in": 11_000, "thin": 10, "chains": 1}
CHAINS_IN_STUDY = 2 * 216_000


def chains(quick: bool) -> dict:
    """Seconds for each step of a chain at each theta, here and in R, without compiling."""
    import numpy as np
    import pandas as pd

    import jcens

    count, in_r = (16, 1) if quick else (256, 4)
    ours, theirs = [], []
    for theta in THETAS:
        truth = jcens.DiscreteTeissier(theta=theta)
        batch = jcens.simulate(truth, n=N, replicates=count, censoring=jcens.censoring.UniformToMax(), seed=0)
        exact = jcens.posterior("discrete-teissier", batch)
        mean, sd = exact.mean["theta"], exact.sd["theta"]
        if not ours:
            jcens.posterior("discrete-teissier", batch, **PAPER)
        start = time.perf_counter()
        drawn = jcens.posterior("discrete-teissier", batch, **PAPER)
        ours.append((time.perf_counter() - start) / (count * PAPER["draws"]))
        assert drawn.converged.all()
        assert (np.abs(drawn.mean["theta"] - mean) < 5 * drawn.mcse["theta"]).all()

        columns = {"sample": np.arange(in_r), "start": mean[:in_r], "se": sd[:in_r]}
        table = pd.DataFrame({name: np.repeat(values, N) for name, values in columns.items()})
        table = table.assign(time=batch.lower[:in_r].ravel(), event=batch.event[:in_r].ravel().astype(int))
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            table.to_csv(file.name, index=False)
            printed = subprocess.check_output(["Rscript", HERE / "bayes.R", file.name, str(PAPER["draws"])], text=True)
        seconds, found, _ = np.loadtxt(io.StringIO(printed), ndmin=2).T
        assert (np.abs(found - mean[:in_r]) < 0.1 * sd[:in_r]).all()
        theirs.append(seconds.mean() / PAPER["draws"])
    return {"ours": ours, "theirs": theirs}


def study(quick: bool, sampler: bool = False) -> dict:
    """The study with its results written to a folder. With the `sampler`, only its largest cell: memory is reused."""
    import jax

    import jcens

    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiled.append(seconds) if event.endswith("backend_compile_duration") else None
    )
    changes = {"n": 150, "replicates": 64} if quick else {}
    if sampler:
        priors = {"exponential": jcens.priors.Exponential(mean="truth"), "reciprocal": jcens.priors.Reciprocal()}
        bayes = {name: jcens.estimators.Bayes(prior=prior, **PAPER) for name, prior in priors.items()}
        estimators = {"mle": jcens.estimators.MLE(interval="wald"), **bayes}
        changes |= {"n": 150, "truth": jcens.DiscreteTeissier(theta=3.0), "estimators": estimators}
    with tempfile.TemporaryDirectory() as folder:
        summary = jcens.Study.from_toml(SPECIFICATION, **changes).run(folder).summary()
    assert changes or summary["replicates"].sum() == 3 * 216_000
    assert summary["failed"].sum() <= 1e-4 * summary["replicates"].sum()
    assert abs(summary["coverage"].mean() - 0.946) < (0.1 if quick else 0.02 if sampler else 0.005)
    return {"kernels": len(compiled), "compiling": sum(compiled), "gigabytes": memory() / 1e9}


def measure(quick: bool = False) -> list[Row]:
    steps = fresh(chains, quick)
    seconds, whole = best_of(1, lambda: fresh(study, quick, cores=2, cold=True))
    sampled = fresh(study, quick, True, cores=2)
    ours, theirs = geometric_mean(steps["ours"]), geometric_mean(steps["theirs"])
    # R's time is linear in n, and n = 85 is the mean of the study's sizes.
    projected = CHAINS_IN_STUDY * PAPER["draws"] * fmean(steps["theirs"])
    return [
        ("Metropolis step on one core, geometric mean over theta (µs)", 1e6 * ours, ""),
        ("The same by mcmc::metrop (µs)", 1e6 * theirs, ""),
        ("Metropolis step, times as fast as mcmc::metrop", theirs / ours, "at least 80"),
        ("Teissier study by quadrature, cold process on two cores (s)", seconds, ""),
        ("Of that, compiling (s)", whole["compiling"], ""),
        ("The paper's chains in one R process, projected (hours)", projected / 3600, ""),
        ("Teissier study, times as fast; includes a change of algorithm", projected / seconds, "at least 10,000"),
        ("Kernels compiled for the Teissier study", whole["kernels"], "at most 10"),
        ("Peak memory of the Teissier study by quadrature (GB)", whole["gigabytes"], "under 1.5"),
        ("Peak memory of its largest cell by Metropolis (GB)", sampled["gigabytes"], "under 1.5"),
    ]


if __name__ == "__main__":
    main(measure)
