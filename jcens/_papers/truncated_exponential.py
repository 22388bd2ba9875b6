"""W. L. Deemer and D. F. Votaw (1955), Estimation of Parameters of Truncated or Censored Exponential Distributions."""

from typing import Any

import numpy as np
from scipy import stats

import jcens
from jcens._papers.comparison import Known, Target, Z, exact, printed
from jcens._papers.reproduction import Reproduction, published

_SCHEMES = {
    "censored": jcens.censoring.TypeI(time=1.0),
    "truncated": jcens.censoring.Truncated(upper=1.0),
}
_BINS = 20
_LARGEST_N = 200
_DRAWS = 400_000


def reproduce(work: Reproduction) -> None:
    _table_1(work)
    _table_2(work)
    _table_3(work)


def _table_1(work: Reproduction) -> None:
    """The truncated mean for each rate, and the rate that the estimator gives back for that mean."""
    texts = {
        round(int(row["t"]) + float(column), 1): text
        for row in published("truncated-exponential-1")
        for column, text in row.items()
        if column != "t" and text
    }
    t = np.array(list(texts))
    means = jcens.censored(jcens.Exponential(rate=t), upper=1.0).continuous.mean()
    fits = jcens.fit(jcens.Exponential, jcens.Sample.complete(np.append(means, 0.6)[:, None], truncate_upper=1.0))
    rates = fits.params["rate"]
    for (at, text), mean in zip(texts.items(), means, strict=True):
        target = Target(float(text), 1e-4, "printed rounding; every entry is a multiple of 0.0002")
        known = Known("The printed entry is one step of 0.0002 out.", exact(1 / at - 1 / np.expm1(at)))
        work.compare(f"Table 1, t = {at:g}", target, mean, known)
    error = np.max(np.abs(rates[:-1] / t - 1))
    work.compare("Equation (3.5), largest relative error on Table 1", Target(0, 1e-6, "the search's precision"), error)
    work.compare("Equation (3.5), estimate where the mean is 0.6 of the limit", exact(0), rates[-1])
    work.table("1", {"t": t, "published": list(texts.values()), "mean": means, "rate_from_mean": rates[:-1]})


def _variance(rate: np.ndarray, case: str) -> np.ndarray:
    return jcens.expected_information(jcens.Exponential(rate=rate), _SCHEMES[case]).se["rate"] ** 2


def _table_2(work: Reproduction) -> None:
    rows = published("truncated-exponential-2")
    t = np.array([float(row["t"]) for row in rows])
    ratios = _variance(t, "truncated") / _variance(t, "censored")
    formula = -np.expm1(-t) / (1 - (t / 2 / np.sinh(t / 2)) ** 2)
    for row, ratio, corrected in zip(rows, ratios, formula, strict=True):
        known = Known("The last printed digit is not that of the paper's own (4.6).", exact(corrected, 1e-8))
        work.compare(f"Table 2, t = {row['t']}", printed(row["ratio"]), ratio, known)
    work.table("2", {"t": t, "published": [row["ratio"] for row in rows], "ratio": ratios})


def _table_3(work: Reproduction) -> None:
    """The printed χ² are one random draw. Each is set against the law of χ² under the paper's design."""
    rows, replicates = published("truncated-exponential-3"), 10_000 if work.quick else 40_000
    generator = np.random.default_rng(3)
    table: list[dict[str, Any]] = [{key: row[key] for key in ("set", "n", "samples")} for row in rows]
    for case, batch in _batches(replicates).items():
        for n, samples in sorted({(int(row["n"]), int(row["samples"])) for row in rows}):
            bins = _bins(case, batch, n)
            law = _chi_square(generator.multinomial(samples, np.bincount(bins, minlength=_BINS) / replicates, _DRAWS))
            reach = np.quantile(np.abs(law - law.mean()), 1 - 2 * stats.norm.sf(Z))
            basis = f"the spread of one draw, with the coverage of {Z:g} standard errors"
            for place, (row, line) in enumerate(zip(rows, table, strict=True)):
                if int(row["n"]) != n:
                    continue
                ours = _chi_square(np.bincount(bins[place * samples :][:samples], minlength=_BINS))
                line |= {f"{case}_published": row[case], f"{case}_published_p": row[f"{case}_p"], case: ours}
                line |= {f"{case}_p": stats.chi2.sf(ours, _BINS - 1), f"{case}_expected": law.mean()}
                note = "`computed` is the mean over repetitions of the experiment; table-3.csv has one new draw."
                item = f"Table 3, set {row['set']}, {case}, chi-square"
                work.compare(item, Target(float(row[case]), reach, basis), law.mean(), note=note)
    work.table("3", table)


def _batches(replicates: int) -> dict[str, jcens.Sample]:
    """As in the paper, one set of random numbers makes all three kinds of sample."""
    truth = jcens.Exponential(rate=1.0)
    times = truth.sample(1955, (replicates, _LARGEST_N))
    seen = jcens.censored(truth, upper=1.0).continuous.quantile(truth.cdf(times))
    return {
        "complete": jcens.Sample.complete(times),
        "censored": jcens.Sample.right_censored(np.minimum(times, 1.0), times <= 1.0),
        "truncated": jcens.Sample.complete(seen, truncate_upper=1.0),
    }


def _bins(case: str, batch: jcens.Sample, n: int) -> np.ndarray:
    """The bin of the estimate from the first n records: under its exact law if complete, else its limiting one."""
    first = jcens.Sample.right_censored(
        batch.lower,
        batch.event,
        weight=np.arange(_LARGEST_N) < n,
        truncate_upper=1.0 if case == "truncated" else None,
    )
    rate = jcens.fit(jcens.Exponential, first).params["rate"]
    if case == "complete":
        below = stats.chi2.sf(2 * n / rate, 2 * n)
    else:
        below = stats.norm.cdf(rate, 1, np.sqrt(_variance(np.ones(1), case) / n))
    return np.minimum(_BINS * below, _BINS - 1).astype(int)


def _chi_square(counts: np.ndarray) -> np.ndarray:
    return _BINS * (counts**2).sum(-1) / counts.sum(-1) - counts.sum(-1)
