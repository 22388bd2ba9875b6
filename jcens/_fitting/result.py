"""`Fit`: estimates, and everything that follows from them."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcens._families import Family
from jcens._fitting.family_fit import FamilyFit
from jcens._interface.arguments import check_level
from jcens._interface.failures import warn_of_missing_limits
from jcens._interface.status import Status
from jcens._intervals.limits import Level, Problem, Recipe
from jcens._intervals.quantity import Quantity, compute_limits
from jcens._maximum.influence import influence_of
from jcens._maximum.mle import Fitted
from jcens._models import targets
from jcens._numerics.precision import Real
from jcens._numerics.ranges import Range
from jcens._sample import Sample


class Fit(FamilyFit):
    """The result of `jcens.fit`. Every number is NumPy float64, of the batch's shape, and NaN where it does not exist.

    Each method that gives an interval takes a `level` and a `method`:

    - `"log-wald"`: estimate ± z·se on the log or logit scale, so that it stays inside the range;
    - `"wald"`: estimate ± z·se;
    - `"profile"`: from the likelihood ratio. An end that never closes is the end of the range;
    - `"bootstrap"`: with the options `resamples`, `resampling` ("parametric" or "case"), `bca` and `seed`;
    - `"pivot"` and `"exact"`: for one free parameter, as in Deemer and Votaw (1955).
    """

    def __init__(self, family: type[Family], sample: Sample, fixed: dict[str, Any], fitted: Fitted) -> None:
        self._problem = Problem(family, sample, fixed, fitted)
        self.family, self.sample, self.fixed = family, sample, {name: value[()] for name, value in fixed.items()}
        self.params: dict[str, Real] = {name: fitted.params[name] for name in family._ranges}
        self.se: dict[str, Real] = {name: fitted.se[name] for name in family._ranges}
        self.cov, self.loglik, self.n, self.events = fitted.cov, fitted.loglik, fitted.n, fitted.events
        self.status: Real = fitted.status if sample.batch_shape else Status(int(fitted.status))

    @property
    def _free(self) -> int:
        return len(self._problem.free)

    @property
    def _title(self) -> str:
        return f"{self.family.__name__} fit"

    @property
    def distribution(self) -> Family:
        """The fitted distribution, with parameters of the batch's shape."""
        return self.family._unchecked(self.params)

    def __getitem__(self, index: Any) -> "Fit":
        """The fits of some samples of a batch."""
        places = np.arange(np.size(self.status)).reshape(np.shape(self.status))[index]
        where = np.unravel_index(places, np.shape(self.status))
        sample, fixed, fitted = jax.tree.map(lambda leaf: leaf[where], self._problem[1:])
        return Fit(self.family, sample, fixed, fitted)

    def interval(
        self, level: float = 0.95, method: str = "log-wald", *, seed: Any = 0, **bootstrap: Any
    ) -> dict[str, tuple[Real, Real]]:
        """Confidence limits `(lower, upper)` for each parameter.

        With one free parameter and no failure, "log-wald" and "profile" give the exact one-sided bound. A threshold
        estimated by the first failure gets the interval from its own law, whatever the method.
        """
        recipe, names = Recipe(method, **bootstrap), list(self.params)
        irregular = self.family._origin is not None or (self._free == 1 and np.any(self.events == 0))
        if method in ("wald", "log-wald") and not irregular:  # a closed form, which needs no compiling
            z, logged = Level.of(check_level(level)).z, method == "log-wald"
            spans = self.family._ranges
            ends = {n: wald(self.params[n], z * self.se[n], spans[n] if logged else Range()) for n in names}
            warn_of_missing_limits(method, self.status, *(end for both in ends.values() for end in both))
            return ends
        found = compute_limits(self._problem, recipe, targets.Parameter(), np.arange(len(names)), level, seed)
        return {name: (found.lower[..., i][()], found.upper[..., i][()]) for i, name in enumerate(names)}

    def influence(self) -> dict[str, Real]:
        """The derivative of each estimate in each record's weight, of the sample's shape.

        Leaving out one unit changes the estimate by about minus its influence.
        """
        return influence_of(self._problem)

    def quantile(self, p: Any, level: float = 0.95, method: str = "log-wald", **options: Any) -> Quantity:
        """The time by which a share p has failed: `quantile(0.1)` is the B10 life."""
        if not np.all((np.asarray(p, float) > 0) & (np.asarray(p, float) < 1)):
            raise ValueError(f"p must lie between 0 and 1, not {p!r}")
        return self._quantity(targets.Quantile(), p, level, method, **options)

    def survival(self, t: Any, level: float = 0.95, method: str = "log-wald", **options: Any) -> Quantity:
        """The probability of surviving beyond t."""
        return self._quantity(targets.Survival(), t, level, method, **options)

    def hazard(self, t: Any, level: float = 0.95, method: str = "log-wald", **options: Any) -> Quantity:
        """The hazard at t."""
        return self._quantity(targets.Hazard(), t, level, method, **options)

    def mean(self, level: float = 0.95, method: str = "log-wald", **options: Any) -> Quantity:
        """The mean lifetime."""
        return self._quantity(targets.Mean(), 0.0, level, method, **options)

    def restricted_mean(self, t: Any, level: float = 0.95, method: str = "log-wald", **options: Any) -> Quantity:
        """The mean time lived up to t, E min(T, t)."""
        if np.any(np.asarray(t, float) <= self.family.support[0]):
            raise ValueError(f"t must exceed {self.family.support[0]:g}, not {t!r}")
        return self._quantity(targets.RestrictedMean(), t, level, method, **options)

    def function(
        self,
        function: Callable[[Any], Real],
        level: float = 0.95,
        method: str = "log-wald",
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
        **options: Any,
    ) -> Quantity:
        """Any JAX function of the distribution, such as `lambda d: d.scale / d.shape`.

        `lower` and `upper` are the ends of the function's range, inside which the interval stays.
        """
        if not lower < upper:
            raise ValueError(f"the function's range needs lower < upper, not ({lower}, {upper})")
        target = targets.Function(function, Range(float(lower), float(upper)))
        return self._quantity(target, 0.0, level, method, **options)

    def _quantity(
        self, target: targets.Target, at: Any, level: float, method: str, seed: Any = 0, **bootstrap: Any
    ) -> Quantity:
        at = np.asarray(at, np.float64)
        if at.size == 0 or not np.isfinite(at).all():
            raise ValueError(f"a time must be a finite number, not {at}")
        found = compute_limits(self._problem, Recipe(method, **bootstrap), target, at, level, seed)
        if self._free == 1 and method in ("log-wald", "profile") and np.all(self.events == 0):
            method = "exact one-sided"
        return Quantity(found.estimate, found.se, found.lower, found.upper, level, method)


def wald(estimate: Real, margin: Real, span: Range) -> tuple[Real, Real]:
    """estimate ± margin, with the margin carried to the range's unconstrained scale and back."""
    with np.errstate(all="ignore"):
        if span.is_line:
            return estimate - margin, estimate + margin
        above, below = estimate - span.lower, span.upper - estimate
        factor = np.exp(margin * (1 / above + 1 / below))
        if not span.has_upper:
            return span.lower + above / factor, span.lower + above * factor
        if not span.has_lower:
            return span.upper - below * factor, span.upper - below / factor
        lower, upper = (span.lower + (span.upper - span.lower) / (1 + below / above * f) for f in (factor, 1 / factor))
        return lower, upper
