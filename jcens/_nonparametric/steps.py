"""A survival curve that falls in steps: its values, quantiles and restricted means, with Greenwood's errors.

The arrays are NumPy's on the host and JAX's in a kernel. Steps lie along the last axis, and any others are a batch.
"""

from typing import Any, NamedTuple

from jcens._numerics import AnyArray, Numeric

SCALES = ("log", "log-log", "plain")
# A curve that comes this close to a level is at it.
_LEVEL = 1e-8


class Linear(NamedTuple):
    """An estimate, and its slope in the logarithm of each step's factor."""

    value: Any
    slopes: Any


class Steps(NamedTuple):
    """Nothing is known after `end`, unless the curve has reached 0. Unused places come last, with time inf.

    Attributes:
        survival: From each time on.
        variance: Of the logarithm of each step's factor, d/(n·(n − d)); and 0 where all at risk fail.
    """

    time: Any
    survival: Any
    variance: Any
    end: Any

    @classmethod
    def of_counts(cls, time: AnyArray, at_risk: AnyArray, failed: AnyArray, end: AnyArray) -> "Steps":
        """The Kaplan–Meier estimate."""
        xp: Any = time.__array_namespace__()
        n = xp.where(failed > 0, at_risk, 1)
        survives = n - failed > 1e-12 * n  # fractional weights leave a residue
        left = xp.where(survives, n - failed, 1)
        survival = xp.cumprod(xp.where(survives, left / n, 0), axis=-1)
        return cls(time, survival, xp.where(survives, failed / n / left, 0), end)

    @property
    def _xp(self) -> Any:
        return self.survival.__array_namespace__()

    def se(self, slopes: Any) -> Any:
        return self._xp.sqrt((slopes**2 * self.variance).sum(-1))

    def _known(self, t: float, value: Any, slopes: Any) -> Linear:
        known = self._xp.where((t <= self.end) | (self.survival.min(-1) == 0), 1, self._xp.nan)
        return Linear(known * value, known[..., None] * slopes)

    def sf(self, t: float) -> Linear:
        value = self._xp.where(self.time <= t, self.survival, 1).min(-1)
        return self._known(t, value, value[..., None] * (self.time <= t))

    def restricted_mean(self, t: float) -> Linear:
        """E min(T, t). The slope in a step is the area under the curve from there to t."""
        xp = self._xp
        starts = xp.minimum(self.time, t)
        areas = self.survival * xp.diff(starts, axis=-1, append=xp.full_like(starts[..., :1], t))
        beyond = xp.cumsum(areas[..., ::-1], axis=-1)[..., ::-1]
        return self._known(t, starts[..., 0] + beyond[..., 0], beyond)

    def crossing(self, curve: Any, level: Any) -> Any:
        """The first time at which a curve over these steps is down to a level, or inf if there is none.

        If it stays at just that level for a while, this is the middle of the stretch.
        """
        xp = self._xp
        level = xp.asarray(level)[..., None]
        reaches, passes = (xp.where(curve <= level + slack, self.time, xp.inf).min(-1) for slack in (_LEVEL, -_LEVEL))
        return (reaches + xp.maximum(reaches, xp.where(passes < xp.inf, passes, self.end))) / 2

    def quantile(self, p: float, z: Numeric) -> Linear:
        """NaN if the curve does not fall so far. Its slope there is taken over z standard errors on either side."""
        xp = self._xp
        value = self.crossing(self.survival, xp.full_like(self.end, 1 - p))
        value = xp.where(value < xp.inf, value, xp.nan)
        slopes = (1 - p) * (self.time <= value[..., None])
        margin = z * self.se(slopes)
        high, low = xp.minimum(1 - p + margin, 1), xp.maximum(1 - p - margin, self.survival.min(-1))
        fallen = xp.where(self.survival < 1, self.time, xp.inf)
        early, late = (xp.where(self.survival <= x[..., None] + _LEVEL, fallen, xp.inf).min(-1) for x in (high, low))
        has_slope = (margin > 0) & ((late > early) | (low > self.survival.min(-1)))  # one last step shows none
        sparsity = xp.where(has_slope, (late - early) / xp.where(has_slope, high - low, 1), xp.nan)
        return Linear(value, slopes * sparsity[..., None])

    def quantile_limits(self, p: float, z: Numeric, scale: str) -> tuple[Any, Any]:
        """Where the pointwise limits of the curve cross 1 − p (Brookmeyer and Crowley). An open upper end is inf."""
        xp = self._xp
        se = self.survival * xp.sqrt(xp.cumsum(self.variance, axis=-1))
        low, high = survival_limits(self.survival, se, z, scale)
        level = xp.full_like(self.end, 1 - p)
        lower, upper = self.crossing(low, level), self.crossing(xp.where(self.survival > 0, high, 1), level)
        return xp.where(lower < xp.inf, lower, xp.nan), upper


def survival_limits(survival: Any, se: Any, z: Numeric, scale: str) -> tuple[Any, Any]:
    """Symmetric on one of the `SCALES`. At 0 and 1 they are the estimate."""
    xp = survival.__array_namespace__()
    inside = (survival > 0) & (survival < 1)
    s = xp.where(inside, survival, 0.5)

    def limit(margin: Any) -> Any:
        if scale == "plain":
            return s * (1 + margin)
        return s * xp.exp(margin) if scale == "log" else s ** xp.exp(margin / xp.log(s))

    lower, upper = (xp.where(inside, xp.clip(limit(sign * z * se / s), 0, 1), survival) for sign in (-1, 1))
    return lower, upper
