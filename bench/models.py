"""Cure models, mixtures, pieces, splines and competing causes: whether a fit finds the maximum, and how fast.

SciPy's BFGS searches 500 samples of each model from the truth and from other starts, on likelihoods that are written
apart from those of jcens. Speed is against lifelines, on one core. Words choose models by name, or `speed` alone.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from harness import Row, best_of, fresh, main
from numpy import exp, log
from scipy import optimize
from scipy.special import expit, log_ndtr
from searches import is_interior

from jcens._families import ranges_of

N = 200


class Records(NamedTuple):
    time: np.ndarray
    event: np.ndarray
    cause: np.ndarray | None


def _weibull(t: np.ndarray, log_shape: float, log_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The log hazard and the log survival function."""
    z = exp(log_shape) * (log(t) - log_scale)
    return log_shape - log(t) + z, -exp(z)


def _cure(u: np.ndarray, x: Records) -> np.ndarray:
    (hazard, beyond), cured = _weibull(x.time, *u[:2]), expit(u[2])
    return np.where(x.event, log(1 - cured) + hazard + beyond, log(cured + (1 - cured) * exp(beyond)))


def _components(u: np.ndarray, x: Records) -> tuple[np.ndarray, np.ndarray]:
    first, second = (hazard * x.event + beyond for hazard, beyond in (_weibull(x.time, *u[i : i + 2]) for i in (0, 2)))
    return log(expit(u[4])) + first, log(expit(-u[4])) + second


def _has_spike(u: np.ndarray, x: Records) -> bool:
    """Whether a component sits on a few failures, as docs/models.md defines a collapse."""
    time, joint = x.time[x.event], np.array(_components(u, x))[:, x.event]
    held, centre = exp(joint - np.logaddexp(*joint)).sum(1), log(time).mean()
    spread = np.sqrt(np.mean((log(x.time[x.event | (log(x.time) > centre)]) - centre) ** 2))
    peak = spread * (exp(joint) * time).max(1) / expit([u[4], -u[4]])
    return bool(np.any((peak > 4) & (held < 6)))


def _pieces(u: np.ndarray, x: Records) -> np.ndarray:
    spent = np.clip(x.time[:, None] - [0, 1, 3], 0, [1, 2, np.inf])
    return x.event * u[np.searchsorted([1, 3], x.time)] - spent @ exp(u)


