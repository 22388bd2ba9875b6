"""Every ordered pair of cure, mixture, competing, spline and piecewise: which nest, and whether their fits are right.

The likelihoods, the flaws and the order of components are written again here in NumPy, from docs/models.md. SciPy's
BFGS searches each sample from the truth and from other starts. Words such as `cure-mixture` choose pairs.
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from harness import Row, main
from numpy import exp, log
from scipy import optimize
from scipy.special import expit, log_ndtr, logit
from searches import is_interior

import jcens
from jcens._families import family_named, ranges_of

N, STARTS = 200, 8


class Law(NamedTuple):
    """Its functions take unconstrained parameters u, in the family's order. Each `links` letter says how one is freed.

    `logs` gives the log density and log survival at times. `flawed` takes the times and each one's weight as a failure.
    """

    name: str
    truth: tuple[float, ...]
    links: str  # "r" for real, "p" for positive and "s" for a share
    logs: Callable[..., tuple[np.ndarray, np.ndarray]]
    flawed: Callable[..., bool] = lambda u, t, failed, cause: False
    swapped: Callable[[np.ndarray], bool] = lambda u: False

    def freed(self, values: np.ndarray) -> np.ndarray:
        return np.array([{"r": float, "p": log, "s": logit}[k](x) for k, x in zip(self.links, values, strict=True)])


def lognormal(mu: float, sigma: float) -> Law:
    def logs(u: np.ndarray, t: np.ndarray, cause: None) -> tuple[np.ndarray, np.ndarray]:
        z = (log(t) - u[0]) / exp(u[1])
        return -(z**2) / 2 - u[1] - log(t) - log(2 * np.pi) / 2, log_ndtr(-z)

    return Law("lognormal", (mu, sigma), "rp", logs)


def piecewise(first: float, second: float) -> Law:
    def logs(u: np.ndarray, t: np.ndarray, cause: None) -> tuple[np.ndarray, np.ndarray]:
        beyond = -exp(u[0]) * np.minimum(t, 2) - exp(u[1]) * np.maximum(t - 2, 0)
        return np.where(t <= 2, u[0], u[1]) + beyond, beyond

    return Law("piecewise(2)", (first, second), "pp", logs)


def spline(*gammas: float) -> Law:
    first, knot, last = log([0.2, 1.8, 6.7])
    share = (last - knot) / (last - first)

    def basis(x: np.ndarray, power: int) -> np.ndarray:
        a, b, c = (np.maximum(x - each, 0) ** power for each in (first, knot, last))
        return b - share * a - (1 - share) * c

    def logs(u: np.ndarray, t: np.ndarray, cause: None) -> tuple[np.ndarray, np.ndarray]:
        x = log(t)
        eta = u[0] + u[1] * x + u[2] * basis(x, 3)
        return log(u[1] + 3 * u[2] * basis(x, 2)) - x + eta - exp(eta), -exp(eta)

    def falls(u: np.ndarray, *_: np.ndarray) -> bool:
        return bool(np.any(u[1] + 3 * u[2] * basis(np.linspace(first, last, 200), 2) < 0))

    return Law("spline(knots=[1.8], boundary=[0.2, 6.7])", gammas, "rrr", logs, falls)


def cure(part: Law, cured: float) -> Law:
    def logs(u: np.ndarray, t: np.ndarray, cause: None) -> tuple[np.ndarray, np.ndarray]:
        (density, beyond), rest = part.logs(u[:-1], t, cause), log(expit(-u[-1]))
        return rest + density, np.logaddexp(log(expit(u[-1])), rest + beyond)

    return Law(f"cure({part.name})", (*part.truth, cured), part.links + "s", logs, part.flawed, part.swapped)


def mixture(first: Law, second: Law, weight: float) -> Law:
    cut = len(first.links)

    def joint(u: np.ndarray, t: np.ndarray) -> np.ndarray:
        """By component, then density and survival, then time."""
        each = [first.logs(u[:cut], t, None), second.logs(u[cut:-1], t, None)]
        return np.array(each) + log(expit([u[-1], -u[-1]]))[:, None, None]

    def flawed(u: np.ndarray, t: np.ndarray, failed: np.ndarray, cause: None) -> bool:
        x, densities = log(t), joint(u, t)[:, 0]
        centre = np.average(x, weights=failed + 1e-300)
        spread = np.sqrt(np.average((x - centre) ** 2, weights=np.where(x > centre, 1, failed)))
        held = np.where(failed > 0, failed * exp(densities - np.logaddexp(*densities)), 0)
        peak = spread * (exp(densities) * t)[:, failed > 0].max(1, initial=0) / expit([u[-1], -u[-1]])
        has_collapsed = np.any((peak > 4) & (held.sum(1) < 6 * failed.max()) | (peak > 1e4))
        return has_collapsed or first.flawed(u[:cut], t, held[0], None) or second.flawed(u[cut:-1], t, held[1], None)

    def swapped(u: np.ndarray) -> bool:
        is_twice = first.name == second.name == "lognormal"
        return (is_twice and u[0] > u[cut]) or first.swapped(u[:cut]) or second.swapped(u[cut:-1])

    return Law(
        f"mixture({first.name}, {second.name})",
        (*first.truth, *second.truth, weight),
        first.links + second.links + "s",
        lambda u, t, cause: tuple(np.logaddexp(*joint(u, t))),
        flawed,
        swapped,
    )


def competing(a: Law, b: Law) -> Law:
    cut = len(a.links)

    def logs(u: np.ndarray, t: np.ndarray, cause: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (by_a, past_a), (by_b, past_b) = a.logs(u[:cut], t, None), b.logs(u[cut:], t, None)
        return np.where(cause == "a", by_a + past_b, by_b + past_a), past_a + past_b

    def flawed(u: np.ndarray, t: np.ndarray, failed: np.ndarray, cause: np.ndarray) -> bool:
        return a.flawed(u[:cut], t, failed * (cause == "a"), None) or b.flawed(
            u[cut:], t, failed * (cause == "b"), None
        )

    def swapped(u: np.ndarray) -> bool:
        return a.swapped(u[:cut]) or b.swapped(u[cut:])

    return Law(f"competing(a={a.name}, b={b.name})", a.truth + b.truth, a.links + b.links, logs, flawed, swapped)


PARTS = {
    "cure": cure(lognormal(1, 0.5), 0.4),
    "mixture": mixture(lognormal(1, 1), lognormal(1.5, 0.1), 0.7),
    "competing": competing(lognormal(1, 1), lognormal(1.5, 0.5)),
    "spline": spline(-2.1, 2.0, 0.12),
    "piecewise": piecewise(0.1, 0.4),
}
RIVALS = {
    "cure": cure(lognormal(1.2, 0.8), 0.3),
    "mixture": mixture(lognormal(0, 0.4), lognormal(1.6, 0.5), 0.3),
    "spline": spline(-2.5, 1.5, 0.05),
    "piecewise": piecewise(0.15, 0.1),
}
# These nest, and every other pair must be refused.
PAIRS = {
    **{f"cure-{name}": cure(PARTS[name], 0.3) for name in ("mixture", "spline", "piecewise")},
    **{f"mixture-{name}": mixture(PARTS[name], lognormal(-1, 0.3), 0.75) for name in RIVALS},
    **{f"competing-{name}": competing(PARTS[name], rival) for name, rival in RIVALS.items()},
}
_TEXTS = {"mixture": "mixture({}, lognormal)", "competing": "competing(a={}, b=lognormal)"}


def refusals() -> Iterator[Row]:
    for outer, inner in itertools.product(PARTS, PARTS):
        if f"{outer}-{inner}" not in PAIRS:
            try:
                family_named(_TEXTS.get(outer, outer + "({})").format(PARTS[inner].name))
            except ValueError as error:
                print(f"{outer}-{inner} is refused: {error}")
            else:
                yield f"{outer}-{inner}: accepted, and not checked here", 1, "0"


def checked(law: Law, sample: jcens.Sample, starts: np.ndarray, estimate: np.ndarray) -> tuple[float, ...]:
    """The highest proper maximum or −inf, and the highest value met; then the estimate's value, flaw and order."""
    t, event, cause = sample.lower, sample.event, sample.cause

    def loss(u: np.ndarray) -> float:
        value = np.where(event, *law.logs(u, t, cause)).sum()
        return -value if np.isfinite(value) else 1e100

    ends = [optimize.minimize(loss, u, method="BFGS", options={"maxiter": 150, "gtol": 1e-4}) for u in starts]
    ends = sorted((e for e in ends if e.fun < 1e99 and not law.flawed(e.x, t, event * 1.0, cause)), key=lambda e: e.fun)
    proper = next((-e.fun for e in ends if is_interior(loss, e.x)), -np.inf)
    own = -loss(estimate), law.flawed(estimate, t, event * 1.0, cause), law.swapped(estimate)
    return proper, -ends[0].fun if ends else -np.inf, *own


