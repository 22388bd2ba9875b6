"""Batches of fits, from NumPy arrays to estimates and standard errors, beside R, C and the Python libraries.

The peers loop over samples, so each is timed on the first few of the batch. Every answer is compared.
"""

from collections.abc import Iterator
from functools import cache

import jax.numpy as jnp
import numpy as np
import peers
from harness import Row, best_of, fresh, main, process

import jcens

N = 100


class OwnWeibull(jcens.Family):
    shape: float = jcens.parameter(lower=0)
    scale: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -jnp.power(t / self.scale, self.shape)


@cache
def records(case: str, samples: int, n: int = N) -> tuple[np.ndarray, np.ndarray]:
    """Times and events with about 30% censored at random, or for "interval" the bounds from eight inspections."""
    rng, shape = np.random.default_rng(0), (samples, n)
    draw = {
        "lognormal": lambda: rng.lognormal(2, 0.7, shape),
        "loglogistic": lambda: 10 * np.exp(rng.logistic(0, 0.4, shape)),
        "gamma": lambda: rng.gamma(2, 5, shape),
    }.get(case, lambda: 10 * rng.weibull(1.5, shape))
    life, limit = draw(), 1.75 * draw()
    if case == "interval":
        lower = np.minimum(np.floor(life / 2) * 2, 16)
        return lower, np.where(life > 16, np.inf, lower + 2)
    return np.minimum(life, limit), life <= limit


def bounds(case: str, samples: int, first: int) -> tuple[np.ndarray, np.ndarray]:
    a, b = (array[:first] for array in records(case, samples))
    return (a, b) if case == "interval" else (a, np.where(b, a, np.inf))


def table(fit: jcens.Fit) -> np.ndarray:
    assert fit.converged.all()
    return np.stack([*fit.params.values(), *fit.se.values()], -1)


def fitted(case: str, samples: int) -> tuple[float, jcens.Fit]:
    arrays = records(case, samples)
    family = {"interval": jcens.Weibull, "own": OwnWeibull}.get(case, case)
    make = jcens.Sample if case == "interval" else jcens.Sample.right_censored
    return best_of(1, lambda: jcens.fit(family, make(*arrays)))


def seconds_for(case: str, samples: int) -> float:
    return fitted(case, samples)[0]


def ours(case: str, samples: int) -> tuple[float, float, np.ndarray]:
    """Seconds for each fit when warm, the further seconds that the first call takes, and the answers."""
    cold, fit = fitted(case, samples)
    warm = min(seconds_for(case, samples) for _ in range(3 if case == "gamma" else 7))
    return warm / samples, cold - warm, table(fit)


def two_cores(samples: int, expected: np.ndarray) -> float:
    """The median gain over runs in turn on one core and on two, since a machine's speed drifts."""
    with process(1) as one, process(2) as two:
        for run in (one, two):
            np.testing.assert_array_equal(run(ours, "weibull", samples)[2], expected)
        gains = [one(seconds_for, "weibull", samples) / two(seconds_for, "weibull", samples) for _ in range(31)]
    return float(np.median(gains))


def checked(timed: peers.Timed, expected: np.ndarray, tolerance: float) -> float:
    seconds, rows = timed
    np.testing.assert_allclose(rows, expected[: len(rows), : rows.shape[1]], rtol=tolerance)
    return seconds


def weibull(samples: int, for_r: int, for_python: int) -> Iterator[Row]:
    one, compiling, expected = fresh(ours, "weibull", samples)
    own, _, by_log_sf = fresh(ours, "own", samples)
    np.testing.assert_allclose(by_log_sf, expected, rtol=1e-5)
    time, event = records("weibull", samples)
    copy = best_of(7, lambda: jcens.Sample.right_censored(time, event))[0] / samples
    r = checked(peers.in_r("survreg.fit", "weibull", *bounds("weibull", samples, for_r)), expected, 1e-5)
    c = checked(peers.in_c(time, event), expected, 1e-5)
    yield f"Weibull, {samples:,} samples of {N}, one core: µs for each fit", 1e6 * one, ""
    yield "  seconds to compile, apart", compiling, ""
    yield f"  times faster than survreg.fit ({1e6 * r:.0f} µs)", r / one, "at least 60"
    yield f"  times the time of the C loop ({1e6 * c:.2f} µs)", one / c, "at most 3"
    for peer in ("SurPyval", "lifelines", "SciPy"):
        seconds = checked(peers.in_python(peer, "weibull", time[:for_python], event[:for_python]), expected, 2e-3)
        yield f"  times faster than {peer} ({1e6 * seconds:,.0f} µs)", seconds / one, ""
    yield "  rate on two cores over the rate on one", two_cores(samples, expected), "at least 1.8"
    yield "  percent of the time on one core that is serial: copying and checking", 100 * copy / one, ""
    yield "  time of a user's Weibull, from log_sf alone, over that of ours", own / one, "at most 3"


def other_families(samples: int, for_r: int) -> Iterator[Row]:
    for case in ("lognormal", "loglogistic", "interval"):
        family = "weibull" if case == "interval" else case
        seconds, _, expected = fresh(ours, case, samples)
        r = checked(peers.in_r("survreg.fit", family, *bounds(case, samples, for_r)), expected, 1e-5)
        name = "Interval-censored Weibull" if case == "interval" else case.title()
        yield (
            f"{name} ({1e6 * seconds:.2f} µs): times faster than survreg.fit ({1e6 * r:.0f} µs)",
            r / seconds,
            "at least 20",
        )


def gamma(samples: int, for_peers: int) -> Iterator[Row]:
    seconds, _, expected = fresh(ours, "gamma", samples)
    time, event = (array[:for_peers] for array in records("gamma", samples))
    timed = {peer: peers.in_python(peer, "gamma", time, event) for peer in ("SurPyval", "SciPy")}
    timed["fitdistrplus"] = peers.in_r("fitdistrplus", "gamma", *bounds("gamma", samples, for_peers))
    best, peer = min((checked(result, expected, 5e-3), peer) for peer, result in timed.items())
    what = f"Gamma ({1e6 * seconds:.1f} µs): times faster than the fastest peer, {peer} ({1e6 * best:,.0f} µs)"
    yield what, best / seconds, "at least 100"


def measure(quick: bool = False) -> Iterator[Row]:
    samples, for_r, for_python = (2000, 100, 3) if quick else (100_000, 5000, 30)
    yield from weibull(samples, for_r, for_python)
    yield from other_families(samples, for_r)
    yield from gamma(samples // 2, for_python)


if __name__ == "__main__":
    main(measure)
