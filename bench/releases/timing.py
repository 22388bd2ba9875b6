"""The time of the working tree over that of the release, for a first call and for later ones."""

import itertools
import os
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from harness import Row, best_of

import jcens
from releases import designs
from releases.records import lifetimes, right, trial
from releases.sides import Trees, side

Call = Callable[[], Any]

TARGET = 1.10
TURNS, SECONDS_A_TURN = 3, 0.1  # of later calls, for each side in each round


def fit(size: int | tuple[int, ...]) -> Call:
    sample = right(lifetimes(size))
    return lambda: jcens.fit("weibull", sample).se


def regression(n: int, batch: tuple[int, ...]) -> Call:
    life, table = trial(n, batch)
    sample = right(life)
    return lambda: jcens.fit("weibull", sample, covariates={"scale": table}).se


def intervals() -> Call:
    found = jcens.fit("weibull", right(lifetimes(100)))
    return lambda: (found.interval(method="profile"), found.quantile(0.1))


def bootstrap() -> Call:
    found, seeds = jcens.fit("weibull", right(lifetimes(100))), itertools.count()  # a fit keeps its last resamples
    return lambda: found.interval(method="bootstrap", seed=next(seeds))


def posterior() -> Call:
    sample = right(lifetimes(100))
    return lambda: jcens.posterior("weibull", sample).hpd()


def study() -> Call:
    design = jcens.Study(truth=designs.WEIBULL, n=50, censoring=designs.TYPE_I, replicates=20_000, seed=1)
    return lambda: design.run().summary()


# Each prepares its data, which is not timed, and returns the call.
WORKLOADS: dict[str, Callable[[], Call]] = {
    "single": partial(fit, 100),
    "batch": partial(fit, (20_000, 100)),
    "regression": partial(regression, 200, ()),
    "regression-batch": partial(regression, 200, (1000,)),
    **{each.__name__: each for each in (intervals, bootstrap, posterior, study)},
}


@cache
def _call(name: str) -> Call:
    jax.devices()  # starting the backend is no work of jcens
    return WORKLOADS[name]()


def _first(name: str) -> float:
    return best_of(1, _call(name))[0]


def _later(name: str) -> float:
    """Once compiled, as work that is repeated comes to be."""
    if os.environ["JCENS_COMPILE"] != "always":
        os.environ["JCENS_COMPILE"] = "always"
        _first(name)
    times: list[float] = []
    while sum(times) < SECONDS_A_TURN:
        times.append(_first(name))
    return min(times)


def _round(name: str, trees: Trees, cores: int) -> np.ndarray:
    """Seconds of the first call and of the best later one, by tree. The sides take turns, and so share any drift."""
    with side(trees[0], cores) as one, side(trees[1], cores) as other:
        first = [run(_first, name) for run in (one, other)]
        later = [[run(_later, name) for run in (one, other)] for _ in range(TURNS)]
    return np.array([first, np.min(later, axis=0)])


def measure(names: list[str], trees: Trees, options: Namespace) -> Iterator[tuple[Row, bool]]:
    for name in names:
        orders = [(-1) ** i for i in range(options.rounds)]  # each side goes first in turn
        best = np.min([_round(name, trees[::order], options.cores)[:, ::order] for order in orders], axis=0)
        for call, (release, now) in zip(("first call", "later calls"), best, strict=True):
            what = f"{name}, {call}: {1e3 * now:,.2f} ms now over {1e3 * release:,.2f} ms"
            yield (what, now / release, f"at most {TARGET:.2f}"), now / release <= TARGET