def _spline(scale: str, inner: int) -> Callable[[np.ndarray, Records], np.ndarray]:
    def terms(u: np.ndarray, x: Records) -> np.ndarray:
        z = log(x.time)
        if (key := (id(x), inner)) not in bases:
            knots = np.quantile(z[x.event], np.linspace(0, 1, inner + 2))
            past, share = np.maximum(z[:, None] - knots, 0), (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
            cubic, rise = (p[:, 1:-1] - share * p[:, :1] - (1 - share) * p[:, -1:] for p in (past**3, 3 * past**2))
            bases.clear()
            bases[key] = x, np.column_stack([z**0, z, cubic]), np.column_stack([0 * z, z**0, rise])
        eta, slope = bases[key][1] @ u, bases[key][2] @ u
        if scale == "normal":
            return np.where(x.event, log(slope) - z - eta**2 / 2 - log(2 * np.pi) / 2, log_ndtr(-eta))
        beyond = -exp(eta) if scale == "hazard" else -np.logaddexp(0, eta)
        return beyond + np.where(x.event, log(slope) - z + eta + beyond * (scale == "odds"), 0)

    bases: dict[Any, Any] = {}
    return terms


def _causes(u: np.ndarray, x: Records) -> np.ndarray:
    (wear, first), (shock, second) = _weibull(x.time, *u[:2]), _weibull(x.time, *u[2:])
    hazard = np.where(x.cause == "wear", wear, np.where(x.cause == "shock", shock, np.logaddexp(wear, shock)))
    return first + second + x.event * hazard


class Case(NamedTuple):
    """The `truth` is in the order of the family's parameters. It is of the family `drawn`, if that is another."""

    family: str
    truth: tuple[float, ...]
    terms: Callable[[np.ndarray, Records], np.ndarray]
    follow_up: float  # censoring times are uniform up to this
    starts: int = 4
    drawn: str | None = None


def _mixed(u: np.ndarray, x: Records) -> np.ndarray:
    return np.logaddexp(*_components(u, x))


def _of_spline(scale: str, inner: int) -> Case:
    drawn = f"spline(knots=[1.8], scale={scale}, boundary=[0.2, 6.7])"
    return Case(f"spline(knots={inner}, scale={scale})", (-2.1, 2.0, 0.12), _spline(scale, inner), 12, 3, drawn)


CASES = {
    "cure": Case("cure(weibull)", (1.5, 3, 0.35), _cure, 15, 6),
    "cure-rare": Case("cure(weibull)", (1.5, 3, 0.03), _cure, 9, 6),
    "mixture": Case("mixture(weibull, weibull)", (2, 1, 3, 5, 0.35), _mixed, 20, 12),
    "mixture-close": Case("mixture(weibull, weibull)", (1.2, 1.5, 3, 4, 0.4), _mixed, 20, 12),
    "piecewise": Case("piecewise(1, 3)", (0.2, 0.5, 0.1), _pieces, 12, 2),
    "spline-hazard": _of_spline("hazard", 1),
    "spline-odds": _of_spline("odds", 3),
    "spline-normal": _of_spline("normal", 2),
    "competing": Case("competing(wear=weibull, shock=weibull, unknown=0.4)", (3, 5, 0.8, 12), _causes, 15),
}


def drawn(case: Case, replicates: int) -> Any:
    import jcens
    from jcens._families import family_named

    family = family_named(case.drawn or case.family)
    truth = family(**dict(zip(ranges_of(family), case.truth, strict=True)))
    scheme = jcens.censoring.Random(jcens.Uniform(lower=0, upper=case.follow_up))
    return jcens.simulate(truth, N, replicates=replicates, censoring=scheme, seed=1)


def searched(case: Case, x: Records, starts: np.ndarray) -> tuple[float, float]:
    """The highest interior maximum, or −inf; and the highest value met, which may be on the way to a limit."""

    def loss(u: np.ndarray) -> float:
        value = case.terms(u, x).sum()
        return -value if np.isfinite(value) else 1e100

    ends = [optimize.minimize(loss, u, method="BFGS", options={"maxiter": 200}) for u in starts]
    ends = sorted((e for e in ends if not (case.terms is _mixed and _has_spike(e.x, x))), key=lambda e: e.fun)
    interior = next((-e.fun for e in ends if e.fun < 1e99 and is_interior(loss, e.x)), -np.inf)
    return interior, -ends[0].fun if ends else -np.inf


def counted(name: str, replicates: int) -> list[Row]:
    import jcens

    warnings.simplefilter("ignore")
    case, rng = CASES[name], np.random.default_rng(0)
    fit = jcens.fit(case.family, batch := drawn(case, replicates))
    if case.drawn:
        centre, spread = np.append([-2.1, 1.5], np.zeros(len(fit.params) - len(fit.fixed) - 2)), [0.5, 0.3]
        spread = np.append(spread, np.zeros(len(centre) - 2))
    else:
        shares = [each in ("cured", "weight") for each in fit.params]
        centre, spread = log(case.truth) - np.where(shares, np.log1p(-np.minimum(case.truth, 0.99)), 0), 0.8
    starts = centre + spread * np.vstack([0 * centre, rng.normal(size=(case.starts - 1, len(centre)))])
    each = (Records(one.lower, one.event, one.cause) for one in batch)
    interior, highest = np.array([searched(case, x, starts) for x in each]).T
    has_estimate = fit.status <= jcens.Status.BOUNDARY
    below = fit.converged & (fit.loglik < interior - 1e-6)
    failed = (interior > highest - 1e-3) & ~(fit.converged | (has_estimate & (fit.loglik > interior - 1e-6)))
    statuses = ", ".join(f"{n} {jcens.Status(i).name}" for i, n in enumerate(np.bincount(fit.status)) if i and n)
    return [
        (f"{name}: of {replicates} fits, CONVERGED below a maximum ({statuses or 'all converge'})", below.sum(), "0"),
        (f"{name}: % that fail where SciPy finds a maximum", 100 * failed.mean(), "at most 1"),
    ]


def ours(name: str, replicates: int) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    import jcens

    batch = drawn(CASES[name], replicates)
    jcens.fit(CASES[name].family, batch)
    seconds, fit = best_of(3, lambda: jcens.fit(CASES[name].family, batch))
    return seconds / replicates, fit.loglik, batch.lower, batch.event


def theirs(name: str, time: np.ndarray, event: np.ndarray) -> tuple[float, np.ndarray]:
    import lifelines

    def fitted(time: np.ndarray, event: np.ndarray) -> float:
        if name == "cure":
            return lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(time, event).log_likelihood_
        # From its own start, lifelines ends far below the maximum in half of these samples.
        exponential = np.array([log(event.sum() / time.sum()), 1, 0])
        fitter = lifelines.SplineFitter(exp(np.quantile(log(time[event]), [0, 0.5, 1])))
        return fitter.fit(time, event, initial_point=exponential).log_likelihood_

    warnings.simplefilter("ignore")
    fitted(time[0], event[0])
    seconds, found = best_of(2, lambda: [fitted(*each) for each in zip(time, event, strict=True)])
    return seconds / len(time), np.array(found)


def speed(quick: bool) -> Iterator[Row]:
    for name in ("spline-hazard", "cure"):
        mine, loglik, time, event = fresh(ours, name, 256 if quick else 4096)
        peer, expected = fresh(theirs, name, time[: 3 if quick else 20], event[: 3 if quick else 20])
        np.testing.assert_allclose(loglik[: len(expected)], expected, atol=1e-3)
        yield f"{name}, n = {N}: {1e6 * mine:.0f} µs a fit, times as fast as lifelines", peer / mine, "at least 200"


def measure(quick: bool = False) -> Iterator[Row]:
    names = [name for name in (*CASES, "speed") if name in sys.argv] or [*CASES, "speed"]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for rows in pool.map(counted, filter(CASES.__contains__, names), [60 if quick else 500] * len(names)):
            yield from rows
    yield from speed(quick) if "speed" in names else ()


if __name__ == "__main__":
    main(measure)