def counted(name: str, replicates: int) -> Iterator[Row]:
    law, family = PAIRS[name], family_named(PAIRS[name].name)
    truth, scheme = family(**dict(zip(ranges_of(family), law.truth, strict=True))), jcens.Uniform(lower=0, upper=40)
    batch = jcens.simulate(truth, N, replicates=replicates, censoring=jcens.censoring.Random(scheme), seed=1)
    fit = jcens.fit(family, batch)
    moves = np.random.default_rng(0).normal(size=(STARTS, len(law.links))) * np.linspace(0, 1, STARTS)[:, None]
    if "spline" in name:  # a large cubic term leaves no likelihood to start from
        moves *= [0.03 if "gamma_2" in each else 1 for each in fit.params]
    estimates = map(law.freed, np.stack(list(fit.params.values()), 1))
    found = [checked(law, one, law.freed(law.truth) + moves, u) for one, u in zip(batch, estimates, strict=True)]
    proper, highest, value, flawed, swapped = np.array(found).T
    exists = fit.status <= jcens.Status.BOUNDARY
    statuses = ", ".join(f"{n} {jcens.Status(i).name}" for i, n in enumerate(np.bincount(fit.status)) if n)
    yield f"{name}: samples ({statuses})", replicates, ""
    yield "  estimates below SciPy's best proper maximum", np.sum(exists & (fit.loglik < proper - 1e-5)), "0"
    yield "  failures where SciPy's highest point is one", np.sum(~exists & (proper > highest - 1e-3)), "0"
    is_wrong = ~(np.abs(value - fit.loglik) < 1e-6) | (flawed + swapped > 0)
    yield "  estimates with another log-likelihood, a flaw or the wrong order", np.sum(exists & is_wrong), "0"


def measure(quick: bool = False) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    yield from refusals()
    for name in [name for name in PAIRS if name in sys.argv] or (["cure-piecewise"] if quick else PAIRS):
        yield from counted(name, 4 if quick else 8 if len(PAIRS[name].links) > 7 else 20)


if __name__ == "__main__":
    main(measure)
