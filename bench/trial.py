"""A trial of 300 with a delayed effect and its log-rank test, against an R loop with survdiff, each on one core.

Run `python bench/trial.py`; it takes about a minute. Both sides draw, close the trial at 225 events, and test.
"""

import math
import subprocess
from collections.abc import Iterator

from harness import HERE, Row, best_of, fresh, main, on_cores


def _ours(replicates: int) -> tuple[float, float, float, float]:
    """The seconds of the first run, those of a replicate after it, the power and the mean duration."""
    import jcens

    rate = math.log(2) / 12
    control = jcens.piecewise([4])(rate_1=rate, rate_2=rate)
    study = jcens.Study(
        truth=jcens.Regression(control, {"arm": [0, 1]}, {"rate_2": {"arm": math.log(0.7)}}),
        n=300,
        censoring=jcens.censoring.Trial(accrual=6, dropout=jcens.Exponential(rate=rate / 10), events=225),
        estimators={"log-rank": jcens.estimators.LogRank("arm", alternative="less", alpha=0.025)},
        replicates=replicates,
    )
    first = best_of(1, study.run)[0]
    seconds, result = best_of(3, study.run)
    (row,) = result.summary().itertuples()
    return first, seconds / replicates, row.rejection, row.duration


def measure(quick: bool = False) -> Iterator[Row]:
    replicates, in_r = (10_000, 300) if quick else (100_000, 5000)
    first, ours, power, duration = fresh(_ours, replicates)
    with on_cores(1):
        printed = subprocess.check_output(["Rscript", HERE / "trial.R", str(in_r)], text=True)
    theirs, their_power, their_duration, spread = map(float, printed.split())
    error = 4 * math.sqrt(1 / replicates + 1 / in_r)
    assert abs(power - their_power) < error * math.sqrt(power * (1 - power))
    assert abs(duration - their_duration) < error * spread
    yield f"Seconds for the first {replicates:,} trials, with compiling", first, ""
    yield (
        f"A trial and its test: {1e6 * ours:,.0f} µs; R's {1e6 * theirs:,.0f} µs over that",
        theirs / ours,
        "at least 20",
    )


if __name__ == "__main__":
    main(measure)
