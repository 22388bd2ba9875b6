"""The posterior of a family from a formula, with two targets and HPD intervals, against R's `mcmc::metrop`.

Run `python bench/posterior.py`; it takes about half a minute, on one core.
"""

import io
import subprocess
import warnings
from collections.abc import Iterator

import numpy as np
from families import N, scheme_of, truth_of
from harness import HERE, Row, best_of, fresh, main

TARGETS = {"survival": "survival(2)", "hazard": "hazard(2)"}


def compared(quick: bool) -> tuple[float, float]:
    """Seconds for one sample, here and in R."""
    import jcens

    warnings.simplefilter("ignore", jcens.FitWarning)
    truth, count, in_r = truth_of("generalized-exponential", True), *((16, 2) if quick else (256, 12))
    batch = jcens.simulate(truth, N, replicates=count, censoring=scheme_of(truth, "progressive")[0], seed=0)

    def summaries() -> tuple[dict, dict]:
        post = jcens.posterior(type(truth), batch, targets=TARGETS)
        assert post.converged.all()
        return post.mean, post.hpd()

    summaries()
    seconds, (means, limits) = best_of(2, summaries)

    fits, text = jcens.fit(type(truth), batch[:in_r]), io.StringIO()
    errors = [fits.se[name] / value for name, value in fits.params.items()]
    np.savetxt(text, np.column_stack([*fits.params.values(), *errors, fits.sample.lower, fits.sample.event]))
    printed = subprocess.check_output(["Rscript", HERE / "posterior.R"], input=text.getvalue(), text=True)
    theirs = np.loadtxt(io.StringIO(printed))
    for name, (mean, error, lower, upper) in zip(means, theirs[:, 1:].T.reshape(4, 4, -1), strict=True):
        assert (np.abs(means[name][:in_r] - mean) < 5 * error).all()
        assert (np.abs(np.array(limits[name])[:, :in_r] - [lower, upper]) < 0.15 * (upper - lower)).all()
    return seconds / count, float(np.median(theirs[:, 0]))


def measure(quick: bool = False) -> Iterator[Row]:
    ours, theirs = fresh(compared, quick)
    what = f"A posterior with survival and hazard: {1e6 * ours:,.0f} µs; metrop's {1e6 * theirs:,.0f} µs over that"
    yield what, theirs / ours, "at least 60"


if __name__ == "__main__":
    main(measure)
