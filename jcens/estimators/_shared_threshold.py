"""The two-parameter exponential whose censoring times share its threshold.

The observed time is then loc + Exp(mean β), with 1/β = 1/scale + 1/censoring_scale, and whether a unit failed is
independent of it.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np

from jcens import censoring
from jcens._data import Sample, check_choice, check_level, is_truncated, refuse
from jcens._data.arguments import require_right_censoring, right_censored_only
from jcens._engine import FIT
from jcens._families.builtin.shifted_exponential import ShiftedExponential
from jcens._fit import Estimates, Level
from jcens._fit.intervals.threshold import threshold_factor
from jcens._numerics import Array, Numeric, Status
from jcens._simulation import Truth
from jcens.censoring._plan import Plan
from jcens.estimators._estimator import Estimator, Needs
from jcens.estimators._setting import Setting

METHODS = ("mle", "moments")
_ADVICE = "fit the family 'shifted-exponential', which needs no model of the censoring"
_TRUNCATED = f"SharedThreshold cannot allow for truncation; {_ADVICE}"


@dataclasses.dataclass(frozen=True)
class SharedThreshold(Estimator):
    """`loc`, `scale` and `censoring_scale` by the `method` "mle" or "moments".

    Lifetimes are loc + Exp(mean scale), and censoring times loc + Exp(mean censoring_scale). With no failure, or no
    censored unit, one scale is NaN and the status is `NO_MAXIMUM`. In a study the truth is a `ShiftedExponential`, and
    the scheme is `Random` with a fraction, or with a `ShiftedExponential` of the same loc.
    """

    method: str = "mle"
    _: dataclasses.KW_ONLY
    level: float = 0.95
    # In a study, the true censoring scale is the first of these plus the second times the true scale.
    _censoring_scale: tuple[float, float] | None = dataclasses.field(default=None, init=False, repr=False)

    name = "shared-threshold"

    def __post_init__(self) -> None:
        check_choice(self.method, METHODS, "the method of SharedThreshold")
        check_level(self.level)

    def _for_cell(self, truth: Truth, plan: Plan) -> Estimator:
        plan.require_right_censoring("SharedThreshold", _ADVICE)
        if plan.truncation is not None:
            raise ValueError(_TRUNCATED)
        if isinstance(scheme := plan.scheme, censoring.Uncensored):
            raise ValueError(f"SharedThreshold has no estimate without censoring; {_ADVICE}")
        bound = dataclasses.replace(self)
        if isinstance(given := truth.given, ShiftedExponential) and isinstance(scheme, censoring.Random):
            if scheme.fraction:
                object.__setattr__(bound, "_censoring_scale", (0.0, 1 / scheme.fraction - 1))
            elif isinstance(scheme.distribution, ShiftedExponential) and scheme.distribution.loc == given.loc:
                object.__setattr__(bound, "_censoring_scale", (scheme.distribution.scale, 0.0))
        return bound

    def _for_sample(self, sample: Sample) -> Sample:
        sample = right_censored_only(sample, "SharedThreshold", _ADVICE)
        if is_truncated(sample):
            limited = np.isfinite(sample.truncate_lower) | np.isfinite(sample.truncate_upper)
            refuse(limited & (sample.weight > 0), lambda _: _TRUNCATED)
        return sample

    def _log_likelihood(self, sample: Sample, params: dict[str, Array], truth: Truth | None) -> Array:
        return _log_likelihood(sample, **params)

    def _remarks(self, result: Estimates) -> list[str]:
        if not (impossible := np.count_nonzero(result.loglik == -np.inf)):
            return []
        return [
            f"in {impossible:,} of {np.size(result.status):,} samples the estimate of loc exceeds the smallest time, "
            "which that model cannot have produced; so the log-likelihood is -inf, and AIC and BIC are inf"
        ]

    @property
    def _needs(self) -> Needs:
        return Needs(FIT)

    def _estimate(self, key: Array, sample: Sample, setting: Setting) -> Estimates:
        require_right_censoring(sample, "SharedThreshold", _ADVICE)
        truth, found = setting.truth, _estimates(sample, self.method, Level.of(self.level))
        loglik = _log_likelihood(sample, **found.params)
        true_value: dict[str, Numeric] = (
            {} if truth is None or isinstance(truth.given, ShiftedExponential) else dict.fromkeys(found.params, np.nan)
        )
        if truth and self._censoring_scale is not None:
            true_value["censoring_scale"] = self._censoring_scale[0] + self._censoring_scale[1] * truth.params["scale"]
        return found._replace(
            true_value=true_value, loglik=loglik, aic=6 - 2 * loglik, bic=3 * jnp.log(sample.n) - 2 * loglik
        )


def _estimates(sample: Sample, method: str, level: Level) -> Estimates:
    n, failures, first = sample.n, sample.events, _first(sample)
    beyond = _total(sample, sample.lower - first) / n
    extra: Numeric
    if method == "mle":
        # n·(first − loc)/β is exponential and independent of the spread, so the interval is exact.
        loc, beta, extra = first, beyond, 0.0
        loc_se = beta / n
        loc_interval = loc - loc_se * threshold_factor(n, 2, level.level), loc
    else:
        # By the delta method, Var s = 2β²/n and Var(ȳ − s) = β²/n.
        beta, extra = jnp.sqrt(_total(sample, (sample.lower - first - beyond) ** 2) / n), 1 / n
        loc, loc_se = first + (beyond - beta), beta / jnp.sqrt(n)
        loc_interval = loc - level.z * loc_se, loc + level.z * loc_se
    spread = jnp.where(beta > 0, 1, jnp.nan)
    params, se = {"loc": loc}, {"loc": spread * loc_se}
    interval = {"loc": (spread * loc_interval[0], spread * loc_interval[1])}
    for name, count in (("scale", failures), ("censoring_scale", _total(sample, ~sample.event))):
        value, relative = jnp.where(count > 0, spread * beta * n / count, jnp.nan), jnp.sqrt(1 / count + extra)
        params[name], se[name] = value, value * relative
        interval[name] = value * jnp.exp(-level.z * relative), value * jnp.exp(level.z * relative)
    status = jnp.where(jnp.isnan(params["scale"] + params["censoring_scale"]), Status.NO_MAXIMUM, Status.CONVERGED)
    return Estimates(params, se, interval, status=jnp.where(jnp.isfinite(beyond), status, Status.INVALID))


def _log_likelihood(sample: Sample, loc: Array, scale: Array, censoring_scale: Array) -> Array:
    """Of the times and the event codes together. It is −inf where loc exceeds the first time."""
    value = -_total(sample, jnp.log(jnp.where(sample.event, scale, censoring_scale)))
    value -= (1 / scale + 1 / censoring_scale) * _total(sample, sample.lower - loc)
    return jnp.where((loc > _first(sample)) & ~jnp.isnan(value), -jnp.inf, value)


def _first(sample: Sample) -> Array:
    return jnp.where(sample.weight > 0, sample.lower, jnp.inf).min()


def _total(sample: Sample, values: Array) -> Array:
    return jnp.where(sample.weight > 0, sample.weight * values, 0).sum()
