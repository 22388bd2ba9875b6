"""Whether a fit finds the maximum, against SciPy's BFGS from the truth and from five other starts.

Each family has 1,000 samples of 50, about 30% censored, in three units of time. The likelihoods here are written apart
from those of jcens. `python bench/searches.py` takes about ten minutes on two cores; words choose families by name.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from families import BUILT_IN, FORMULAS, N
from harness import Row, main
from numpy import exp, expm1, log, log1p
from scipy import optimize
from scipy.special import log_ndtr

from jcens._families import ranges_of

UNITS = (1.0, 1e-3, 1e3)
GIE = ("1 - (1 - exp(-lam / t))^alpha", {"alpha": 5.0, "lam": 2.0})


class Law(NamedTuple):
    """`logs` gives the log density and the log survival function. A family with no scale is searched in each unit."""

    logs: Callable[..., tuple[np.ndarray, np.ndarray]]
    has_scale: bool = True
    is_located: bool = False  # its first parameter is any real number


def _powered(h: np.ndarray, log_slope: np.ndarray, a: float) -> tuple[np.ndarray, np.ndarray]:
    """For F = (1 − exp(−h))^a."""
    base = np.where(h > 1, log1p(-exp(-h)), log(-expm1(-h)))
    return log(a) + log_slope - h + (a - 1) * base, log(-expm1(a * base))


def _burr(t: np.ndarray, c: float, k: float, s: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    x = c * log(t / s)
    return log(c * k / t) + x - (k + 1) * np.logaddexp(0, x), -k * np.logaddexp(0, x)


def _inverted(t: np.ndarray, a: float, lam: float) -> tuple[np.ndarray, np.ndarray]:
    return _powered(lam / t, log(lam / t**2), a)[0], a * log(-expm1(-lam / t))


def _gaussian(t: np.ndarray, mu: float, lam: float) -> tuple[np.ndarray, np.ndarray]:
    a, b = np.sqrt(lam / t) * (t / mu - 1), np.sqrt(lam / t) * (t / mu + 1)
    beyond = log_ndtr(-a) + log(-expm1(2 * lam / mu + log_ndtr(-b) - log_ndtr(-a)))
    return (log(lam / (2 * np.pi * t**3)) - a**2) / 2, beyond


def _fatigue(t: np.ndarray, a: float, s: float) -> tuple[np.ndarray, np.ndarray]:
    r = np.sqrt(t / s)
    return log((r + 1 / r) / (2 * a * t * np.sqrt(2 * np.pi))) - ((r - 1 / r) / a) ** 2 / 2, log_ndtr((1 / r - r) / a)


def _logistic(t: np.ndarray, m: float, s: float) -> tuple[np.ndarray, np.ndarray]:
    return (t - m) / s - 2 * np.logaddexp(0, (t - m) / s) - log(s), -np.logaddexp(0, (t - m) / s)


LAWS = {
    "generalized-exponential": Law(lambda t, a, r: _powered(r * t, log(r), a)),
    "exponentiated-weibull": Law(lambda t, k, s, a: _powered((t / s) ** k, log(k / t) + k * log(t / s), a)),
    "inverse-weibull": Law(lambda t, k, s: (log(k / t) + k * log(s / t) - (s / t) ** k, log(-expm1(-((s / t) ** k))))),
    "lomax": Law(lambda t, a, s: (log(a / s) - (a + 1) * log1p(t / s), -a * log1p(t / s))),
    "burr-xii": Law(_burr),
    "burr": Law(_burr, has_scale=False),
    "chen": Law(lambda t, b, r: (log(b * r / t) + b * log(t) + t**b - r * expm1(t**b), -r * expm1(t**b)), False),
    "lindley": Law(lambda t, r: (log(r * r / (1 + r) * (1 + t)) - r * t, log1p(r * t / (1 + r)) - r * t), False),
    "kumaraswamy": Law(
        lambda t, a, b: (log(a * b) + (a - 1) * log(t) + (b - 1) * log1p(-(t**a)), b * log1p(-(t**a))), False
    ),
    "inverse-gaussian": Law(_gaussian),
    "birnbaum-saunders": Law(_fatigue),
    "smallest-extreme-value": Law(
        lambda t, m, s: ((t - m) / s - exp((t - m) / s) - log(s), -exp((t - m) / s)), True, True
    ),
    "logistic": Law(_logistic, is_located=True),
    "inverted-exponential": Law(_inverted),
}


def is_interior(loss: Callable[[np.ndarray], float], u: np.ndarray) -> bool:
    """Whether the loss has a minimum there, by finite differences."""
    steps = 1e-3 * np.eye(len(u))
    bend = [[loss(u + a + b) - loss(u + a - b) - loss(u - a + b) + loss(u - a - b) for a in steps] for b in steps]
    slope = np.array([loss(u + 1e-2 * a) - loss(u - 1e-2 * a) for a in steps]) / 2e-5
    bend = np.array(bend) / 4e-6
    return np.linalg.eigvalsh(bend)[0] > 1e-3 and np.abs(np.linalg.solve(bend, slope)).max() < 0.02


def searched(law: Law, time: np.ndarray, event: np.ndarray, starts: np.ndarray) -> tuple[float, float]:
    """The highest interior maximum, or −inf; and the highest value met, which may be on the way to a limit."""

    def loss(u: np.ndarray) -> float:
        value = np.where(event, *law.logs(time, u[0] if law.is_located else exp(u[0]), *exp(u[1:]))).sum()
        return -value if np.isfinite(value) else 1e100

    found = sorted(
        (optimize.minimize(loss, u, method="BFGS", options={"maxiter": 100}) for u in starts), key=lambda r: r.fun
    )
    return next((-each.fun for each in found if each.fun < 1e99 and is_interior(loss, each.x)), -np.inf), -found[0].fun


def counted(name: str, replicates: int) -> list[tuple[str, np.ndarray]]:
    """For the built-in family and the formula: the fits; those below a maximum, failed at one, and below a limit."""
    import jcens
    from jcens._families import family_named

    warnings.simplefilter("ignore")
    law, rng, families = LAWS[name], np.random.default_rng(0), dict[str, Any]()
    if name in BUILT_IN:
        families[name], values = family_named(name), BUILT_IN[name]
    if name in FORMULAS or name not in BUILT_IN:
        cdf, named = FORMULAS.get(name, GIE)[:2]
        own = jcens.Family.from_formula("own", cdf=cdf, parameters=dict.fromkeys(named, "positive"))
        families[f"{name} from its cdf"], values = own, tuple(named.values())
    family = next(iter(families.values()))
    truth = family(**dict(zip(ranges_of(family), values, strict=True)))
    batch = jcens.simulate(truth, N, replicates=replicates, censoring=jcens.censoring.Random(fraction=0.3), seed=1)
    centre = np.array([values[0] if law.is_located else log(values[0]), *log(values[1:])])

    counts = {label: np.zeros(4, int) for label in families}
    for unit in UNITS:
        # Shares have no unit, so they are raised to a power.
        time = batch.lower ** (unit**0.25) if name == "kumaraswamy" else batch.lower * unit
        fits = {
            label: jcens.fit(each, jcens.Sample.right_censored(time, batch.event)) for label, each in families.items()
        }
        if unit == 1 or not law.has_scale:
            if unit != 1:  # the family no longer holds, so the starts surround the middle of the estimates
                centre = np.nanmedian(log([*next(iter(fits.values())).params.values()]), 1)
            starts = centre + np.vstack([0 * centre, rng.normal(size=(5, len(centre)))])
            best = np.array([searched(law, *each, starts) for each in zip(time, batch.event, strict=True)])
        interior, highest = (best - law.has_scale * batch.events[:, None] * log(unit)).T
        for label, fit in fits.items():
            below, beyond = (fit.converged & (fit.loglik < each - 1e-6) for each in (interior, highest - 1e-3))
            # A maximum that lies below a limit is not the estimate, and a fit is right to say that there is none.
            failed = ~fit.converged & (interior > highest - 1e-3)
            counts[label] += [replicates, below.sum(), failed.sum(), (beyond & ~below).sum()]
    return list(counts.items())


def measure(quick: bool = False) -> Iterator[Row]:
    names = [name for name in LAWS if name in sys.argv] or list(LAWS)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for found in pool.map(counted, names, [60 if quick else 1000] * len(names)):
            for label, (fits, below, failed, beyond) in found:
                yield f"{label}: of {fits:,} fits, CONVERGED below a maximum ({beyond} below a limit)", below, "0"
                yield f"{label}: % that fail where SciPy finds a maximum", 100 * failed / fits, "at most 0.5"


if __name__ == "__main__":
    main(measure)
